import { dayOfSerial } from './serials.ts';

/** Whether the month or the day comes first. */
export type DayOrder = 'mdy' | 'dmy';
/** The others are only for dates of five or six digits: 260314, 202603, 032026 and Excel's 46095. */
export const DATE_ORDERS = ['excel', 'mdy', 'dmy', 'ymd', 'ym', 'my'] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

export const DATE_FIELDS = ['birthDate', 'deathDate', 'start', 'end', 'month'] as const;
export type DateField = (typeof DATE_FIELDS)[number];

export interface DateRules {
  field: DateField;
  /** Undefined if no date of the column needs one. */
  order: DayOrder | undefined;
  /** How its dates of five or six digits are read. */
  digitOrder: DateOrder;
  /** The workbook counts its days from 1904. */
  is1904?: boolean;
  thisYear: number;
}

/** Each is digits, as they were written. */
interface DateParts {
  year: string;
  month: string;
  day: string;
}

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
/** A pattern for a month's name in lower case, whole or short. */
export const MONTH_NAME =
  'jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?';
/** SAS puts a colon before it. */
const TIME_OF_DAY =
  /(?:(?:(?<![a-z])T| )\s*|(?<=[a-z]\d{2,4}):)\d{1,2}:\d\d(:\d\d(\.\d+)?)?\s*([AP]M)?\s*(Z|UTC|GMT|[ECMP][SD]T|[+-]\d\d(:?\d\d)?)?$/i;
/** A program that took dates for numbers may have written 20240301 as 20240301.0. */
const NEEDLESS_FRACTION = /(?<=^\d{5,8})\.0+$/;
const FIVE_OR_SIX_DIGITS = /^(\d{5,6})(?:\.0+)?$/;
/** 2024-03-01 and 20240301 */
const YEAR_FIRST = [/^(\d{4})[-/.](\d\d?)[-/.](\d\d?)$/, /^((?:19|2\d|99)\d\d)(0\d|1[012])(\d\d)$/];
/** 3/1/24, 03012024, and 3012024, which has lost its zero */
const YEAR_LAST = [
  /^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)$/,
  /^(\d\d)(\d\d)(\d{4})$/,
  /^([1-9])([0-3]\d)(19\d\d|20\d\d|9999)$/,
];
/** 1-Mar-24 and 01MAR2024 */
const DAY_THEN_NAME = /^(\d\d?)[-/ ]?([a-z]{3,9})\.?,?[-/ ]?(\d{4}|\d\d)$/i;
/** March 1, 2024 */
const NAME_THEN_DAY = /^([a-z]{3,9})\.? (\d\d?),?[- ](\d{4}|\d\d)$/i;

/** 202603, 2026-03, 03/2026, March 2026, 2026-Mar and Mar-26 */
const MONTH_FORMS = [
  /^(?<year>(?:19|20)\d\d)(?<month>\d\d)(?:\.0+)?$/,
  // With a point and one digit, 2026.1 may be what is left of 2026.10.
  /^(?<year>\d{4})(?:[-/_ m]|\.(?=\d\d))(?<month>\d\d?)$/,
  /^(?<month>\d\d?)[-/._ ](?<year>\d{4})$/,
  /^(?<month>0\d|1[012])(?<year>20\d\d)$/,
  new RegExp(`^(?<name>${MONTH_NAME})[-/.,_ ]{0,2}(?<year>\\d{4})$`),
  new RegExp(`^(?<year>\\d{4})[-/_ ]?(?<name>${MONTH_NAME})$`),
  new RegExp(`^(?<name>${MONTH_NAME})(?:-| ?')(?<year>\\d\\d)$`),
];
const EARLIEST_ROSTER_YEAR = 1990;
/** Mar-26 is taken for a month only if its year is this recent. Mar-15 is more likely a day. */
const RECENT_YEARS = 5;

/** Excel's number for a day, with any fraction for the time. */
const SERIAL = /^[1-9]\d{3,6}([.,]\d+)?$/;
const DAYS_IN_MONTH = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

