import { hash } from 'node:crypto';
import { canonical } from '../json/canonical.ts';
import type { JsonObject } from '../json/value.ts';
import type { ByteRange } from '../platform/ports.ts';
import { memberKey, targetOf, withoutChangeType } from './member.ts';

/**
 * A member index has one row for each listed entry of a Group version, in byte order:
 *
 *   0   4  digest of the entity, so that one patient's rows lie together
 *   4  12  digest of the entry's key
 *   16  8  digest of the entry without its change type
 *   24  4  offset of the entry's text, from the start of the members
 *   28  4  length of that text
 */
export const ROW_BYTES = 32;
const ENTITY_END = 4;
export const KEY_END = 16;
export const CONTENT_END = 24;

export function entityDigest(target: string): Buffer {
  return hash('sha256', target, 'buffer').subarray(0, ENTITY_END);
}

/** Where the text of the entry in the row that starts at `at` is. */
export function textRange(index: Buffer, at: number): ByteRange {
  const start = index.readUInt32BE(at + CONTENT_END);
  return { start, end: start + index.readUInt32BE(at + CONTENT_END + 4) };
}

/** Orders two rows by their first `bytes` bytes. */
export function compareRows(a: Buffer, atA: number, b: Buffer, atB: number, bytes: number): number {
  for (let word = 0; word < bytes; word += 4) {
    const difference = a.readUInt32BE(atA + word) - b.readUInt32BE(atB + word);
    if (difference !== 0) return difference;
  }
  return 0;
}

/** The digest of an entry without its change type, one byte to a character. */
export function contentDigest(member: JsonObject): string {
  return hash('sha256', canonical(withoutChangeType(member)), 'binary');
}

export class MemberIndexBuilder {
  #rows = Buffer.allocUnsafe(16 * ROW_BYTES);
  #length = 0;

  add(member: JsonObject, content: string, offset: number, length: number): void {
    if (this.#length === this.#rows.length) this.#rows = Buffer.concat([this.#rows], this.#length * 2);
    const rows = this.#rows;
    const at = this.#length;
    rows.write(hash('sha256', targetOf(member.entity), 'binary'), at, ENTITY_END, 'binary');
    rows.write(hash('sha256', memberKey(member), 'binary'), at + ENTITY_END, KEY_END - ENTITY_END, 'binary');
    rows.write(content, at + KEY_END, CONTENT_END - KEY_END, 'binary');
    rows.writeUInt32BE(offset, at + CONTENT_END);
    rows.writeUInt32BE(length, at + CONTENT_END + 4);
    this.#length += ROW_BYTES;
  }

  /** Digests spread evenly, so dealing the rows into as many buckets leaves next to nothing to sort: linear time. */
  finish(): Buffer {
    const rows = this.#rows;
    const count = this.#length / ROW_BYTES;
    const bucketOf = (row: number): number => Math.floor((rows.readUInt32BE(row * ROW_BYTES) / 2 ** 32) * count);
    const first = new Int32Array(count).fill(-1);
    const next = new Int32Array(count);
    for (let row = 0; row < count; row++) {
      const bucket = bucketOf(row);
      next[row] = first[bucket] ?? -1;
      first[bucket] = row;
    }
    const sorted = Buffer.allocUnsafe(this.#length);
    let length = 0;
    for (const head of first) {
      const bucket: number[] = [];
      for (let row = head; row !== -1; row = next[row] ?? -1) bucket.push(row * ROW_BYTES);
      if (bucket.length > 1) bucket.sort((a, b) => compareRows(rows, a, rows, b, ROW_BYTES));
      for (const at of bucket) length += rows.copy(sorted, length, at, at + ROW_BYTES);
    }
    return sorted;
  }
}
