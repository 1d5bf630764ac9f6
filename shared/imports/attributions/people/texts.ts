const LENGTH_BYTES = 2;
/** No name is longer, and a cell may be. */
const MAX_CHARACTERS = 200;
const MAX_BYTES = LENGTH_BYTES + MAX_CHARACTERS * 3;
const BLOCK_BYTES = 64 * 1024;

/** Short texts, in buffers. As strings, a million would take several times the memory. */
export class Texts {
  readonly #blocks: Buffer[] = [];
  #block = Buffer.alloc(0);
  #used = 0;

  /** Gives the place at which `get` finds it. */
  add(text: string): number {
    if (this.#used + MAX_BYTES > this.#block.length) {
      this.#block = Buffer.alloc(BLOCK_BYTES);
      this.#blocks.push(this.#block);
      this.#used = 0;
    }
    const start = this.#used;
    const length = this.#block.write(text.slice(0, MAX_CHARACTERS), start + LENGTH_BYTES);
    this.#block.writeUInt16BE(length, start);
    this.#used += LENGTH_BYTES + length;
    return (this.#blocks.length - 1) * BLOCK_BYTES + start;
  }

  get(place: number): string {
    const block = this.#blocks[Math.floor(place / BLOCK_BYTES)];
    if (!block) return '';
    const start = (place % BLOCK_BYTES) + LENGTH_BYTES;
    return block.toString('utf8', start, start + block.readUInt16BE(start - LENGTH_BYTES));
  }
}
