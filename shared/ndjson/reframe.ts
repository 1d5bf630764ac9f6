import {
  BACKSLASH,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COLON,
  COMMA,
  CR,
  isSpace,
  LF,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  SPACE,
} from '../json/bytes.ts';
import { LONGEST_ORIGIN, originPrefix } from './origin.ts';

/** Brackets deeper than this are only counted. Such a value is rejected anyway. */
const TRACKED_DEPTH = 1024;
const BYTE_ORDER_MARK = new Set([0xef, 0xbb, 0xbf]);
const PUNCTUATION = new Set([OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY, COMMA, COLON, QUOTE]);
/** Stands for a top-level array that never closes, and is rejected as cut off. */
const CUT_OFF = '{"';

/** Copies a stream of UTF-8 as lines that start with their origin. */
abstract class Copier {
  protected line = 0;
  protected offset = 0;
  /** Whether a line of the copy has been begun and not ended. */
  protected writing = false;
  readonly #width: ((byte: number) => number) | undefined;
  #out = Buffer.allocUnsafe(0);
  #length = 0;
  #afterCr = false;

  /** `width` gives the bytes of the original that a byte stands for, where that is not 1. */
  constructor(width?: (byte: number) => number) {
    this.#width = width;
  }

  async *copy(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length; at++) {
        const byte = chunk[at] ?? 0;
        if (byte !== CR && byte !== LF) {
          this.take(byte);
        } else if (byte === CR || !this.#afterCr) {
          this.takeLineEnd();
          this.line++;
        }
        this.#afterCr = byte === CR;
        this.offset += this.#width?.(byte) ?? 1;
      }
      yield this.#flush();
    }
    this.finish();
    yield this.#flush();
  }

  protected abstract take(byte: number): void;
  protected abstract takeLineEnd(): void;

  protected finish(): void {
    if (this.writing) this.endLine();
  }

  protected beginLine(text = ''): void {
    this.#reserve(LONGEST_ORIGIN + text.length);
    this.#length += this.#out.write(originPrefix(this.line, this.offset) + text, this.#length);
    this.writing = true;
  }

  protected write(byte: number): void {
    this.#reserve(1);
    this.#out[this.#length++] = byte;
  }

  protected endLine(): void {
    this.write(LF);
    this.writing = false;
  }

  #reserve(bytes: number): void {
    if (this.#length + bytes <= this.#out.length) return;
    this.#out = Buffer.concat([this.#out.subarray(0, this.#length)], this.#length * 2 + 64 * 1024);
  }

  #flush(): Buffer {
    const written = Buffer.from(this.#out.subarray(0, this.#length));
    this.#length = 0;
    return written;
  }
}

/** For a file that has one resource on each line already. */
export class LineCopier extends Copier {
  protected take(byte: number): void {
    if (!this.writing) this.beginLine();
    this.write(byte);
  }

  protected takeLineEnd(): void {
    if (!this.writing) this.beginLine();
    this.endLine();
  }
}

/**
 * For pretty-printed or concatenated JSON, or an array of it: each value becomes a line, without its whitespace. A
 * value that is broken stays broken, and ends at the next `{` that starts a line where no valid JSON could have one.
 */
export class ValueCopier extends Copier {
  readonly #open = new Uint8Array(TRACKED_DEPTH);
  #depth = 0;
  #inArray = false;
  #inString = false;
  #escaped = false;
  #broken = false;
  /** The last byte written outside a string, and whether whitespace has come since. */
  #previous = 0;
  #spaced = false;
  /** How many blanks this line of the input has had; -1 once it has had anything else. */
  #indent = 0;
  #valueIndent = 0;

  protected take(byte: number): void {
    if (this.#inString) {
      this.#inString = this.#escaped || byte !== QUOTE;
      this.#escaped = !this.#escaped && byte === BACKSLASH;
      this.write(byte);
    } else if (isSpace(byte)) {
      this.#spaced = true;
      if (this.#indent >= 0) this.#indent++;
    } else {
      if (byte === OPEN_OBJECT && this.writing && this.#startsNextValue()) this.endLine();
      if (this.writing || this.#beginsValue(byte)) this.#token(byte);
      this.#indent = -1;
    }
  }

  protected takeLineEnd(): void {
    if (this.#inString) {
      // Joining the two halves would mend the string, and so change what was sent.
      this.write(0);
      this.#broken = true;
    } else if (this.writing && this.#depth === 0 && !this.#broken) {
      this.endLine();
    }
    this.#inString = false;
    this.#escaped = false;
    this.#spaced = true;
    this.#indent = 0;
  }

  protected override finish(): void {
    if (this.#inArray && !this.writing) this.beginLine(CUT_OFF);
    super.finish();
  }

  #startsNextValue(): boolean {
    const inList = this.#depth > TRACKED_DEPTH || this.#open[this.#depth - 1] === OPEN_ARRAY;
    const expected = this.#previous === COLON || this.#previous === OPEN_ARRAY || (this.#previous === COMMA && inList);
    return this.#indent >= 0 && this.#indent <= this.#valueIndent && (this.#broken || !expected);
  }

  /** Between values. False for a byte that belongs to none. */
  #beginsValue(byte: number): boolean {
    if (byte === (this.#inArray ? CLOSE_ARRAY : OPEN_ARRAY)) this.#inArray = !this.#inArray;
    else if (byte !== COMMA && !BYTE_ORDER_MARK.has(byte)) this.beginLine();
    this.#depth = 0;
    this.#broken = false;
    this.#previous = COMMA;
    this.#valueIndent = Math.max(this.#indent, 0);
    return this.writing;
  }

  #token(byte: number): void {
    if (this.#depth === 0 && !this.#broken && this.#inArray && (byte === COMMA || byte === CLOSE_ARRAY)) {
      this.endLine();
      this.#inArray = byte === COMMA;
      return;
    }
    if (this.#spaced && !PUNCTUATION.has(byte) && !PUNCTUATION.has(this.#previous)) this.write(SPACE);
    this.write(byte);
    this.#spaced = false;
    this.#previous = byte;
    if (byte === QUOTE) {
      this.#inString = true;
    } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
      this.#open[this.#depth++] = byte;
    } else if ((byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) && this.#depth > 0) {
      const opener = byte === CLOSE_OBJECT ? OPEN_OBJECT : OPEN_ARRAY;
      this.#broken ||= (this.#open[--this.#depth] ?? opener) !== opener;
      if (this.#depth === 0 && !this.#broken) this.endLine();
    }
  }
}
