import { deflateRawSync, inflateRawSync } from 'node:zlib';
import type { ByteRange } from '../../platform/ports.ts';

const BLOCK_BYTES = 16 * 1024;
/** The first blocks are not compressed. Most rosters never get past them. */
const PLAIN_BLOCKS = 512;

/** Text that only grows, held in compressed blocks. A million links take a quarter of the memory this way. */
export class PackedText {
  length = 0;
  readonly #blocks: Buffer[] = [];
  /** The block that is being filled. */
  #open: Buffer | undefined;
  #lastInflated: { number: number; bytes: Buffer } | undefined;

  /** Gives the range that the text has got. */
  append(text: string | Buffer): ByteRange {
    const start = this.length;
    const bytes = typeof text === 'string' ? Buffer.from(text) : text;
    while (this.length - start < bytes.length) {
      this.#open ??= Buffer.allocUnsafe(BLOCK_BYTES);
      this.length += bytes.copy(this.#open, this.length % BLOCK_BYTES, this.length - start);
      if (this.length % BLOCK_BYTES === 0) this.#keep(this.#open);
    }
    return { start, end: this.length };
  }

  read({ start, end }: ByteRange): Buffer {
    const parts: Buffer[] = [];
    for (let number = Math.floor(start / BLOCK_BYTES); number * BLOCK_BYTES < end; number++) {
      const blockStart = number * BLOCK_BYTES;
      parts.push(this.#block(number).subarray(Math.max(start - blockStart, 0), end - blockStart));
    }
    return Buffer.concat(parts);
  }

  *chunks(size = 64 * BLOCK_BYTES): Generator<Buffer> {
    for (let start = 0; start < this.length; start += size) {
      yield this.read({ start, end: Math.min(start + size, this.length) });
    }
  }

  #keep(full: Buffer): void {
    const block = this.#blocks.length < PLAIN_BLOCKS ? full : deflateRawSync(full, { level: 1 });
    // The copy has memory of its own. A small Buffer would keep the whole of a shared one alive.
    this.#blocks.push(Buffer.from(new Uint8Array(block).buffer));
  }

  #block(number: number): Buffer {
    const block = this.#blocks[number];
    if (!block) return this.#open ?? Buffer.alloc(0);
    if (number < PLAIN_BLOCKS) return block;
    if (this.#lastInflated?.number !== number) this.#lastInflated = { number, bytes: inflateRawSync(block) };
    return this.#lastInflated.bytes;
  }
}
