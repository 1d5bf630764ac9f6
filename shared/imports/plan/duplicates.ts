import { hash } from 'node:crypto';
import type { Job } from '../../jobs/job.ts';
import type { ScratchItem } from '../../jobs/scratch.ts';
import { storedKeyRowBytes, upgradeKeyRows } from '../../migrations/format-1/imports.ts';
import type { Rank } from '../check/rank.ts';
import type { Entry } from './piece.ts';

/**
 * Duplicates are found on fixed-width rows, one for each valid line, so that millions fit in a buffer:
 *
 *   0  16  digest of `Type/id`
 *   16  4  section
 *   20  4  the line's place among that section's valid lines
 *   24  8  its rank: the time, or minus infinity
 *   32  8  and the version
 *   40  4  flags
 */
const DIGEST_BYTES = 16;
const RANK = 24;
const FLAGS = 40;
/** Nothing before it counts, however new: it is a deletion that has no rank, or has followed one. */
const STARTS_AFRESH = 1;
const HAS_LOSERS = 2;
const NONE = Number.NEGATIVE_INFINITY;

export const keyDigest = (key: string): string => hash('sha256', key, 'binary').slice(0, DIGEST_BYTES);

const ROW_BYTES = FLAGS + 4;

export function keyRows(entries: readonly Entry[], section: number, firstPlace: number): Buffer {
  const rows = Buffer.allocUnsafe(entries.length * ROW_BYTES);
  for (const [index, { 0: key, 5: action, 6: more }] of entries.entries()) {
    const at = index * ROW_BYTES;
    rows.write(hash('sha256', key, 'binary'), at, DIGEST_BYTES, 'binary');
    rows.writeUInt32BE(section, at + 16);
    rows.writeUInt32BE(firstPlace + index, at + 20);
    rows.writeDoubleBE(more?.updated ?? NONE, at + RANK);
    rows.writeDoubleBE(more?.version ?? NONE, at + RANK + 8);
    rows.writeUInt32BE(action === 'delete' && more?.updated === undefined ? STARTS_AFRESH : 0, at + FLAGS);
  }
  return rows;
}

/** Rows in line order. */
export class KeyRows {
  readonly count: number;
  readonly #bytes: Buffer;
  readonly #storedBytes: number;
  readonly #preferNewest: boolean;

  constructor(job: Job, parts: Buffer[]) {
    this.#bytes = Buffer.concat(parts);
    this.#storedBytes = storedKeyRowBytes(job, ROW_BYTES);
    this.#preferNewest = job.options.preferNewest ?? false;
    this.count = this.#bytes.length / ROW_BYTES;
  }

  partition = (row: number, partitions: number): number => this.#word(row, 0) % partitions;
  section = (row: number): number => this.#word(row, 4);
  place = (row: number): number => this.#word(row, 5);
  digest = (row: number): string => this.#bytes.toString('binary', row * ROW_BYTES, row * ROW_BYTES + DIGEST_BYTES);
  hasLosers = (row: number): boolean => (this.#flags(row) & HAS_LOSERS) !== 0;

  rank(row: number): Rank | undefined {
    const [updated, version] = [0, 1]
      .map((part) => this.#rankPart(row, part))
      .map((one) => (one === NONE ? undefined : one));
    return (updated ?? version) === undefined ? undefined : { updated, version };
  }

  takeRank(row: number, from: number): void {
    this.#bytes.copy(this.#bytes, row * ROW_BYTES + RANK, from * ROW_BYTES + RANK, from * ROW_BYTES + FLAGS);
  }

  /** For each row, the row that wins its key. The winners of any stretches of rows have the winner of all among them. */
  findWinners(): Int32Array {
    const slots = new Int32Array(this.count * 2 + 1).fill(-1);
    const slotOf = new Int32Array(this.count);
    const sameKey = (a: number, b: number): boolean =>
      [0, 1, 2, 3].every((at) => this.#word(a, at) === this.#word(b, at));
    for (let row = 0; row < this.count; row++) {
      let slot = this.#word(row, 1) % slots.length;
      let held = slots[slot] ?? -1;
      while (held !== -1 && !sameKey(held, row)) {
        slot = (slot + 1) % slots.length;
        held = slots[slot] ?? -1;
      }
      slots[slot] = held === -1 ? row : this.#contest(held, row);
      slotOf[row] = slot;
    }
    return slotOf.map((slot) => slots[slot] ?? -1);
  }

  /**
   * Deals the rows into buckets, keeping their order, and drops those with no bucket. The result starts with the offset
   * of each bucket and of the end, so that a reader can fetch one bucket alone.
   */
  deal(buckets: number, bucketOf: (row: number) => number | undefined): Buffer {
    const width = this.#storedBytes;
    const next = new Uint32Array(buckets + 1);
    for (let row = 0; row < this.count; row++) {
      const bucket = bucketOf(row);
      if (bucket !== undefined) next[bucket + 1] = (next[bucket + 1] ?? 0) + width;
    }
    next[0] = next.byteLength;
    for (let bucket = 1; bucket <= buckets; bucket++) next[bucket] = (next[bucket] ?? 0) + (next[bucket - 1] ?? 0);
    const dealt = Buffer.allocUnsafe(next[buckets] ?? 0);
    for (const [bucket, offset] of next.entries()) dealt.writeUInt32BE(offset, bucket * 4);
    for (let row = 0; row < this.count; row++) {
      const bucket = bucketOf(row);
      if (bucket === undefined) continue;
      const at = next[bucket] ?? 0;
      next[bucket] = at + this.#bytes.copy(dealt, at, row * ROW_BYTES, row * ROW_BYTES + width);
    }
    return dealt;
  }

  #contest(earlier: number, later: number): number {
    const differing = [0, 1].find((part) => this.#rankPart(earlier, part) !== this.#rankPart(later, part));
    const isOlder = differing !== undefined && this.#rankPart(later, differing) < this.#rankPart(earlier, differing);
    const winner = this.#preferNewest && isOlder && !(this.#flags(later) & STARTS_AFRESH) ? earlier : later;
    this.#bytes.writeUInt32BE(this.#flags(earlier) | this.#flags(later) | HAS_LOSERS, winner * ROW_BYTES + FLAGS);
    return winner;
  }

  #word(row: number, index: number): number {
    return this.#bytes.readUInt32BE(row * ROW_BYTES + index * 4);
  }

  #flags(row: number): number {
    return this.#word(row, FLAGS / 4);
  }

  #rankPart(row: number, part: number): number {
    return this.#bytes.readDoubleBE(row * ROW_BYTES + RANK + 8 * part);
  }
}

export async function readBucket(job: Job, dealt: ScratchItem, bucket: number): Promise<Buffer> {
  const bounds = await dealt.read({ start: bucket * 4, end: bucket * 4 + 8 });
  const range = { start: bounds.readUInt32BE(0), end: bounds.readUInt32BE(4) };
  return range.start === range.end ? Buffer.alloc(0) : upgradeKeyRows(job, await dealt.read(range));
}

/** How many rows each bucket holds. */
export async function readBucketSizes(job: Job, dealt: ScratchItem, buckets: number): Promise<number[]> {
  const offsets = await dealt.read({ start: 0, end: (buckets + 1) * 4 });
  const offset = (bucket: number): number => offsets.readUInt32BE(bucket * 4);
  return Array.from(
    { length: buckets },
    (_, bucket) => (offset(bucket + 1) - offset(bucket)) / storedKeyRowBytes(job, ROW_BYTES),
  );
}
