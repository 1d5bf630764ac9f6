import { isObject } from '../../json/value.ts';

/** `pattern[x]`: all of the pattern is in the value. Each item of a pattern's array must be met by one item, whole. */
export function matchesPattern(pattern: unknown, value: unknown): boolean {
  if (Array.isArray(pattern))
    return Array.isArray(value) && pattern.every((wanted) => value.some((item) => matchesPattern(wanted, item)));
  if (!isObject(pattern)) return pattern === value;
  return isObject(value) && Object.keys(pattern).every((key) => matchesPattern(pattern[key], value[key]));
}

/** `fixed[x]`: the value is this, and nothing more. */
export function matchesFixed(fixed: unknown, value: unknown): boolean {
  if (Array.isArray(fixed))
    return (
      Array.isArray(value) &&
      value.length === fixed.length &&
      fixed.every((wanted, at) => matchesFixed(wanted, value[at]))
    );
  if (!isObject(fixed)) return fixed === value;
  const keys = Object.keys(fixed);
  return (
    isObject(value) &&
    Object.keys(value).length === keys.length &&
    keys.every((key) => matchesFixed(fixed[key], value[key]))
  );
}
