import { inBatches } from '../platform/concurrently.ts';
import { ROWS } from '../platform/keys.ts';
import type { Platform } from '../platform/ports.ts';
import {
  batchKey,
  keysOf,
  type LoggedBatch,
  type LogPosition,
  readBatches,
  readTypes,
  sizeOf,
  storeBatch,
} from './change-log.ts';
import { type Current, currentKey } from './current.ts';

/** A type's log is gone through once this share of it may be out of date, so each change pays for a few row reads. */
const STALE_SHARE = 1 / 4;
const ROWS_PER_READ = 1000;
const START: LogPosition = { updated: 0, entry: 0 };

/** How far a type's log has been compacted. */
interface Progress {
  /** The batches before this time have been counted, and did not call for a pass. */
  counted: number;
  /** What the batches before this time replaced is out of the log. */
  passed: number;
  /** A pass that is under way: what `passed` will be, and the batch to go on with. */
  pass?: { before: number; next: LogPosition };
}

/**
 * Takes resources out of the batches that no longer count for them, as far as it gets by `deadline`. Changes from
 * `before` on are left alone: it must be at or before the horizon. Any number may do this at once.
 */
export async function compactLog(platform: Platform, before: number, deadline: number): Promise<void> {
  const { table } = platform;
  const types = await readTypes(table);
  const rows = await table.getMany<Progress>(types.map(({ type }) => ({ pk: ROWS.compaction, sk: type })));
  for (const [at, { type, written }] of types.entries()) {
    const progress = rows[at]?.data ?? { counted: 0, passed: 0 };
    if (platform.now() > deadline || before <= progress.counted || (written < progress.counted && !progress.pass))
      continue;
    const data =
      progress.pass || (await isWorthAPass(platform, type, progress.passed, before))
        ? await pass(platform, type, progress, before, deadline)
        : { ...progress, counted: before };
    await table.put({ pk: ROWS.compaction, sk: type, data });
  }
}

async function isWorthAPass({ table }: Platform, type: string, passed: number, before: number): Promise<boolean> {
  let [all, stale] = [0, 0];
  for await (const batch of readBatches(table, type, START, before)) {
    all += sizeOf(batch);
    if (batch.updated >= passed) stale += batch.replacing ?? sizeOf(batch);
  }
  return stale > all * STALE_SHARE;
}

async function pass(
  platform: Platform,
  type: string,
  progress: Progress,
  before: number,
  deadline: number,
): Promise<Progress> {
  const { before: passed, next } = progress.pass ?? { before, next: START };
  for await (const { updated, entry } of readBatches(platform.table, type, next, passed)) {
    // An export that began meanwhile may have moved `before` back.
    if (updated >= before || platform.now() > deadline)
      return { ...progress, pass: { before: passed, next: { updated, entry } } };
    await compactBatch(platform, type, { updated, entry }, before);
  }
  return { counted: passed, passed };
}

async function compactBatch(platform: Platform, type: string, stamp: LogPosition, before: number): Promise<void> {
  const row = await platform.table.get<LoggedBatch>(batchKey(type, stamp));
  // A batch with no size has yet to be upgraded.
  if (row?.data.size === undefined) return;
  const listed = await keysOf(platform, row.data);
  const kept: typeof listed = [];
  for (const some of inBatches(listed, ROWS_PER_READ)) {
    const rows = await platform.table.getMany<Current>(
      some.map(({ key }) => currentKey(key)),
      { withoutBodies: true },
    );
    const counts = ({ entry, updated }: Current): boolean => entry === stamp.entry || updated >= before;
    kept.push(...some.filter((_, at) => rows[at] && counts(rows[at].data)));
  }
  if (kept.length < listed.length || kept.length === 0) await storeBatch(platform, row.data, kept, row);
}
