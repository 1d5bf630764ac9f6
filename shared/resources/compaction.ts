import { PAST_FORMAT_1 } from '../migrations/log-marks.ts';
import { inBatches } from '../platform/concurrently.ts';
import { ROWS } from '../platform/keys.ts';
import type { Platform, RowKey } from '../platform/ports.ts';
import {
  batchKey,
  type LoggedBatch,
  type LoggedKey,
  type LogPosition,
  readBatches,
  readLoggedKeys,
  readTypes,
  shrinkBatch,
  sizeOf,
} from './change-log.ts';
import { type Current, readCurrentRows } from './current.ts';

/** A type's log is gone through once this share of it may be out of date, so each change pays for a few row reads. */
const STALE_SHARE = 1 / 4;
const ROWS_PER_READ = 1000;
const START: LogPosition = { updated: 0, entry: 0 };

/** How far a type's log has been compacted. */
interface Progress {
  /** The batches before this time have been counted, and did not call for a pass. */
  counted: number;
  /** The ids that the batches before this time put out of date have been taken out of the log. */
  passed: number;
  pass?: Pass;
}

/** A pass through a type's log that is under way. */
interface Pass {
  /** It ends at this time, which then becomes `passed`. */
  before: number;
  /** The batch to go on with. */
  next: LogPosition;
}

const progressKey = (type: string): RowKey => ({ pk: ROWS.compaction, sk: type });

/**
 * Takes resources out of the batches that no longer count for them, as far as it gets by `deadline`. Changes from
 * `before` on are left alone: it must be at or before the horizon. Any number may do this at once.
 */
export async function compactLog(platform: Platform, before: number, deadline: number): Promise<void> {
  const { table } = platform;
  const types = await readTypes(table);
  const rows = await table.getMany<Progress>(types.map(({ type }) => progressKey(type)));
  for (const [index, { type, written }] of types.entries()) {
    if (platform.now() > deadline) return;
    const progress = rows[index]?.data ?? { counted: 0, passed: 0 };
    if (!hasWork(progress, written, before)) continue;
    const data = await compactType(platform, type, progress, before, deadline);
    await table.put({ ...progressKey(type), data });
  }
}

function hasWork(progress: Progress, lastWritten: number, before: number): boolean {
  if (before <= progress.counted) return false;
  return progress.pass !== undefined || lastWritten >= progress.counted;
}

async function compactType(
  platform: Platform,
  type: string,
  progress: Progress,
  before: number,
  deadline: number,
): Promise<Progress> {
  if (!progress.pass) {
    const isStale = await isWorthAPass(platform, type, progress.passed, before);
    if (!isStale) return { ...progress, counted: before };
  }

  const pass = progress.pass ?? { before, next: START };
  for await (const batch of readBatches(platform.table, type, pass.next, pass.before)) {
    const position: LogPosition = { updated: batch.updated, entry: batch.entry };
    // An export that began meanwhile may have moved `before` back.
    if (batch.updated >= before || platform.now() > deadline) {
      return { ...progress, pass: { before: pass.before, next: position } };
    }
    await compactBatch(platform, type, position, before);
  }
  return { counted: pass.before, passed: pass.before };
}

async function isWorthAPass({ table }: Platform, type: string, passed: number, before: number): Promise<boolean> {
  let all = 0;
  let stale = 0;
  for await (const batch of readBatches(table, type, START, before)) {
    all += sizeOf(batch);
    if (batch.updated >= passed) stale += batch.replacing ?? sizeOf(batch);
  }
  return stale > all * STALE_SHARE;
}

async function compactBatch(platform: Platform, type: string, position: LogPosition, before: number): Promise<void> {
  const row = await platform.table.get<LoggedBatch>(batchKey(type, position));
  if (!row) return;
  // Shrinking a batch gives it a size, which a migration would take for its own mark.
  if (!PAST_FORMAT_1.isOn(row.data)) return;

  const logged = await readLoggedKeys(platform, row.data);
  const kept: LoggedKey[] = [];
  for (const part of inBatches(logged, ROWS_PER_READ)) {
    const keys = part.map(({ key }) => key);
    const rows = await readCurrentRows(platform.table, keys, { withoutBodies: true });
    kept.push(...part.filter((_, index) => staysIn(position, rows[index]?.data, before)));
  }
  if (kept.length < logged.length || kept.length === 0) await shrinkBatch(platform, row, kept);
}

/** A resource stays in the batch of its current version, and in every batch if it has changed from `before` on. */
function staysIn(batch: LogPosition, current: Current | undefined, before: number): boolean {
  if (!current) return false;
  return current.entry === batch.entry || current.updated >= before;
}
