import { hash } from 'node:crypto';
import type { Job } from '../../jobs/job.ts';
import type { ScratchItem } from '../../jobs/scratch.ts';
import { storedKeyRowBytes, upgradeKeyRows } from '../../migrations/format-1/imports.ts';
import type { Rank } from '../check/rank.ts';
import type { PieceLine } from './piece-format.ts';

/**
 * Duplicates are found on fixed-width rows, one for each valid line, so that millions fit in a buffer. These are the
 * offsets of a row's fields.
 */
const FIELDS = {
  /** Of `Type/id`. */
  digest: 0,
  section: 16,
  /** The line's index among its section's valid lines. */
  lineIndex: 20,
  /** The line's rank, as two doubles. Each may be `NONE`. */
  updated: 24,
  version: 32,
  /** The `dayNumber` of its file, or 0. This and the flags have two bytes each. */
  dayNumber: 40,
  flags: 42,
} as const;
const ROW_BYTES = 44;
const DIGEST_BYTES = 16;
const WORD_BYTES = 4;
const NONE = Number.NEGATIVE_INFINITY;

/** A flag: no earlier line counts, however new. The line is a deletion that has no time, or has followed one. */
const STARTS_AFRESH = 1;
/** A flag: the line has superseded another. */
const HAS_LOSERS = 2;

/** A slot of the hash table that holds no row. */
const EMPTY = -1;

export function keyDigest(key: string): string {
  return hash('sha256', key, 'binary').slice(0, DIGEST_BYTES);
}

/** Room for so many rows, each of which must then be written. */
export function allocateKeyRows(count: number): Buffer {
  return Buffer.allocUnsafe(count * ROW_BYTES);
}

export function writeKeyRow(
  rows: Buffer,
  row: number,
  line: PieceLine,
  section: number,
  lineIndex: number,
  dayNumber = 0,
): void {
  const start = row * ROW_BYTES;
  const startsAfresh = line.action === 'delete' && line.updated === undefined;
  rows.write(hash('sha256', line.key, 'binary'), start + FIELDS.digest, DIGEST_BYTES, 'binary');
  rows.writeUInt32BE(section, start + FIELDS.section);
  rows.writeUInt32BE(lineIndex, start + FIELDS.lineIndex);
  rows.writeDoubleBE(line.updated ?? NONE, start + FIELDS.updated);
  rows.writeDoubleBE(line.version ?? NONE, start + FIELDS.version);
  rows.writeUInt16BE(dayNumber, start + FIELDS.dayNumber);
  rows.writeUInt16BE(startsAfresh ? STARTS_AFRESH : 0, start + FIELDS.flags);
}

/** Rows in line order. */
export class KeyRows {
  readonly count: number;
  readonly #bytes: Buffer;
  readonly #storedRowBytes: number;
  readonly #preferNewest: boolean;

  constructor(job: Job, parts: Buffer[]) {
    this.#bytes = Buffer.concat(parts);
    this.#storedRowBytes = storedKeyRowBytes(job, ROW_BYTES);
    this.#preferNewest = job.options.preferNewest ?? false;
    this.count = this.#bytes.length / ROW_BYTES;
  }

  digest(row: number): string {
    const start = row * ROW_BYTES + FIELDS.digest;
    return this.#bytes.toString('binary', start, start + DIGEST_BYTES);
  }

  partition(row: number, partitions: number): number {
    return this.#word(row, FIELDS.digest) % partitions;
  }

  section(row: number): number {
    return this.#word(row, FIELDS.section);
  }

  lineIndex(row: number): number {
    return this.#word(row, FIELDS.lineIndex);
  }

