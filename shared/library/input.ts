import { isSpace, skipPadding } from '../json/bytes.ts';
import { DEFAULT_MAX_DEPTH } from '../json/limits.ts';
import { type Parsed, parseObject } from '../ndjson/parse-line.ts';

/** JSON text, its UTF-8 bytes, or a parsed value. Only the first two can tell `1.50` from `1.5`, or show a repeated key. */
export type ResourceInput = string | Uint8Array | object;

/** Reads it as an import reads a line. */
export function parseInput(input: ResourceInput): Parsed {
  const bytes = bytesOf(input);
  const start = skipPadding(bytes, 0);
  let end = bytes.length;
  while (end > start && isSpace(bytes[end - 1])) end--;
  return parseObject(bytes.subarray(start, end), DEFAULT_MAX_DEPTH);
}

function bytesOf(input: ResourceInput): Buffer {
  if (input instanceof Uint8Array) return Buffer.from(input.buffer, input.byteOffset, input.byteLength);
  if (typeof input === 'string') return Buffer.from(input);
  return Buffer.from(JSON.stringify(input ?? null));
}
