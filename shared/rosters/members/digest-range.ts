import type { RangeReader } from '../../platform/ranges.ts';

/** A person's _position_ is the first four bytes of their digest, as a number. It is the same in every snapshot. */
export const POSITIONS = 2 ** 32;

/** `to` is exclusive. */
export interface PositionRange {
  from: number;
  to: number;
}

/** Sorted rows of one width, each of which starts with a person's digest. */
interface SortedRows {
  read: RangeReader;
  count: number;
  width: number;
}

export function positionAt(rows: Buffer, at: number): number {
  return rows.readUInt32BE(at);
}

/** The rows of the people in a range. Digests spread evenly, so it reads little more than those. */
export async function rowsInRange({ read, count, width }: SortedRows, { from, to }: PositionRange): Promise<Buffer> {
  // The first margin is a few standard deviations, so a second read is rare.
  for (let margin = 2 * Math.ceil(Math.sqrt(count)) + 16; ; margin *= 4) {
    const firstRow = Math.max(0, Math.floor((from / POSITIONS) * count) - margin);
    const endRow = Math.min(count, Math.ceil((to / POSITIONS) * count) + margin);
    const rows = await read({ start: firstRow * width, end: endRow * width });
    let start = 0;
    while (start < rows.length && positionAt(rows, start) < from) start += width;
    let end = rows.length;
    while (end > start && positionAt(rows, end - width) >= to) end -= width;

    const mayStartEarlier = start === 0 && firstRow > 0;
    const mayEndLater = end === rows.length && endRow < count;
    if (!mayStartEarlier && !mayEndLater) return rows.subarray(start, end);
  }
}
