import { concurrently } from '../platform/concurrently.ts';
import type { Platform } from '../platform/ports.ts';
import { keysOf, type LoggedBatch, readBatches, sizeOf } from '../resources/change-log.ts';
import { type Current, currentKey } from '../resources/current.ts';
import { lastRevealed } from '../resources/revealed.ts';
import type { LogShare, RunningExport } from './request.ts';

const KEYS_PER_SHARE = 5000;
/** The most that a logged batch counts as, of its up to 5,000 ids. */
const BATCH_WEIGHT = 1000;
/** A Group counts as one id more for each of these, so a share has about 64 MiB of them. */
const BYTES_PER_WEIGHT = 13_000;

/**
 * A resource is in every batch that changed it, and may change again while the shares are read, in any order. So it goes
 * out with the last batch that had ended when the export began. After two changes since, that one is no longer known,
 * and any batch will do: it is better there twice than not at all.
 */
export function goesWith(
  { from = 0, transactionTime }: RunningExport,
  ended: ReadonlySet<number>,
  batch: LoggedBatch,
  { entry = 0, updated, entryBefore, updatedBefore = from }: Current,
): boolean {
  const hadEnded = (one: number, time: number): boolean => time <= transactionTime || ended.has(one);
  if (hadEnded(entry, updated) || entryBefore === undefined || updatedBefore < from) return entry === batch.entry;
  return entryBefore === batch.entry || !hadEnded(entryBefore, updatedBefore);
}

/** Shares out the change log of each type. */
export async function logShares(
  platform: Platform,
  request: RunningExport,
  isWhole: (batch: LoggedBatch) => boolean,
): Promise<LogShare[]> {
  const shares: LogShare[] = [];
  for (const type of request.types) {
    const from = request.from && (await lastRevealed(platform.table, type)) >= request.from ? 0 : request.from;
    const start = { updated: from ?? 0, entry: 0 };
    const all = await Array.fromAsync(readBatches(platform.table, type, start, Number.POSITIVE_INFINITY));
    const ended = all.flatMap((batch) =>
      batch.updated > request.transactionTime && isWhole(batch) ? batch.entry : [],
    );
    const weights = await concurrently(all, 8, async (batch) => {
      if (type !== 'Group') return Math.min(sizeOf(batch), BATCH_WEIGHT);
      const rows = await platform.table.getMany<Current>(
        (await keysOf(platform, batch)).map(({ key }) => currentKey(key)),
      );
      const own = rows.flatMap((row) => (row?.data.entry === batch.entry ? row.data : []));
      return own.reduce((sum, { blob }) => sum + 5 + (blob?.size ?? 0) / BYTES_PER_WEIGHT, 1);
    });
    let [batches, weight]: [LoggedBatch[], number] = [[], KEYS_PER_SHARE];
    for (const [at, batch] of all.entries()) {
      if (weight >= KEYS_PER_SHARE) {
        [batches, weight] = [[], 0];
        shares.push({ type, batches, ended, from });
      }
      batches.push(batch);
      weight += weights[at] ?? 0;
    }
  }
  return shares;
}
