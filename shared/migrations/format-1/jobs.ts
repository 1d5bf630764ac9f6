import { ROWS } from '../../platform/keys.ts';
import type { RowKey } from '../../platform/ports.ts';

/**
 * A job keeps the format under which it was admitted until it ends, since its working data is laid out that way. Its row
 * is never converted. The row of a job of format 1 lacks:
 *
 * - `format`
 * - `inputs`. Each input has a prepare task of its own.
 * - `footprint`, even once the job is planned, as does one of format 2. Later jobs take it to overlap with anything.
 *
 * Embedded, its working files are not compressed. That is why `compressing` also reads a blob that has no `.blocks` file.
 */
export interface StoredJob {
  id: string;
  format?: number;
}

export function isFormat1Job({ format }: StoredJob): boolean {
  return format === undefined;
}

/**
 * Where a job of format 1 keeps an item of its working data, or undefined for any other job. Each row is a partition, so
 * the rows cannot be listed to be cleared, and only expire.
 */
export function format1ScratchKey(job: StoredJob, name: string): RowKey | undefined {
  if (!isFormat1Job(job)) return undefined;
  return { pk: `${ROWS.scratch}${job.id}/${name}`, sk: 'scratch' };
}