  hasLosers(row: number): boolean {
    return (this.#flags(row) & HAS_LOSERS) !== 0;
  }

  dayNumber(row: number): number {
    return this.#bytes.readUInt16BE(row * ROW_BYTES + FIELDS.dayNumber);
  }

  rank(row: number): Rank | undefined {
    const updated = this.#double(row, FIELDS.updated);
    const version = this.#double(row, FIELDS.version);
    if (updated === NONE && version === NONE) return undefined;
    return { updated: updated === NONE ? undefined : updated, version: version === NONE ? undefined : version };
  }

  copyRankAndDay(from: number, to: number): void {
    const source = from * ROW_BYTES;
    this.#bytes.copy(this.#bytes, to * ROW_BYTES + FIELDS.updated, source + FIELDS.updated, source + FIELDS.flags);
  }

  /**
   * For each row, the row that wins its key. Where rows are cut into runs, the winner of all is among the runs' winners,
   * so each section can find its own first.
   */
  findWinners(): Int32Array {
    // A hash table with linear probing. Each slot has the winner so far of one key.
    const slots = new Int32Array(this.count * 2 + 1).fill(EMPTY);
    const slotOfRow = new Int32Array(this.count);
    for (let row = 0; row < this.count; row++) {
      // The digest's first word has chosen the partition, so its second chooses the slot.
      let slot = this.#word(row, FIELDS.digest + WORD_BYTES) % slots.length;
      let held = slots[slot] ?? EMPTY;
      while (held !== EMPTY && !this.#haveSameKey(held, row)) {
        slot = (slot + 1) % slots.length;
        held = slots[slot] ?? EMPTY;
      }
      slots[slot] = held === EMPTY ? row : this.#pickWinner(held, row);
      slotOfRow[row] = slot;
    }
    return slotOfRow.map((slot) => slots[slot] ?? EMPTY);
  }

  /**
   * Deals the rows into buckets, keeping their order, and drops those with no bucket. The result starts with the offset
   * of each bucket and of the end, so that a reader can fetch one bucket alone.
   */
  deal(buckets: number, bucketOf: (row: number) => number | undefined): Buffer {
    const sizes = new Uint32Array(buckets);
    for (let row = 0; row < this.count; row++) {
      const bucket = bucketOf(row);
      if (bucket !== undefined) sizes[bucket] = (sizes[bucket] ?? 0) + this.#storedRowBytes;
    }

    const offsets: number[] = [];
    let end = headerBytes(buckets);
    for (const size of sizes) {
      offsets.push(end);
      end += size;
    }
    const dealt = Buffer.allocUnsafe(end);
    for (const [index, offset] of [...offsets, end].entries()) dealt.writeUInt32BE(offset, index * WORD_BYTES);

    // From here on, each offset is where its bucket's next row goes.
    for (let row = 0; row < this.count; row++) {
      const bucket = bucketOf(row);
      if (bucket === undefined) continue;
      const offset = offsets[bucket] ?? 0;
      this.#bytes.copy(dealt, offset, row * ROW_BYTES, row * ROW_BYTES + this.#storedRowBytes);
      offsets[bucket] = offset + this.#storedRowBytes;
    }
    return dealt;
  }

  #haveSameKey(a: number, b: number): boolean {
    for (let field: number = FIELDS.digest; field < DIGEST_BYTES; field += WORD_BYTES) {
      if (this.#word(a, field) !== this.#word(b, field)) return false;
    }
    return true;
  }

  /** The winner takes on the flags of both. */
  #pickWinner(earlier: number, later: number): number {
    const laterFlags = this.#flags(later);
    const startsAfresh = (laterFlags & STARTS_AFRESH) !== 0;
    const earlierWins = this.#preferNewest && !startsAfresh && this.#isNewer(earlier, later);
    const winner = earlierWins ? earlier : later;
    const flags = this.#flags(earlier) | laterFlags | HAS_LOSERS;
    this.#bytes.writeUInt16BE(flags, winner * ROW_BYTES + FIELDS.flags);
    return winner;
  }

  #isNewer(a: number, b: number): boolean {
    if (this.dayNumber(a) !== this.dayNumber(b)) return this.dayNumber(a) > this.dayNumber(b);
    const updatedA = this.#double(a, FIELDS.updated);
    const updatedB = this.#double(b, FIELDS.updated);
    if (updatedA !== updatedB) return updatedA > updatedB;
    return this.#double(a, FIELDS.version) > this.#double(b, FIELDS.version);
  }

  #flags(row: number): number {
    return this.#bytes.readUInt16BE(row * ROW_BYTES + FIELDS.flags);
  }

  #word(row: number, field: number): number {
    return this.#bytes.readUInt32BE(row * ROW_BYTES + field);
  }

  #double(row: number, field: number): number {
    return this.#bytes.readDoubleBE(row * ROW_BYTES + field);
  }
}

function headerBytes(buckets: number): number {
  return (buckets + 1) * WORD_BYTES;
}

/** The rows in one bucket of what `deal` gave. */
export async function readBucket(job: Job, dealt: ScratchItem, bucket: number): Promise<Buffer> {
  const bounds = await dealt.read({ start: bucket * WORD_BYTES, end: (bucket + 2) * WORD_BYTES });
  const start = bounds.readUInt32BE(0);
  const end = bounds.readUInt32BE(WORD_BYTES);
  if (start === end) return Buffer.alloc(0);
  return upgradeKeyRows(job, await dealt.read({ start, end }));
}

/** How many rows each bucket holds. */
export async function readBucketSizes(job: Job, dealt: ScratchItem, buckets: number): Promise<number[]> {
  const header = await dealt.read({ start: 0, end: headerBytes(buckets) });
  const offsetOf = (bucket: number): number => header.readUInt32BE(bucket * WORD_BYTES);
  const rowBytes = storedKeyRowBytes(job, ROW_BYTES);
  return Array.from({ length: buckets }, (_, bucket) => (offsetOf(bucket + 1) - offsetOf(bucket)) / rowBytes);
}
