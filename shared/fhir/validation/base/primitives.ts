import type { Rule } from '../../rules.ts';
import { DATE_LENGTH } from '../../values/dates.ts';
import { ID_PATTERN, LONGEST_ID, STORED_ID_PATTERN } from '../../values/identity.ts';

/** https://hl7.org/fhir/R4/datatypes.html#primitive */
export interface Primitive {
  json: 'string' | 'number' | 'boolean';
  /** Follows "is not". */
  noun: string;
  /** A sentence on how to write one. */
  advice: string;
  /** Given only values of the right JSON type, and never an empty string. */
  test(value: never): boolean;
  /** Must also be written without a fraction or an exponent. */
  whole?: boolean;
}

const LONGEST_STRING = 1024 * 1024;
const YEAR = '(?!0000)\\d{4}';
const MONTH = '-(?:0[1-9]|1[0-2])';
const DAY = '-(?:0[1-9]|[12]\\d|3[01])';
const TIME = '(?:[01]\\d|2[0-3]):[0-5]\\d:(?:[0-5]\\d|60)(?:\\.\\d+)?';
const ZONED_TIME = `T${TIME}(?:Z|[+-](?:(?:0\\d|1[0-3]):[0-5]\\d|14:00))`;
const WHITESPACE = /[ \t\r\n]/;

function text(noun: string, advice: string, test: (value: string) => boolean): Primitive {
  return { json: 'string', noun, advice, test, whole: false };
}

function matching(noun: string, advice: string, pattern: RegExp): Primitive {
  return text(noun, advice, (value) => pattern.test(value));
}

function calendar(noun: string, advice: string, pattern: string): Primitive {
  const form = new RegExp(`^${pattern}$`);
  return text(noun, advice, (value) => form.test(value) && isRealDay(value));
}

const ZERO = '0'.charCodeAt(0);
const MONTH_START = 'YYYY-'.length;
const DAY_START = 'YYYY-MM-'.length;
const FEBRUARY = 2;
const MONTHS_OF_30_DAYS = [4, 6, 9, 11];

/** Reads two digits without making a string of them. */
function twoDigits(date: string, at: number): number {
  return (date.charCodeAt(at) - ZERO) * 10 + (date.charCodeAt(at + 1) - ZERO);
}

/** For a date whose month is known to be 1 to 12, and its day 1 to 31. */
function isRealDay(date: string): boolean {
  if (date.length < DATE_LENGTH) return true;
  const day = twoDigits(date, DAY_START);
  if (day <= 28) return true;
  const month = twoDigits(date, MONTH_START);
  if (month === FEBRUARY) return day === 29 && isLeapYear(Number(date.slice(0, 4)));
  return day <= 30 || !MONTHS_OF_30_DAYS.includes(month);
}

function isLeapYear(year: number): boolean {
  return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
}

function integer(noun: string, min: number): Primitive {
  const advice = `Write a whole JSON number from ${min} to 2147483647, with no decimal point.`;
  const test = (value: number): boolean => Number.isInteger(value) && value >= min && value < 2 ** 31;
  return { json: 'number', noun, advice, test, whole: true };
}

function isBase64(value: string): boolean {
  try {
    // `atob` is several times as fast as a pattern. It skips white space, and so gives fewer bytes where there is any.
    if (atob(value).length === Buffer.byteLength(value, 'base64') && value.length % 4 === 0) return true;
  } catch {
    return false;
  }
  const packed = value.replace(/[ \t\r\n]+/g, '');
  return packed.length > 0 && packed.length < value.length && isBase64(packed);
}

const string = text(
  'a string',
  `Write a JSON string of up to ${LONGEST_STRING} Unicode characters.`,
  (value) => (value.length <= LONGEST_STRING || [...value].length <= LONGEST_STRING) && value.isWellFormed(),
);
const uri = text('a URI', 'A URI has no spaces: write them as %20.', (value) => !WHITESPACE.test(value));

export const PRIMITIVES: Record<string, Primitive> = {
  string,
  markdown: string,
  uri,
  url: uri,
  canonical: uri,
  xhtml: text('XHTML', 'Write a <div> as a JSON string.', () => true),
  code: text(
    'a code',
    'A code is a string with no leading, trailing or double spaces.',
    (value) => !WHITESPACE.test(value) || !/^[ \t\r\n]|[ \t\r\n]([ \t\r\n]|$)/.test(value),
  ),
  id: matching('an id', 'An id is a string of 1 to 64 letters, digits, "-" and ".".', ID_PATTERN),
  oid: matching('an OID', 'Write it like urn:oid:2.16.840.', /^urn:oid:[0-2](\.(0|[1-9]\d*))+$/),
  uuid: matching(
    'a UUID',
    'Write urn:uuid: and the UUID in lower case.',
    /^urn:uuid:[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/,
  ),
  base64Binary: text('base64', 'Use the standard base64 alphabet, with padding.', isBase64),
  date: calendar('a date', 'Write a real date as YYYY, YYYY-MM or YYYY-MM-DD.', `${YEAR}(?:${MONTH}(?:${DAY})?)?`),
  dateTime: calendar(
    'a dateTime',
    'Write a real date as YYYY-MM-DD; a time needs seconds and a zone, as in 2026-01-31T09:30:00-05:00.',
    `${YEAR}(?:${MONTH}(?:${DAY}(?:${ZONED_TIME})?)?)?`,
  ),
  instant: calendar(
    'an instant',
    'Write a real date and time with seconds and a zone, as in 2026-01-31T09:30:00Z.',
    `${YEAR}${MONTH}${DAY}${ZONED_TIME}`,
  ),
  time: matching('a time', 'Write it as hh:mm:ss.', new RegExp(`^${TIME}$`)),
  boolean: {
    json: 'boolean',
    noun: 'a boolean',
    advice: 'Write true or false, without quotes.',
    test: () => true,
    whole: false,
  },
  decimal: {
    json: 'number',
    noun: 'a decimal',
    advice: 'Write a JSON number, without quotes.',
    test: () => true,
    whole: false,
  },
  integer: integer('an integer', -(2 ** 31)),
  unsignedInt: integer('an unsignedInt', 0),
  positiveInt: integer('a positiveInt', 1),
  integer64: text(
    'an integer64',
    'Write a 64-bit whole number as a JSON string.',
    (value) => /^(0|[-+]?[1-9]\d{0,18})$/.test(value) && BigInt.asIntN(64, BigInt(value)) === BigInt(value),
  ),
};

export function isValidPrimitive({ json, test }: Primitive, value: unknown): boolean {
  // By then the value is known to have the one JSON type that this `test` takes.
  return typeof value === json && value !== '' && test(value as never);
}

/** `invalid-date`, `invalid-uri`, … */
export function primitiveRule({ noun }: Primitive): Rule {
  return { rule: `invalid-${noun.replace(/^an? /, '').toLowerCase()}`, code: 'value' };
}

/** For a value that is no id: what to say, if its length is all that is wrong and it could still be stored. */
export function idLengthFault(value: unknown): { problem: string; detail: string } | undefined {
  if (typeof value !== 'string' || !STORED_ID_PATTERN.test(value)) return undefined;
  const remedy = `With --allow id-length, ids of up to ${LONGEST_ID} load and work.`;
  return { problem: 'is longer than the 64 characters of a FHIR id', detail: `It has ${value.length}. ${remedy}` };
}
