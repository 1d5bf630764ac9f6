import { CR, LF } from '../json/bytes.ts';
import { originPrefix } from './origin.ts';

const SPARE_BYTES = 4096;

export interface CopyOptions {
  /** How many bytes of the original a byte stands for, where that is not always 1. */
  width?: (byte: number) => number;
  /** See `Origin`. */
  part?: number;
}

/** Copies a stream of UTF-8 as lines that start with their origin. */
export abstract class Copier {
  /** The line and the offset that have been reached in the original. */
  protected line = 0;
  protected offset = 0;
  /** Whether a line of the copy has been begun and not ended. */
  protected isInLine = false;
  readonly #width: ((byte: number) => number) | undefined;
  readonly #part: number | undefined;
  #out = Buffer.allocUnsafe(0);
  #length = 0;
  #afterCr = false;

  constructor({ width, part }: CopyOptions = {}) {
    this.#width = width;
    this.#part = part;
  }

  async *copy(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      this.#reserve(chunk.length);
      this.#copyChunk(chunk);
      yield this.#flush();
    }
    this.finish();
    yield this.#flush();
  }

  #copyChunk(chunk: Buffer): void {
    for (let at = 0; at < chunk.length; at++) {
      // Where bytes differ in width, each has to be counted by itself.
      const runEnd = this.#width ? at : this.takeRun(chunk, at);
      if (runEnd > at) {
        this.offset += runEnd - at;
        this.#afterCr = false;
        at = runEnd;
        if (at === chunk.length) return;
      }
      const byte = chunk[at] ?? 0;
      if (byte !== CR && byte !== LF) {
        this.take(byte);
      } else if (byte === CR || !this.#afterCr) {
        // The LF of a CRLF ends no second line.
        this.takeLineEnd();
        this.line++;
      }
      this.#afterCr = byte === CR;
      this.offset += this.#width?.(byte) ?? 1;
    }
  }

  /** Takes a run of bytes that need no attention, as most do not, and gives its end. */
  protected abstract takeRun(chunk: Buffer, from: number): number;
  protected abstract take(byte: number): void;
  protected abstract takeLineEnd(): void;

  protected finish(): void {
    if (this.isInLine) this.endLine();
  }

  protected beginLine(): void {
    this.writeOrigin();
    this.isInLine = true;
  }

  protected writeOrigin(): void {
    const origin = originPrefix({ line: this.line, offset: this.offset, part: this.#part });
    this.#reserve(origin.length);
    this.#length += this.#out.write(origin, this.#length);
  }

  /** Writes up to the end of the line or either of two bytes, and gives where it stopped. */
  protected writeUntil(chunk: Buffer, from: number, one: number, other: number): number {
    this.#reserve(chunk.length - from);
    const out = this.#out;
    let at = from;
    let length = this.#length;
    for (; at < chunk.length; at++) {
      const byte = chunk[at] ?? LF;
      if (byte === one || byte === other || byte === LF || byte === CR) break;
      out[length++] = byte;
    }
    this.#length = length;
    return at;
  }

  protected write(byte: number): void {
    this.#reserve(1);
    this.#out[this.#length++] = byte;
  }

  protected endLine(): void {
    this.write(LF);
    this.isInLine = false;
  }

  #reserve(bytes: number): void {
    if (this.#length + bytes <= this.#out.length) return;
    this.#out = Buffer.concat([this.#out.subarray(0, this.#length)], this.#length * 2 + bytes + SPARE_BYTES);
  }

  #flush(): Buffer {
    const written = Buffer.from(this.#out.subarray(0, this.#length));
    this.#length = 0;
    return written;
  }
}
