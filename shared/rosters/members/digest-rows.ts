/** Orders two rows by their first `bytes` bytes. */
export function compareRows(a: Buffer, atA: number, b: Buffer, atB: number, bytes: number): number {
  for (let at = 0; at < bytes; at++) {
    const difference = (a[atA + at] ?? 0) - (b[atB + at] ?? 0);
    if (difference !== 0) return difference;
  }
  return 0;
}

/** Writes the start of a digest that has one byte to a character. For so few bytes, a loop is quicker than a call into Node. */
export function writeDigest(rows: Buffer, at: number, digest: string, bytes: number): void {
  for (let byte = 0; byte < bytes; byte++) rows[at + byte] = digest.charCodeAt(byte);
}

/** Which of `rowCount` sorted rows the digest at `at` is likely to be in. Digests spread evenly, so it is close. */
export function expectedRow(bytes: Buffer, rowCount: number, at = 0): number {
  return Math.floor((bytes.readUInt32BE(at) / 2 ** 32) * rowCount);
}

/** Searches sorted rows for the first that starts with a digest. If none does, `offset` is where such a row would go. */
export function searchRows(
  rows: Buffer,
  rowBytes: number,
  digest: Buffer,
  digestBytes: number,
): { offset: number; isFound: boolean } {
  let low = 0;
  let high = rows.length / rowBytes;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (compareRows(rows, middle * rowBytes, digest, 0, digestBytes) < 0) low = middle + 1;
    else high = middle;
  }
  const offset = low * rowBytes;
  return { offset, isFound: offset < rows.length && compareRows(rows, offset, digest, 0, digestBytes) === 0 };
}

const NO_ROW = -1;

/** Collects rows of one width, each of which starts with a digest. */
export class DigestRows {
  /** The rows so far, and room for more. `append` may replace it, so read it after that call. */
  bytes: Buffer;
  #length = 0;
  readonly #width: number;

  /** It takes over any `rows` that it is given. */
  constructor(width: number, rows?: Buffer) {
    this.#width = width;
    this.bytes = rows ?? Buffer.alloc(16 * width);
    this.#length = rows?.length ?? 0;
  }

  /** Adds a row of zeros, or that many bytes of them, and gives its offset. */
  append(bytes = this.#width): number {
    const at = this.#length;
    this.#length += bytes;
    if (this.#length > this.bytes.length) this.bytes = Buffer.concat([this.bytes], this.#length * 2);
    return at;
  }

  appendAll(rows: Buffer): void {
    const at = this.append(rows.length);
    this.bytes.set(rows, at);
  }

  /**
   * The distinct rows in byte order. Digests spread evenly, so dealing the rows into as many buckets leaves next to
   * nothing to sort: linear time.
   */
  sorted(): Buffer {
    const rows = this.bytes;
    const width = this.#width;
    const { firstInBucket, nextInBucket } = this.#dealIntoBuckets();
    const sorted = Buffer.allocUnsafe(this.#length);
    let length = 0;
    for (const first of firstInBucket) {
      const offsets: number[] = [];
      for (let row = first; row !== NO_ROW; row = nextInBucket[row] ?? NO_ROW) offsets.push(row * width);
      if (offsets.length > 1) offsets.sort((a, b) => compareRows(rows, a, rows, b, width));
      for (const at of offsets) {
        const isRepeat = length > 0 && compareRows(rows, at, sorted, length - width, width) === 0;
        if (isRepeat) continue;
        for (let byte = 0; byte < width; byte++) sorted[length + byte] = rows[at + byte] ?? 0;
        length += width;
      }
    }
    return sorted.subarray(0, length);
  }

  /** Each bucket is a linked list of row numbers. */
  #dealIntoBuckets(): { firstInBucket: Int32Array; nextInBucket: Int32Array } {
    const count = this.#length / this.#width;
    const firstInBucket = new Int32Array(count).fill(NO_ROW);
    const nextInBucket = new Int32Array(count);
    for (let row = 0; row < count; row++) {
      const bucket = expectedRow(this.bytes, count, row * this.#width);
      nextInBucket[row] = firstInBucket[bucket] ?? NO_ROW;
      firstInBucket[bucket] = row;
    }
    return { firstInBucket, nextInBucket };
  }
}
