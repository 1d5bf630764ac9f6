import { randomUUID } from 'node:crypto';
import { ROWS } from '../platform/keys.ts';
import type { Platform, RowKey } from '../platform/ports.ts';
import { queryAll } from '../platform/rows.ts';
import { ABANDONED_MS } from '../platform/time-limits.ts';

/** A blob is written before the row that points at it, and removed after. In between, a note says so. */

/** The sweeper removes a note long before. A row that expires spares the embedded store a wait for the disk. */
const NOTE_MS = 365 * 24 * 60 * 60 * 1000;

export interface LooseBlobs {
  blobs: string[];
  /** The rows that may point at them, in the order in which to look. A blob named `KEY.suffix` goes with `KEY`. */
  rows: RowKey[];
}

/** How a row may point at blobs. */
interface Pointers {
  blob?: string | { key: string };
  stem?: string;
}

/**
 * To be called before writing a blob for a row, or a row that lets go of one. Call the result once the row's write has
 * answered, either way: it removes the blobs that no row points at. If it is never called, the sweeper does that.
 */
export async function noteLooseBlobs(platform: Platform, loose: LooseBlobs): Promise<() => Promise<void>> {
  const note = { pk: ROWS.looseBlobs, sk: randomUUID() };
  const at = platform.now();
  await platform.table.put({ ...note, data: { ...loose, at }, expires: at + NOTE_MS });
  return () => settle(platform, note, loose);
}

export async function sweepLooseBlobs(platform: Platform): Promise<void> {
  for await (const row of queryAll<LooseBlobs & { at: number }>(platform.table, { pk: ROWS.looseBlobs })) {
    if (platform.now() - row.data.at > ABANDONED_MS) await settle(platform, row, row.data);
  }
}

async function settle({ table, blobs }: Platform, note: RowKey, loose: LooseBlobs): Promise<void> {
  let unused = loose.blobs;
  for (const key of loose.rows) {
    const { blob, stem } = (unused.length > 0 && (await table.get<Pointers>(key))?.data) || {};
    for (const held of [typeof blob === 'object' ? blob.key : blob, stem])
      unused = unused.filter((one) => one !== held && !one.startsWith(`${held}.`));
  }
  for (const key of unused) await blobs.remove(key);
  await table.remove(note);
}
