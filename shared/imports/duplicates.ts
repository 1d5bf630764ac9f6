import { hash } from 'node:crypto';
import type { Parcel } from '../jobs/scratch.ts';

/**
 * Duplicates are found on fixed-width rows, one for each valid line, so that millions fit in a buffer:
 *
 *   0  16  digest of `Type/id`
 *   16  4  section
 *   20  4  the line's place among that section's valid lines
 */
const ROW_BYTES = 24;
const DIGEST_BYTES = 16;

export function keyRows(keys: readonly string[], section: number, firstPlace: number): Buffer {
  const rows = Buffer.allocUnsafe(keys.length * ROW_BYTES);
  for (const [index, key] of keys.entries()) {
    const at = index * ROW_BYTES;
    rows.write(hash('sha256', key, 'binary'), at, DIGEST_BYTES, 'binary');
    rows.writeUInt32BE(section, at + 16);
    rows.writeUInt32BE(firstPlace + index, at + 20);
  }
  return rows;
}

export const rowCount = (rows: Buffer): number => rows.length / ROW_BYTES;
export const partitionOfRow = (rows: Buffer, row: number, partitions: number): number =>
  rows.readUInt32BE(row * ROW_BYTES) % partitions;
export const sectionOfRow = (rows: Buffer, row: number): number => rows.readUInt32BE(row * ROW_BYTES + 16);
export const placeOfRow = (rows: Buffer, row: number): number => rows.readUInt32BE(row * ROW_BYTES + 20);

/** For rows in line order: 1 for each row that a later one with the same key supersedes. */
export function findSuperseded(rows: Buffer): Uint8Array {
  const count = rowCount(rows);
  const superseded = new Uint8Array(count);
  const slots = new Int32Array(count * 2 + 1).fill(-1);
  const word = (row: number, index: number): number => rows.readUInt32BE(row * ROW_BYTES + index * 4);
  const sameKey = (a: number, b: number): boolean => [0, 1, 2, 3].every((index) => word(a, index) === word(b, index));
  for (let row = 0; row < count; row++) {
    let slot = word(row, 1) % slots.length;
    for (let held = slots[slot] ?? -1; held !== -1; held = slots[slot] ?? -1) {
      if (sameKey(held, row)) {
        superseded[held] = 1;
        break;
      }
      slot = (slot + 1) % slots.length;
    }
    slots[slot] = row;
  }
  return superseded;
}

/**
 * Deals rows into buckets, keeping their order, and drops those with no bucket. The result starts with the offset of
 * each bucket and of the end, so that a reader can fetch one bucket alone.
 */
export function dealRows(rows: Buffer, buckets: number, bucketOf: (row: number) => number | undefined): Buffer {
  const count = rowCount(rows);
  const next = new Uint32Array(buckets + 1);
  for (let row = 0; row < count; row++) {
    const bucket = bucketOf(row);
    if (bucket !== undefined) next[bucket + 1] = (next[bucket + 1] ?? 0) + ROW_BYTES;
  }
  next[0] = next.byteLength;
  for (let bucket = 1; bucket <= buckets; bucket++) next[bucket] = (next[bucket] ?? 0) + (next[bucket - 1] ?? 0);
  const dealt = Buffer.allocUnsafe(next[buckets] ?? 0);
  for (const [bucket, offset] of next.entries()) dealt.writeUInt32BE(offset, bucket * 4);
  for (let row = 0; row < count; row++) {
    const bucket = bucketOf(row);
    if (bucket === undefined) continue;
    const at = next[bucket] ?? 0;
    next[bucket] = at + rows.copy(dealt, at, row * ROW_BYTES, (row + 1) * ROW_BYTES);
  }
  return dealt;
}

export async function readBucket(dealt: Parcel, bucket: number): Promise<Buffer> {
  const bounds = await dealt.read({ start: bucket * 4, end: bucket * 4 + 8 });
  const range = { start: bounds.readUInt32BE(0), end: bounds.readUInt32BE(4) };
  return range.start === range.end ? Buffer.alloc(0) : dealt.read(range);
}

/** How many rows each bucket holds. */
export async function readBucketSizes(dealt: Parcel, buckets: number): Promise<number[]> {
  const offsets = await dealt.read({ start: 0, end: (buckets + 1) * 4 });
  const offset = (bucket: number): number => offsets.readUInt32BE(bucket * 4);
  return Array.from({ length: buckets }, (_, bucket) => (offset(bucket + 1) - offset(bucket)) / ROW_BYTES);
}