const OLDEST_AGE = 115;

export function isDateField(field: string): field is DateField {
  return DATE_FIELDS.some((dateField) => dateField === field);
}

export function isDayOrder(order: DateOrder | undefined): order is DayOrder {
  return order === 'mdy' || order === 'dmy';
}

/** Whether the field is someone's last day as a member. */
export function isLastDay(field: DateField): field is 'end' | 'deathDate' {
  return field === 'end' || field === 'deathDate';
}

/** The digits of a date that has five or six and nothing else. In a month column, 202603 and 032026 are months. */
export function digitsOf(cell: string, field: DateField): string | undefined {
  const digits = FIVE_OR_SIX_DIGITS.exec(cell)?.[1];
  if (digits === undefined || field !== 'month') return digits;
  return firstMatch(MONTH_FORMS, digits) ? undefined : digits;
}

/** The one order in which a cell is a date, or `either` if it is two different ones. */
export function orderShownBy(cell: string): DayOrder | 'either' | undefined {
  const text = dateIn(cell);
  const parts = yearFirstParts(text) ? undefined : yearLastParts(text, 'mdy');
  if (!parts) return undefined;
  const first = Number(parts.month);
  const second = Number(parts.day);
  if (first === second) return undefined;
  const couldBeMonthFirst = couldBe(first, second);
  const couldBeDayFirst = couldBe(second, first);
  if (couldBeMonthFirst && couldBeDayFirst) return 'either';
  if (couldBeMonthFirst) return 'mdy';
  return couldBeDayFirst ? 'dmy' : undefined;
}

function couldBe(month: number, day: number): boolean {
  return month >= 1 && month <= 12 && day >= 1 && day <= 31;
}

/** As YYYY-MM-DD. Undefined if it is no date, or could be two. A month is its first day as a start, and its last as an end. */
export function readDate(cell: string, rules: DateRules): string | undefined {
  const text = dateIn(cell);
  if (FIVE_OR_SIX_DIGITS.test(text)) return readDigits(text, rules);
  const parts = yearFirstParts(text) ?? yearLastParts(text, rules.order) ?? namedMonthParts(text);
  if (parts) return dayOf(parts, rules);
  return readSerial(text, rules) ?? readWholeMonth(text, rules);
}

function dateIn(cell: string): string {
  if (cell.includes(':')) return cell.replace(TIME_OF_DAY, '');
  return cell.endsWith('0') ? cell.replace(NEEDLESS_FRACTION, '') : cell;
}

function dayOf(parts: DateParts, rules: DateRules): string | undefined {
  const year = parts.year.length === 2 ? withCentury(Number(parts.year), rules) : Number(parts.year);
  if (year === undefined || year < 1000) return undefined;
  const day = Number(parts.day);
  if (day < 1 || day > daysInMonth(year, Number(parts.month))) return undefined;
  return `${year}-${parts.month.padStart(2, '0')}-${parts.day.padStart(2, '0')}`;
}

/** 0 for a number that is no month's. */
function daysInMonth(year: number, month: number): number {
  const isLeapYear = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  if (month === 2 && isLeapYear) return 29;
  return DAYS_IN_MONTH[month - 1] ?? 0;
}

function readDigits(text: string, rules: DateRules): string | undefined {
  // Excel drops a leading zero.
  const digits = text.padStart(6, '0');
  const first = digits.slice(0, 2);
  const second = digits.slice(2, 4);
  const third = digits.slice(4);
  switch (rules.digitOrder) {
    case 'mdy':
      return dayOf({ month: first, day: second, year: third }, rules);
    case 'dmy':
      return dayOf({ day: first, month: second, year: third }, rules);
    case 'ymd':
      return dayOf({ year: first, month: second, day: third }, rules);
    case 'ym':
      return edgeOfMonth(first + second, third, rules);
    case 'my':
      return edgeOfMonth(second + third, first, rules);
    case 'excel':
      return readSerial(text, rules);
  }
}

