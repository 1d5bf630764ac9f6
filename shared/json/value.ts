export type JsonObject = Record<string, unknown>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The objects in what should be an array of them. */
export function objectsIn(value: unknown): JsonObject[] {
  return Array.isArray(value) ? value.filter(isObject) : [];
}

const LONGEST_QUOTE = 60;

/** A value as a message may show it: short, and with nothing that a terminal would act on. */
export function quote(value: unknown): string {
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'an array' : 'an object';
  const long = typeof value === 'string' && value.length > LONGEST_QUOTE;
  return printable(JSON.stringify(long ? `${value.slice(0, LONGEST_QUOTE)}…` : value) ?? 'nothing');
}

/** Writes control characters, line separators and direction overrides as JSON escapes. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
