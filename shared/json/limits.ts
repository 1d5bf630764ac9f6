import {
  BACKSLASH,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COLON,
  isSpace,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  skipSpace,
} from './bytes.ts';
import { stringEnd } from './spans.ts';

/** Finds what `JSON.parse` accepts in silence: repeated keys, and nesting of any depth. */

export const DEFAULT_MAX_DEPTH = 128;
/** Code that walks a value by recursion could overflow the stack at a greater depth. */
export const DEEPEST = 500;

/** Works on the text, so that nothing has to be built to find out. */
export function nestsDeeperThan(bytes: Buffer, maxDepth: number): boolean {
  let depth = 0;
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte === QUOTE) {
      const end = stringEnd(bytes, at);
      if (end === -1) return false;
      at = end - 1;
    } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
      depth++;
      if (depth > maxDepth) return true;
    } else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) {
      depth--;
    }
  }
  return false;
}

/** How many keys a parsed value has at all levels; NaN if it is nested more than `levels` deep. */
export function countKeys(value: object, levels: number): number {
  if (levels === 0) return Number.NaN;
  let count = 0;
  if (Array.isArray(value)) {
    for (const item of value) {
      if (typeof item === 'object' && item !== null) count += countKeys(item, levels - 1);
    }
    return count;
  }
  for (const key in value) {
    const item: unknown = Reflect.get(value, key);
    count++;
    if (typeof item === 'object' && item !== null) count += countKeys(item, levels - 1);
  }
  return count;
}

/** A quick count of the keys in JSON text, which can only err on the high side. */
export function estimateKeys(text: string): number {
  let count = 0;
  for (let at = text.indexOf(':'); at !== -1; at = text.indexOf(':', at + 1)) {
    let before = at - 1;
    while (isSpace(text.charCodeAt(before))) before--;
    if (text.charCodeAt(before) !== QUOTE) continue;
    const isEscapedQuote = text.charCodeAt(before - 1) === BACKSLASH && text.charCodeAt(before - 2) !== BACKSLASH;
    if (!isEscapedQuote) count++;
  }
  return count;
}

/** The first key that some object in valid JSON text has twice. */
export function findRepeatedKey(bytes: Buffer): string | undefined {
  const keysOfOpenObjects: Set<string>[] = [];
  for (let at = 0; at < bytes.length; at++) {
    if (bytes[at] === OPEN_OBJECT) keysOfOpenObjects.push(new Set());
    if (bytes[at] === CLOSE_OBJECT) keysOfOpenObjects.pop();
    if (bytes[at] !== QUOTE) continue;
    const end = stringEnd(bytes, at);
    if (bytes[skipSpace(bytes, end)] === COLON) {
      const key: string = JSON.parse(bytes.toString('utf8', at, end));
      if (keysOfOpenObjects.at(-1)?.has(key)) return key;
      keysOfOpenObjects.at(-1)?.add(key);
    }
    at = end - 1;
  }
  return undefined;
}
