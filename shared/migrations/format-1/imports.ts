import type { Finding } from '../../fhir/finding.ts';
import { isFormat1Job, type StoredJob } from './jobs.ts';

/** The working data of imports that were admitted under format 1, and are still to be finished. */

/** A prepare task had one input, and left that input's number out of its files. */
export function upgradePreparedFile<File extends { input?: number }>(
  file: File,
  task: number,
): File & { input: number } {
  return { ...file, input: file.input ?? task };
}

export type Format1Finding = Omit<Finding, 'rule'> & { rule?: Finding['rule'] };

/** A finding had no rule. Its code stands in. */
export function upgradeFinding(finding: Format1Finding): Finding {
  return { ...finding, rule: finding.rule ?? finding.code };
}

/**
 * A key row ended before its rank and its flags. Some of a job's tasks may have written theirs already, so the others
 * store that much of each row too. Nothing is lost, since format 1 had no `--prefer-newest`.
 */
const KEY_ROW_BYTES = 24;

/** What format 2 added to the row, for a line with no rank: minus infinity twice, and no flags. */
const NO_RANK = Buffer.alloc(20);
NO_RANK.writeDoubleBE(Number.NEGATIVE_INFINITY, 0);
NO_RANK.writeDoubleBE(Number.NEGATIVE_INFINITY, 8);

/** How much of each key row a job stores. */
export function storedKeyRowBytes(job: StoredJob, wholeRow: number): number {
  return isFormat1Job(job) ? KEY_ROW_BYTES : wholeRow;
}

export function upgradeKeyRows(job: StoredJob, stored: Buffer): Buffer {
  if (!isFormat1Job(job)) return stored;
  const count = stored.length / KEY_ROW_BYTES;
  const rowBytes = KEY_ROW_BYTES + NO_RANK.length;
  const rows = Buffer.alloc(count * rowBytes);
  for (let row = 0; row < count; row++) {
    stored.copy(rows, row * rowBytes, row * KEY_ROW_BYTES, (row + 1) * KEY_ROW_BYTES);
    NO_RANK.copy(rows, row * rowBytes + KEY_ROW_BYTES);
  }
  return rows;
}

/** How many of a job's dedupe tasks can be relied on to have left their winners' ranks. Those of format 1 left none. */
export function partitionsWithRanks(job: StoredJob, partitions: number): number {
  return isFormat1Job(job) ? 0 : partitions;
}
