import type { ByteRange } from '../platform/ports.ts';
import { ArrayKey } from './array-key.ts';
import { BACKSLASH, CLOSE_ARRAY, CLOSE_OBJECT, COMMA, OPEN_ARRAY, OPEN_OBJECT, QUOTE, skipSpace } from './bytes.ts';

/** The depths directly inside the object, and directly inside one of its arrays. */
const IN_OBJECT = 1;
const IN_ARRAY = 2;
/** A key may have each of its letters escaped. */
const ESCAPE_BYTES = '\\u0061'.length;

/** `offset` counts from the start of the array's range. */
export type OnItem<Key> = (bytes: Buffer, offset: number, key: Key) => void;

export interface ScannedObject<Key extends string> {
  /** The object with nothing between the brackets of those arrays. */
  shell: Buffer;
  /** What is between the brackets of each. Absent where the object has no such array. */
  ranges: Partial<Record<Key, ByteRange>>;
}

/**
 * Takes the items of some named arrays out of an object as its bytes go by, and holds one item at a time. The object may
 * have its keys in any order. Only brackets are matched: it is valid JSON exactly when its shell and each item are.
 */
export class ArrayScanner<Key extends string> {
  readonly #keys: readonly Key[];
  readonly #onItem: OnItem<Key>;
  readonly #arrayKey: ArrayKey;
  readonly #ranges: Partial<Record<Key, ByteRange>> = {};
  readonly #shell: Buffer[] = [];
  #shellBytes = 0;
  /** The key of the array whose items are going by. */
  #openArray: Key | undefined;
  /** What earlier chunks had of the item at hand. */
  #item: Buffer[] = [];
  #itemBytes = 0;
  #itemOffset = 0;
  /** Where the chunk at hand starts in the text. */
  #chunkOffset = 0;
  #depth = 0;
  #inString = false;
  #escaped = false;

  constructor(keys: readonly Key[], onItem: OnItem<Key>) {
    this.#keys = keys;
    this.#onItem = onItem;
    this.#arrayKey = new ArrayKey(ESCAPE_BYTES * Math.max(...keys.map((key) => key.length)));
  }

  /** How many bytes are in memory: the shell so far, or the item at hand if that is longer. */
  get held(): number {
    return Math.max(this.#shellBytes, this.#itemBytes);
  }

  push(chunk: Buffer): void {
    // The loop runs for each byte, so it keeps its state in locals.
    let depth = this.#depth;
    let inString = this.#inString;
    let escaped = this.#escaped;
    // The bytes before this have gone into the shell or into an item.
    let taken = 0;
    // A string is searched far more quickly than a Buffer.
    const text = chunk.toString('latin1');
    let nextBackslash = -1;
    const { length } = chunk;
    for (let at = 0; at < length; at++) {
      const byte = chunk[at] ?? 0;
      if (inString) {
        if (escaped) escaped = false;
        else if (byte === BACKSLASH) escaped = true;
        else if (byte === QUOTE) inString = false;
        if (depth === IN_OBJECT && inString) this.#arrayKey.add(byte);
      } else if (byte === QUOTE && depth === IN_OBJECT) {
        this.#arrayKey.clear();
        inString = true;
      } else if (byte === QUOTE) {
        // Most bytes are in strings, and most strings have no escape and can be jumped over.
        if (nextBackslash < at) nextBackslash = indexOrEnd(text, '\\', at);
        const nextQuote = indexOrEnd(text, '"', at + 1);
        if (nextQuote < nextBackslash) at = nextQuote;
        else inString = true;
      } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
        depth++;
        if (depth !== IN_ARRAY || byte !== OPEN_ARRAY) continue;
        this.#openArray = this.#wantedKey();
        if (this.#openArray === undefined) continue;
        this.#addToShell(chunk.subarray(taken, at + 1));
        taken = at + 1;
        this.#startArray(this.#openArray, taken);
      } else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) {
        depth--;
        if (depth !== IN_OBJECT || this.#openArray === undefined) continue;
        this.#endItem(this.#openArray, chunk.subarray(taken, at), at, true);
        taken = at;
        this.#openArray = undefined;
      } else if (byte === COMMA && depth === IN_ARRAY && this.#openArray !== undefined) {
        this.#endItem(this.#openArray, chunk.subarray(taken, at), at, false);
        taken = at + 1;
      }
    }
    if (this.#openArray === undefined) this.#addToShell(chunk.subarray(taken));
    else this.#addToItem(chunk.subarray(taken));
    this.#chunkOffset += length;
    this.#depth = depth;
    this.#inString = inString;
    this.#escaped = escaped;
  }

  end(): ScannedObject<Key> {
    return { shell: Buffer.concat(this.#shell), ranges: this.#ranges };
  }

  /** A second array under the same key stays in the shell. */
  #wantedKey(): Key | undefined {
    const found = this.#arrayKey.unescaped;
    return this.#keys.find((key) => key === found && !this.#ranges[key]);
  }

  #startArray(key: Key, at: number): void {
    const start = this.#chunkOffset + at;
    this.#ranges[key] = { start, end: start };
    this.#itemOffset = 0;
  }

  #addToShell(bytes: Buffer): void {
    this.#shell.push(Buffer.from(bytes));
    this.#shellBytes += bytes.length;
  }

  #addToItem(bytes: Buffer): void {
    this.#item.push(Buffer.from(bytes));
    this.#itemBytes += bytes.length;
  }

  /** `rest` is what the chunk at hand has of the item, up to `at`. */
  #endItem(key: Key, rest: Buffer, at: number, isLast: boolean): void {
    let bytes = rest;
    if (this.#item.length > 0) {
      bytes = Buffer.concat([...this.#item, rest]);
      this.#item = [];
      this.#itemBytes = 0;
    }
    const offset = this.#itemOffset;
    this.#itemOffset += bytes.length + 1;
    const range = this.#ranges[key];
    if (range) range.end = this.#chunkOffset + at;
    const isEmptyArray = isLast && offset === 0 && skipSpace(bytes, 0) === bytes.length;
    if (!isEmptyArray) this.#onItem(bytes, offset, key);
  }
}

function indexOrEnd(text: string, character: string, from: number): number {
  const at = text.indexOf(character, from);
  return at === -1 ? text.length : at;
}
