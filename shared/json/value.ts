export type JsonObject = Record<string, unknown>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Undefined if the text is not valid JSON, or not an object. */
export function tryParseObject(text: string): JsonObject | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** The objects in what should be an array of them. */
export function objectsIn(value: unknown): JsonObject[] {
  return Array.isArray(value) ? value.filter(isObject) : [];
}

/** Whether two parsed values are equal, in any key order. A key whose value is undefined is not there. */
export function sameValue(a: unknown, b: unknown): boolean {
  if (Array.isArray(a)) {
    if (!Array.isArray(b) || a.length !== b.length) return false;
    return a.every((item, index) => sameValue(item, b[index]));
  }
  if (!isObject(a) || !isObject(b)) return a === b;
  // A `WrittenNumber` must not equal a plain object with the same fields.
  if (Object.getPrototypeOf(a) !== Object.getPrototypeOf(b)) return false;
  for (const key in b) {
    if (b[key] !== undefined && !Object.hasOwn(a, key)) return false;
  }
  for (const key in a) {
    const other = Object.hasOwn(b, key) ? b[key] : undefined;
    if (!sameValue(a[key], other)) return false;
  }
  return true;
}

const LONGEST_QUOTE = 60;

/** A value as a message may show it: short, and with nothing that a terminal would act on. */
export function quote(value: unknown): string {
  if (Array.isArray(value)) return 'an array';
  if (isObject(value)) return 'an object';
  const isLong = typeof value === 'string' && value.length > LONGEST_QUOTE;
  const shown = isLong ? `${value.slice(0, LONGEST_QUOTE)}…` : value;
  return printable(JSON.stringify(shown) ?? 'nothing');
}

/** Writes control characters, line separators and direction overrides as JSON escapes. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
