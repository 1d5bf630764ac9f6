/** Orders two rows by their first `bytes` bytes. */
export function compareRows(a: Buffer, atA: number, b: Buffer, atB: number, bytes: number): number {
  for (let at = 0; at < bytes; at++) {
    const difference = (a[atA + at] ?? 0) - (b[atB + at] ?? 0);
    if (difference !== 0) return difference;
  }
  return 0;
}

/** Takes a digest with one byte to a character. For so few bytes, a loop is quicker than a call into Node. */
export function writeDigest(rows: Buffer, at: number, digest: string, bytes: number): void {
  for (let byte = 0; byte < bytes; byte++) rows[at + byte] = digest.charCodeAt(byte);
}

/** Which of `rowCount` sorted rows a digest is likely to be in. Digests spread evenly, so it is seldom far off. */
export function expectedRow(digest: Buffer, rowCount: number): number {
  return Math.floor((digest.readUInt32BE() / 2 ** 32) * rowCount);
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

/** Collects rows of one width, each of which starts with a digest. */
export class DigestRows {
  /** Holds the row that `append` gave the offset of. */
  bytes: Buffer;
  #length = 0;
  readonly #width: number;

  /** It takes over any `rows` that it is given. */
  constructor(width: number, rows?: Buffer) {
    this.#width = width;
    this.bytes = rows ?? Buffer.alloc(16 * width);
    this.#length = rows?.length ?? 0;
  }

  /** The offset of a new row of zeros, or of that many bytes of them. */
  append(bytes = this.#width): number {
    this.#length += bytes;
    if (this.#length > this.bytes.length) this.bytes = Buffer.concat([this.bytes], this.#length * 2);
    return this.#length - bytes;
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
    const [rows, width] = [this.bytes, this.#width];
    const count = this.#length / width;
    const bucketOf = (row: number): number => Math.floor((rows.readUInt32BE(row * width) / 2 ** 32) * count);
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
      for (let row = head; row !== -1; row = next[row] ?? -1) bucket.push(row * width);
      if (bucket.length > 1) bucket.sort((a, b) => compareRows(rows, a, rows, b, width));
      for (const at of bucket) {
        if (length > 0 && compareRows(rows, at, sorted, length - width, width) === 0) continue;
        for (let byte = at; byte < at + width; byte++) sorted[length++] = rows[byte] ?? 0;
      }
    }
    return sorted.subarray(0, length);
  }
}
