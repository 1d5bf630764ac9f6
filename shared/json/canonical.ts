import { isObject } from './value.ts';

/** A number as it was written. In FHIR `1.50` and `1.5` differ in precision. */
export class WrittenNumber {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

/** True of all JSON that holds a number inside an object or array, and of little else. */
const MAY_HOLD_NUMBER = /(?:"\s*:|[,[])\s*-?\d/;

/** Like `JSON.parse`, but each number is a `WrittenNumber`. */
export function parseExact(text: string): unknown {
  if (!MAY_HOLD_NUMBER.test(text)) return JSON.parse(text);
  return JSON.parse(text, (_key: string, value: unknown, context?: { source?: string }) =>
    typeof value === 'number' ? new WrittenNumber(context?.source ?? String(value)) : value,
  );
}

/** The same text for any two values that differ only in whitespace, key order and string escapes. */
export function canonical(value: unknown): string {
  if (value instanceof WrittenNumber) return value.text;
  if (Array.isArray(value)) return `[${value.map(canonical).join(',')}]`;
  if (!isObject(value)) return JSON.stringify(value);
  let text = '';
  for (const key of Object.keys(value).sort()) {
    if (value[key] !== undefined) text += `,${JSON.stringify(key)}:${canonical(value[key])}`;
  }
  return `{${text.slice(1)}}`;
}
