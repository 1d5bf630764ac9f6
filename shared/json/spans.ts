import type { ByteRange } from '../platform/ports.ts';
import {
  BACKSLASH,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COMMA,
  isSpace,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  skipSpace,
} from './bytes.ts';

/** Finds where things are in JSON text, so that it can be edited without being parsed and written again. */

/** Its range runs from the key's opening quote to the end of the value. */
export interface Property extends ByteRange {
  key: string;
  valueStart: number;
}

const SHORT_STRING = 100;

/** Just past the string that opens at `start`; -1 when it never closes. */
export function stringEnd(bytes: Buffer, start: number): number {
  // Most strings are so short that a loop is quicker than a search.
  for (let at = start + 1; at < start + SHORT_STRING && bytes[at] !== BACKSLASH; at++) {
    if (bytes[at] === QUOTE) return at + 1;
  }
  for (let at = bytes.indexOf(QUOTE, start + 1); at !== -1; at = bytes.indexOf(QUOTE, at + 1)) {
    let backslashes = 0;
    while (bytes[at - 1 - backslashes] === BACKSLASH) backslashes++;
    if (backslashes % 2 === 0) return at + 1;
  }
  return -1;
}

/** Just past the value that begins at `start`; -1 when it never closes. Matches brackets and checks nothing else. */
export function valueEnd(bytes: Buffer, start: number): number {
  let depth = 0;
  for (let at = start; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte === QUOTE) {
      const end = stringEnd(bytes, at);
      if (end === -1 || depth === 0) return end;
      at = end - 1;
    } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
      depth++;
    } else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) {
      // A number or a literal ends at the bracket of what holds it.
      if (depth === 0) return at;
      if (depth === 1) return at + 1;
      depth--;
    } else if (depth === 0 && (byte === COMMA || isSpace(byte))) {
      return at;
    }
  }
  return depth === 0 ? bytes.length : -1;
}

/** The properties of the object that opens at `start`. The text must be valid JSON. */
export function* properties(bytes: Buffer, start = 0): Generator<Property> {
  let at = skipSpace(bytes, start + 1);
  while (bytes[at] === QUOTE) {
    const keyEnd = stringEnd(bytes, at);
    const colon = skipSpace(bytes, keyEnd);
    const valueStart = skipSpace(bytes, colon + 1);
    const end = valueEnd(bytes, valueStart);
    yield { key: JSON.parse(bytes.toString('utf8', at, keyEnd)), start: at, valueStart, end };
    const next = skipSpace(bytes, end);
    if (bytes[next] !== COMMA) return;
    at = skipSpace(bytes, next + 1);
  }
}

/** The items of the array that opens at `start`. The text must be valid JSON. */
function* items(bytes: Buffer, start: number): Generator<Buffer> {
  let at = skipSpace(bytes, start + 1);
  while (bytes[at] !== CLOSE_ARRAY) {
    const end = valueEnd(bytes, at);
    yield bytes.subarray(at, end);
    const next = skipSpace(bytes, end);
    at = bytes[next] === COMMA ? skipSpace(bytes, next + 1) : next;
  }
}

/** The text of each item of an object's array. */
export function itemsOf(object: Buffer, key: string): Buffer[] {
  const start = findProperty(object, key)?.valueStart;
  if (start === undefined || object[start] !== OPEN_ARRAY) return [];
  return [...items(object, start)];
}

export function findProperty(bytes: Buffer, key: string): Property | undefined {
  for (const property of properties(bytes)) {
    if (property.key === key) return property;
  }
  return undefined;
}

/** The text with no whitespace between its tokens. It must be valid JSON. */
export function compact(bytes: Buffer): Buffer {
  const parts: Buffer[] = [];
  let start = 0;
  for (let at = 0; at < bytes.length; at++) {
    if (bytes[at] === QUOTE) {
      at = stringEnd(bytes, at) - 1;
    } else if (isSpace(bytes[at])) {
      parts.push(bytes.subarray(start, at));
      start = at + 1;
    }
  }
  return Buffer.concat([...parts, bytes.subarray(start)]);
}

export function splice(bytes: Buffer, { start, end }: ByteRange, text: string): Buffer {
  return Buffer.concat([bytes.subarray(0, start), Buffer.from(text), bytes.subarray(end)]);
}

/** An object's text with one more property, at its end. `valueText` is JSON already, and goes in as it is. */
export function withProperty(objectText: string, key: string, valueText: string | Buffer): string {
  return `${openProperty(objectText, key)}${valueText}}`;
}

/** An object's text with a list of JSON texts at its end. FHIR has no empty lists, so one with no items is left out. */
export function withList(objectText: string, key: string, itemTexts: readonly (string | Buffer)[]): string {
  if (itemTexts.length === 0) return objectText;
  return withProperty(objectText, key, `[${itemTexts.join(',')}]`);
}

/** An object's text up to where the value of one more property goes, for a writer that streams it and then a `}`. */
export function openProperty(objectText: string, key: string): string {
  const comma = objectText === '{}' ? '' : ',';
  return `${objectText.slice(0, -1)}${comma}${JSON.stringify(key)}:`;
}