function readSerial(text: string, { is1904 }: DateRules): string | undefined {
  return SERIAL.test(text) ? dayOfSerial(Number.parseInt(text, 10), is1904) : undefined;
}

/** Mar-26 is not read, since it may be a day of March. */
function readWholeMonth(text: string, rules: DateRules): string | undefined {
  const { year = '', name = '', month = monthNumber(name) } = firstMatch(MONTH_FORMS, text.toLowerCase())?.groups ?? {};
  return year.length === 4 ? edgeOfMonth(year, month, rules) : undefined;
}

/** Undefined for a birth or a death, which is on one day. */
function edgeOfMonth(year: string, month: string, rules: DateRules): string | undefined {
  if (rules.field === 'birthDate' || rules.field === 'deathDate') return undefined;
  const day = rules.field === 'end' ? daysInMonth(Number(year), Number(month)) : 1;
  return dayOf({ year, month, day: String(day) }, rules);
}

/** The day that a cell of a month column means, which for a month is its first. Undefined if it is none, or could be two. */
export function readMonth(cell: string, rules: DateRules): string | undefined {
  const parts = firstMatch(MONTH_FORMS, cell.toLowerCase())?.groups;
  const day = parts ? firstOfMonth(parts, rules) : readDate(cell, rules);
  return day !== undefined && Number.parseInt(day, 10) >= EARLIEST_ROSTER_YEAR ? day : undefined;
}

function firstOfMonth(parts: Partial<Record<string, string>>, rules: DateRules): string | undefined {
  const { year = '', name = '', month = monthNumber(name) } = parts;
  if (year.length === 4) return readDate(`${year}-${month}-1`, rules);
  const fullYear = 2000 + Number(year);
  const isRecent = fullYear >= rules.thisYear - RECENT_YEARS && fullYear <= rules.thisYear + 1;
  return isRecent ? readDate(`${fullYear}-${month}-1`, rules) : undefined;
}

function firstMatch(patterns: RegExp[], text: string): RegExpExecArray | undefined {
  for (const pattern of patterns) {
    const match = pattern.exec(text);
    if (match) return match;
  }
  return undefined;
}

function yearFirstParts(text: string): DateParts | undefined {
  const match = firstMatch(YEAR_FIRST, text);
  if (!match) return undefined;
  const [, year = '', month = '', day = ''] = match;
  return { year, month, day };
}

function yearLastParts(text: string, order: DayOrder | undefined): DateParts | undefined {
  const match = firstMatch(YEAR_LAST, text);
  if (!match) return undefined;
  const [, first = '', second = '', year = ''] = match;
  return order === 'dmy' ? { year, month: second, day: first } : { year, month: first, day: second };
}

function namedMonthParts(text: string): DateParts | undefined {
  const dayFirst = DAY_THEN_NAME.exec(text);
  if (dayFirst) {
    const [, day = '', name = '', year = ''] = dayFirst;
    return { year, month: monthNumber(name), day };
  }
  const nameFirst = NAME_THEN_DAY.exec(text);
  if (!nameFirst) return undefined;
  const [, name = '', day = '', year = ''] = nameFirst;
  return { year, month: monthNumber(name), day };
}

/** 0 for a name that is no month's. */
export function monthNumber(name: string): string {
  return String(MONTHS.indexOf(name.slice(0, 3).toLowerCase()) + 1);
}

/** Undefined for a birth that could be in either century: someone born in "20" may be a child or a hundred years old. */
function withCentury(year: number, { thisYear, field }: DateRules): number | undefined {
  if (field !== 'birthDate') {
    // An end in "99" means that there is none.
    if (year === 99 && isLastDay(field)) return 9999;
    return year < 70 ? 2000 + year : 1900 + year;
  }
  if (2000 + year > thisYear) return 1900 + year;
  const ageIfBornLastCentury = thisYear - (1900 + year);
  return ageIfBornLastCentury > OLDEST_AGE ? 2000 + year : undefined;
}
