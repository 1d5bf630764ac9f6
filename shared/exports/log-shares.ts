import { timeOfVersionBefore } from '../migrations/format-1/exports.ts';
import { concurrently } from '../platform/concurrently.ts';
import type { Platform } from '../platform/ports.ts';
import { type LoggedBatch, readBatches, readLoggedKeys, sizeOf } from '../resources/change-log.ts';
import { type Current, readCurrentRows } from '../resources/current.ts';
import { lastRevealed } from '../resources/revealed.ts';
import type { LogShare, RunningExport } from './request.ts';

/** A share takes batches until their weights add up to this. An id weighs 1. */
const SHARE_WEIGHT = 5000;
/** A batch weighs no more than this, although it may have 5,000 ids. */
const MAX_BATCH_WEIGHT = 1000;
const GROUP_WEIGHT = 5;
/** A Group weighs 1 more for each of these, so a share has about 64 MiB of Groups. */
const BYTES_PER_WEIGHT = 13_000;
const PARALLEL_BATCHES = 8;

/** What an export knows of the change log that it reads. */
export interface LogWalk {
  from: number;
  transactionTime: number;
  /** See `LogShare`. */
  ended: ReadonlySet<number>;
}

/**
 * Whether a resource is exported with this batch. It is in every batch that changed it, and may change again while the
 * shares are read, in any order. So it goes out with the last batch that had ended when the export began. After two
 * changes since, that batch is not known, and any will do: it is better to export it twice than not at all.
 */
export function goesWith(walk: LogWalk, batch: LoggedBatch, current: Current): boolean {
  const { entry: currentBatch = 0, entryBefore: batchBefore } = current;
  const isCurrentBatch = currentBatch === batch.entry;
  if (hadEnded(walk, currentBatch, current.updated)) return isCurrentBatch;

  const updatedBefore = timeOfVersionBefore(current, walk.from);
  const hasEarlierBatchInWalk = batchBefore !== undefined && updatedBefore >= walk.from;
  if (!hasEarlierBatchInWalk) return isCurrentBatch;

  if (hadEnded(walk, batchBefore, updatedBefore)) return batchBefore === batch.entry;
  return true;
}

function hadEnded(walk: LogWalk, batchId: number, batchTime: number): boolean {
  return batchTime <= walk.transactionTime || walk.ended.has(batchId);
}

/** Shares out the change log of each type. `hasEnded` says whether a batch was completely written when the export began. */
export async function logShares(
  platform: Platform,
  request: RunningExport,
  hasEnded: (batch: LoggedBatch) => boolean,
): Promise<LogShare[]> {
  const shares: LogShare[] = [];
  for (const type of request.types) {
    const from = await startOfWalk(platform, type, request.from);
    const start = { updated: from ?? 0, entry: 0 };
    const all = await Array.fromAsync(readBatches(platform.table, type, start, Number.POSITIVE_INFINITY));
    const late = all.filter((batch) => batch.updated > request.transactionTime);
    const ended = late.filter(hasEnded).map((batch) => batch.entry);

    const weights = await concurrently(all, PARALLEL_BATCHES, (batch) => weightOf(platform, batch));
    for (const batches of splitByWeight(all, weights)) shares.push({ type, batches, ended, from });
  }
  return shares;
}

/** A resource that has been revealed since `from` may be anywhere in the log, so then all of it is read. */
async function startOfWalk({ table }: Platform, type: string, from: number | undefined): Promise<number | undefined> {
  if (!from) return from;
  const revealed = await lastRevealed(table, type);
  return revealed >= from ? 0 : from;
}

async function weightOf(platform: Platform, batch: LoggedBatch): Promise<number> {
  if (batch.type !== 'Group') return Math.min(sizeOf(batch), MAX_BATCH_WEIGHT);
  const logged = await readLoggedKeys(platform, batch);
  const keys = logged.map(({ key }) => key);
  let weight = 1;
  for (const row of await readCurrentRows(platform.table, keys)) {
    if (row?.data.entry !== batch.entry) continue;
    const bytes = row.data.blob?.size ?? 0;
    weight += GROUP_WEIGHT + bytes / BYTES_PER_WEIGHT;
  }
  return weight;
}

function splitByWeight(batches: LoggedBatch[], weights: number[]): LoggedBatch[][] {
  const parts: LoggedBatch[][] = [];
  let part: LoggedBatch[] = [];
  let weight = 0;
  for (const [index, batch] of batches.entries()) {
    part.push(batch);
    weight += weights[index] ?? 0;
    if (weight < SHARE_WEIGHT) continue;
    parts.push(part);
    part = [];
    weight = 0;
  }
  if (part.length > 0) parts.push(part);
  return parts;
}
