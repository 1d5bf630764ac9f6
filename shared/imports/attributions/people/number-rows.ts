const FIELD_BYTES = 4;

/** Rows of unsigned 32-bit numbers. A million of them are one Buffer, which can be stored as it is. */
export class NumberRows<Field extends string> {
  length: number;
  readonly #offsets: Record<string, number>;
  readonly #rowBytes: number;
  #bytes: Buffer;

  /** It takes over any `bytes` that it is given. */
  constructor(fields: readonly Field[], bytes: Buffer = Buffer.alloc(0)) {
    this.#offsets = Object.fromEntries(fields.map((field, index) => [field, index * FIELD_BYTES]));
    this.#rowBytes = fields.length * FIELD_BYTES;
    this.#bytes = bytes;
    this.length = bytes.length / this.#rowBytes;
  }

  /** Adds a row of zeros, and gives its number. */
  append(): number {
    const row = this.length;
    this.length++;
    const needed = this.length * this.#rowBytes;
    if (needed > this.#bytes.length) this.#bytes = Buffer.concat([this.#bytes], Math.ceil(needed * 1.5));
    return row;
  }

  get(row: number, field: Field): number {
    return this.#bytes.readUInt32BE(row * this.#rowBytes + (this.#offsets[field] ?? 0));
  }

  set(row: number, field: Field, value: number): void {
    this.#bytes.writeUInt32BE(value, row * this.#rowBytes + (this.#offsets[field] ?? 0));
  }

  toBytes(): Buffer {
    return this.#bytes.subarray(0, this.length * this.#rowBytes);
  }
}
