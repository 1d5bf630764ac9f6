import { isUtf8 } from 'node:buffer';
import { errorFinding, type Finding } from '../fhir/finding.ts';
import { OPEN_OBJECT } from '../json/bytes.ts';
import { countKeys, DEEPEST, estimateKeys, findRepeatedKey, nestsDeeperThan } from '../json/limits.ts';
import { properties } from '../json/spans.ts';
import { type JsonObject, quote } from '../json/value.ts';
import { explainUnreadable } from './unreadable.ts';

/** A longer line has its depth checked before it is parsed, since one of nothing but brackets would take much memory. */
const LONG_BYTES = 256 * 1024;
/** These are found in a line's text as well as in its value, and the two must agree. */
const DECISIVE_KEYS = ['resourceType', 'id', 'meta', 'entry'];

/** A fault comes with the value where it may be allowed. */
export type Parsed =
  { value: JsonObject; text: string; fault?: undefined } | { fault: Finding; value?: JsonObject; text?: string };

/** Parses one JSON object, with no padding around it. */
export function parseObject(bytes: Buffer, maxDepth: number): Parsed {
  if (bytes[0] !== OPEN_OBJECT || !isUtf8(bytes)) return { fault: explainUnreadable(bytes) };
  if (bytes.length > LONG_BYTES && nestsDeeperThan(bytes, maxDepth)) return tooDeep(bytes, maxDepth);
  const text = bytes.toString();
  let value: JsonObject;
  try {
    value = JSON.parse(text);
  } catch (error) {
    return { fault: explainUnreadable(bytes, error) };
  }
  const keys = countKeys(value, maxDepth);
  if (Number.isNaN(keys)) return tooDeep(bytes, maxDepth);
  // Parsing drops a repeated key, so only a text that seems to have more keys than its value is searched for one.
  const repeated = estimateKeys(text) > keys ? findRepeatedKey(bytes) : undefined;
  if (repeated === undefined) return { value, text };
  const problem = 'An object has a duplicate JSON key';
  const detail = `${quote(repeated)} is there twice, and readers would disagree on its value. Keep one.`;
  if (value.resourceType === 'Group' || repeatsDecisiveKey(bytes)) {
    return { fault: errorFinding('ambiguous-key', undefined, problem, detail) };
  }
  return { fault: errorFinding('duplicate-key', undefined, problem, detail), value, text };
}

function repeatsDecisiveKey(bytes: Buffer): boolean {
  const keys = Array.from(properties(bytes), ({ key }) => key);
  const decisive = keys.filter((key) => DECISIVE_KEYS.includes(key));
  return new Set(decisive).size < decisive.length;
}

function tooDeep(bytes: Buffer, maxDepth: number): Parsed {
  const problem = `The line is nested more than ${maxDepth} levels deep`;
  const fault = errorFinding('too-deep', undefined, problem, 'Flatten it, or raise --max-depth.');
  if (nestsDeeperThan(bytes, DEEPEST)) return { fault };
  return { fault: { ...fault, flag: `--max-depth ${DEEPEST}` } };
}
