import { isObject } from './value.ts';

/** A number as it was written. In FHIR `1.50` and `1.5` differ in precision. */
export class WrittenNumber {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

function holdsNumber(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return typeof value === 'number';
  if (Array.isArray(value)) return value.some(holdsNumber);
  for (const key in value) {
    if (holdsNumber(Reflect.get(value, key))) return true;
  }
  return false;
}

/** Like `JSON.parse`, but each number is a `WrittenNumber`. `plain` is what `JSON.parse` gives, where that is at hand. */
export function parseExact(text: string | Buffer, plain: unknown = JSON.parse(text.toString())): unknown {
  // A reviver makes parsing several times slower.
  if (!holdsNumber(plain)) return plain;
  return JSON.parse(text.toString(), (_key: string, value: unknown, context?: { source?: string }) =>
    typeof value === 'number' ? new WrittenNumber(context?.source ?? String(value)) : value,
  );
}

/** Like `JSON.stringify`, for what `parseExact` gives. */
export function stringifyExact(value: unknown): string {
  // The types of Node do not have it yet.
  const { rawJSON } = JSON as unknown as { rawJSON(text: string): unknown };
  return JSON.stringify(value, (_key, item: unknown) => (item instanceof WrittenNumber ? rawJSON(item.text) : item));
}

/**
 * The same text for any two values that differ only in whitespace, key order and string escapes. It is not JSON: giving
 * each string its length is much quicker than escaping it. Digests of it are stored, so its form must not change.
 * A key that is `ignored` is left out at every depth.
 */
export function canonical(value: unknown, ignored?: string): string {
  if (typeof value === 'string') return value.isWellFormed() ? `${value.length}"${value}` : JSON.stringify(value);
  if (!isObject(value) && !Array.isArray(value)) return `${value};`;
  if (value instanceof WrittenNumber) return `${value.text};`;
  let text = '';
  if (Array.isArray(value)) {
    for (const item of value) text += canonical(item, ignored);
    return `[${text}]`;
  }
  for (const key of sortedKeys(value)) {
    const item = value[key];
    if (item !== undefined && key !== ignored) text += `${key.length}:${key}${canonical(item, ignored)}`;
  }
  return `{${text}}`;
}

/** Up to this many keys, which few elements exceed, an insertion sort is quicker than `sort`. */
const FEW_KEYS = 16;

function sortedKeys(object: object): string[] {
  const keys = Object.keys(object);
  if (keys.length > FEW_KEYS) return keys.sort();
  for (let end = 1; end < keys.length; end++) {
    const key = keys[end] ?? '';
    let at = end;
    while (at > 0) {
      const before = keys[at - 1] ?? '';
      if (before <= key) break;
      keys[at] = before;
      at--;
    }
    keys[at] = key;
  }
  return keys;
}
