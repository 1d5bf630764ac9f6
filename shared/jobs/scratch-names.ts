/**
 * Tasks leave things for each other under names. Each kind of thing has one definition, beside the code that makes it,
 * and its name carries the type of what it holds. So a reader cannot expect something other than the writer wrote.
 */

declare const holds: unique symbol;

export type JsonName<Value> = string & { readonly [holds]: (value: Value) => Value };
export type BytesName = string & { readonly [holds]: 'bytes' };

// The marks exist only for the compiler, so these two are casts.

export function jsonName<Value>(name: string): JsonName<Value> {
  return name as JsonName<Value>;
}

export function bytesName(name: string): BytesName {
  return name as BytesName;
}

/** The names of the first `count` of a numbered kind. */
export function firstNames<Name>(count: number, nameOf: (number: number) => Name): Name[] {
  return Array.from({ length: count }, (_, number) => nameOf(number));
}
