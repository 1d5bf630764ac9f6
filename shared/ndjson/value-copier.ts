import { ArrayKey } from '../json/array-key.ts';
import {
  BACKSLASH,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COLON,
  COMMA,
  CR,
  isSpace,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  SPACE,
} from '../json/bytes.ts';
import { Copier, type CopyOptions } from './copier.ts';

/** Brackets deeper than this are only counted. Such a value is rejected anyway. */
const TRACKED_DEPTH = 1024;
/** The depths directly inside a value, and directly inside one of its arrays. */
const IN_VALUE = 1;
const IN_ITS_ARRAY = 2;
const BYTE_ORDER_MARK = new Set([0xef, 0xbb, 0xbf]);
/** 1 for each byte that needs no space beside it. */
const PUNCTUATION = new Uint8Array(256);
for (const byte of Buffer.from('{}[],:"')) PUNCTUATION[byte] = 1;
/** The `#indent` of a line that has had something other than blanks. */
const PAST_INDENT = -1;
const BUNDLE_ENTRY_KEY = 'entry';

/** Stands on both sides of a Bundle's entry. The copy has no other CR, since it has no whitespace. */
export const BUNDLE_ENTRY_MARK = CR;
/** A Bundle's entries are marked only if they begin within this many bytes of its start. */
export const LONGEST_BUNDLE_HEAD = 1024 * 1024;

/**
 * For pretty-printed or concatenated JSON, or an array of it: each value becomes a line, without its whitespace. A
 * value that is broken stays broken, and ends at the next `{` that starts a line where no valid JSON could have one.
 *
 * With `marksBundleEntries`, each object in a value's `entry` array is put between two marks, and starts with its own
 * origin. That has to be done here, since the copy does not show where in the original an entry was.
 */
export class ValueCopier extends Copier {
  /** Whether the values are inside an array that has not closed yet. */
  #inOuterArray = false;
  /** How many blanks this line of the original has started with. */
  #indent = 0;

  // The value at hand.
  #valueOffset = 0;
  #valueIndent = 0;
  readonly #openBrackets = new Uint8Array(TRACKED_DEPTH);
  #depth = 0;
  #inString = false;
  #escaped = false;
  #isBroken = false;
  /** The last byte written outside a string, and whether whitespace has come since. */
  #previous = 0;
  #afterSpace = false;

  readonly #marksBundleEntries: boolean;
  readonly #arrayKey = new ArrayKey(BUNDLE_ENTRY_KEY.length);
  #inBundleEntries = false;

  constructor(options: CopyOptions & { marksBundleEntries?: boolean } = {}) {
    super(options);
    this.#marksBundleEntries = options.marksBundleEntries ?? false;
  }

