import { randomUUID } from 'node:crypto';
import { ROWS } from '../platform/keys.ts';
import type { Platform, RowKey } from '../platform/ports.ts';
import { queryAll } from '../platform/rows.ts';
import { ABANDONED_MS } from '../platform/time-limits.ts';

/**
 * A blob is written before the row that points at it, and removed after the row has let go of it. In between it is loose,
 * and a note in the table lists it, so that a crash cannot leave it behind.
 */

/**
 * The sweeper removes a note long before it expires. It has an expiry because the embedded store does not wait for the
 * disk when it writes such a row.
 */
const NOTE_MS = 365 * 24 * 60 * 60 * 1000;

export interface LooseBlobs {
  blobs: string[];
  /** The rows that may point at them, in the order in which to look. A blob named `KEY.suffix` goes with `KEY`. */
  rows: RowKey[];
}

interface Note extends LooseBlobs {
  /** When it was written. */
  at: number;
}

/** Removes those of a note's blobs that no row points at, and then the note. */
export type SettleBlobs = () => Promise<void>;

/** How a row may point at blobs. */
interface Pointers {
  blob?: string | { key: string };
  stem?: string;
  /** A Group's row has the last change to its calendar, and that may have a snapshot. */
  filing?: Pointers;
  snapshot?: Pointers;
}

/**
 * To be called before writing a blob for a row, or a row that lets go of one. Call the result once the row's write has
 * answered, either way: it removes the blobs that no row points at. If it is never called, the sweeper does that.
 */
export async function noteLooseBlobs(platform: Platform, loose: LooseBlobs): Promise<SettleBlobs> {
  const note = { pk: ROWS.looseBlobs, sk: randomUUID() };
  const at = platform.now();
  await platform.table.put({ ...note, data: { ...loose, at }, expires: at + NOTE_MS });
  return () => settle(platform, note, loose);
}

export async function sweepLooseBlobs(platform: Platform): Promise<void> {
  for await (const row of queryAll<Note>(platform.table, { pk: ROWS.looseBlobs })) {
    if (platform.now() - row.data.at > ABANDONED_MS) await settle(platform, row, row.data);
  }
}

async function settle({ table, blobs }: Platform, note: RowKey, loose: LooseBlobs): Promise<void> {
  let unused = loose.blobs;
  for (const key of loose.rows) {
    if (unused.length === 0) break;
    const row = await table.get<Pointers>(key);
    if (row) unused = unused.filter((blob) => !pointsAt(row.data, blob));
  }
  for (const key of unused) await blobs.remove(key);
  await table.remove(note);
}

function pointsAt({ blob, stem, filing, snapshot }: Pointers, key: string): boolean {
  if (filing && pointsAt(filing, key)) return true;
  if (snapshot && pointsAt(snapshot, key)) return true;
  const blobKey = typeof blob === 'object' ? blob.key : blob;
  return goesWith(key, blobKey) || goesWith(key, stem);
}

function goesWith(key: string, held: string | undefined): boolean {
  if (held === undefined) return false;
  return key === held || key.startsWith(`${held}.`);
}
