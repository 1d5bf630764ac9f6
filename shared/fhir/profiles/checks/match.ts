import { isObject } from '../../../json/value.ts';

/** `pattern[x]`: all of the pattern is in the value. Each item of a pattern's array must be met by one item, whole. */
export function matchesPattern(pattern: unknown, value: unknown): boolean {
  if (Array.isArray(pattern)) {
    return Array.isArray(value) && pattern.every((wanted) => value.some((item) => matchesPattern(wanted, item)));
  }
  if (!isObject(pattern)) return pattern === value;
  return isObject(value) && Object.keys(pattern).every((key) => matchesPattern(pattern[key], value[key]));
}