  protected takeRun(chunk: Buffer, from: number): number {
    if (this.#inString) {
      const mayBeEntryKey = this.#depth === IN_VALUE && !this.#arrayKey.isTooLong;
      if (this.#escaped || mayBeEntryKey) return from;
      return this.writeUntil(chunk, from, QUOTE, BACKSLASH);
    }
    let at = from;
    while (chunk[at] === SPACE) at++;
    if (at > from) this.#takeBlanks(at - from);
    return at;
  }

  protected take(byte: number): void {
    if (this.#inString) {
      this.#takeInString(byte);
    } else if (isSpace(byte)) {
      this.#takeBlanks(1);
    } else {
      if (byte === OPEN_OBJECT && this.isInLine && this.#startsNextValue()) this.endLine();
      if (!this.isInLine) this.#takeBetweenValues(byte);
      if (this.isInLine) this.#takeInValue(byte);
      this.#indent = PAST_INDENT;
    }
  }

  protected takeLineEnd(): void {
    if (this.#inString) {
      // Joining the two halves would mend the string, and so change what was sent.
      this.write(0);
      this.#isBroken = true;
      if (this.#depth === IN_VALUE) this.#arrayKey.clear();
    } else if (this.isInLine && this.#isValueWhole()) {
      this.endLine();
    }
    this.#inString = false;
    this.#escaped = false;
    this.#afterSpace = true;
    this.#indent = 0;
  }

  protected override finish(): void {
    if (this.#inOuterArray && !this.isInLine) {
      // An outer array that never closes gets a last line that is rejected as cut off.
      this.beginLine();
      this.write(OPEN_OBJECT);
      this.write(QUOTE);
    }
    super.finish();
  }

  #takeBlanks(count: number): void {
    this.#afterSpace = true;
    if (this.#indent !== PAST_INDENT) this.#indent += count;
  }

  #takeInString(byte: number): void {
    if (this.#escaped) this.#escaped = false;
    else if (byte === BACKSLASH) this.#escaped = true;
    else if (byte === QUOTE) this.#inString = false;
    if (this.#inString && this.#depth === IN_VALUE) this.#arrayKey.add(byte);
    this.write(byte);
  }

  #isValueWhole(): boolean {
    return this.#depth === 0 && !this.#isBroken;
  }

  /** Whether a `{` here starts a new value, though the value at hand has not ended. */
  #startsNextValue(): boolean {
    if (this.#indent === PAST_INDENT || this.#indent > this.#valueIndent) return false;
    return this.#isBroken || !this.#expectsValue();
  }

  #expectsValue(): boolean {
    if (this.#previous === COLON || this.#previous === OPEN_ARRAY) return true;
    if (this.#previous !== COMMA) return false;
    return this.#depth > TRACKED_DEPTH || this.#openBrackets[this.#depth - 1] === OPEN_ARRAY;
  }

  /** Begins a value, unless the byte belongs to none. */
  #takeBetweenValues(byte: number): void {
    const outerBracket = this.#inOuterArray ? CLOSE_ARRAY : OPEN_ARRAY;
    if (byte === outerBracket) this.#inOuterArray = !this.#inOuterArray;
    else if (byte !== COMMA && !BYTE_ORDER_MARK.has(byte)) this.#beginValue();
  }

  #beginValue(): void {
    this.beginLine();
    this.#valueOffset = this.offset;
    this.#valueIndent = this.#indent === PAST_INDENT ? 0 : this.#indent;
    this.#depth = 0;
    this.#isBroken = false;
    this.#previous = COMMA;
    this.#inBundleEntries = false;
  }

  #takeInValue(byte: number): void {
    // In the outer array, a string or a number ends only at the comma or bracket after it.
    if (this.#inOuterArray && this.#isValueWhole() && (byte === COMMA || byte === CLOSE_ARRAY)) {
      this.endLine();
      this.#inOuterArray = byte === COMMA;
      return;
    }
    // Joining `1 2` into `12` would mend it too.
    if (this.#afterSpace && !PUNCTUATION[byte] && !PUNCTUATION[this.#previous]) this.write(SPACE);
    if (this.#inBundleEntries && this.#depth === IN_ITS_ARRAY) this.#markIfBundleEntry(byte);
    this.write(byte);
    this.#afterSpace = false;
    this.#previous = byte;
    if (byte === QUOTE) {
      this.#inString = true;
      if (this.#depth === IN_VALUE) this.#arrayKey.clear();
    } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
      this.#openBracket(byte);
    } else if ((byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) && this.#depth > 0) {
      this.#closeBracket(byte);
    }
  }

  /** Marking stops at the array's end, or at an item that is no object. */
  #markIfBundleEntry(byte: number): void {
    if (byte === OPEN_OBJECT) {
      this.write(BUNDLE_ENTRY_MARK);
      this.writeOrigin();
    } else if (byte !== COMMA) {
      this.#inBundleEntries = false;
    }
  }

  #openBracket(byte: number): void {
    if (this.#depth === IN_VALUE && this.#marksBundleEntries && !this.#isBroken) {
      const isEntryArray = byte === OPEN_ARRAY && this.#arrayKey.written === BUNDLE_ENTRY_KEY;
      this.#inBundleEntries = isEntryArray && this.offset - this.#valueOffset < LONGEST_BUNDLE_HEAD;
    }
    this.#openBrackets[this.#depth] = byte;
    this.#depth++;
  }

  #closeBracket(byte: number): void {
    this.#depth--;
    const opener = byte === CLOSE_OBJECT ? OPEN_OBJECT : OPEN_ARRAY;
    if (this.#depth < TRACKED_DEPTH && this.#openBrackets[this.#depth] !== opener) this.#isBroken = true;
    if (this.#isBroken || this.#depth < IN_ITS_ARRAY) this.#inBundleEntries = false;
    if (this.#inBundleEntries && this.#depth === IN_ITS_ARRAY && byte === CLOSE_OBJECT) this.write(BUNDLE_ENTRY_MARK);
    if (this.#isValueWhole()) this.endLine();
  }
}
