export type DateOrder = 'mdy' | 'dmy';

export const DATE_FIELDS = ['birthDate', 'deathDate', 'start', 'end', 'month'] as const;
export type DateField = (typeof DATE_FIELDS)[number];

export interface DateRules {
  /** Undefined if no date of the column needs one. */
  order: DateOrder | undefined;
  /** The workbook counts its days from 1904. */
  is1904?: boolean;
  thisYear: number;
  isBirth: boolean;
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
const TIME_OF_DAY = /[T ]\s*\d{1,2}:\d\d(:\d\d(\.\d+)?)?\s*([AP]M)?\s*(Z|[+-]\d\d:?\d\d)?$/i;
/** 2024-03-01 and 20240301 */
const YEAR_FIRST = [/^(\d{4})[-/.](\d\d?)[-/.](\d\d?)$/, /^((?:19|2\d|99)\d\d)(0\d|1[012])(\d\d)$/];
/** 3/1/24 and 03012024 */
const YEAR_LAST = [/^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)$/, /^(\d\d)(\d\d)(\d{4})$/];
/** 1-Mar-24 */
const DAY_THEN_NAME = /^(\d\d?)[- ]([a-z]{3,9})\.?,?[- ](\d{4}|\d\d)$/i;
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

/** Excel writes a date as a serial number, which counts days. */
const SERIAL = /^\d{4,7}([.,]\d+)?$/;
const SERIAL_OF_1970_01_01 = 25_569;
const SERIAL_OF_9999_12_31 = 2_958_465;
const DAYS_FROM_1900_TO_1904 = 1462;
/** A number up to the first could be a year, and one from the second a year and a month. */
const LARGEST_YEAR = 2100;
const SMALLEST_YEAR_AND_MONTH = 150_000;
const DAY_MS = 86_400_000;

const OLDEST_AGE = 115;

/** The one order in which a cell is a date, or `either` if it is two different ones. */
export function orderShownBy(cell: string): DateOrder | 'either' | undefined {
  const text = cell.replace(TIME_OF_DAY, '');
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

/** As YYYY-MM-DD. Undefined if it is no date, or could be two. */
export function readDate(cell: string, rules: DateRules): string | undefined {
  const text = cell.replace(TIME_OF_DAY, '');
  const parts =
    yearFirstParts(text) ?? yearLastParts(text, rules.order) ?? namedMonthParts(text) ?? serialParts(text, rules);
  if (!parts) return undefined;
  const year = parts.year.length === 2 ? withCentury(Number(parts.year), rules) : Number(parts.year);
  if (year === undefined || year < 1000) return undefined;
  const date = `${year}-${parts.month.padStart(2, '0')}-${parts.day.padStart(2, '0')}`;
  // `Date` turns a day that its month does not have into one of the next month.
  return new Date(date).getUTCDate() === Number(parts.day) ? date : undefined;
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

function yearLastParts(text: string, order: DateOrder | undefined): DateParts | undefined {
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

function serialParts(text: string, { is1904 }: DateRules): DateParts | undefined {
  if (!SERIAL.test(text)) return undefined;
  const written = Number.parseInt(text, 10);
  const serial = is1904 ? written + DAYS_FROM_1900_TO_1904 : written;
  const canOnlyBeDay = written > LARGEST_YEAR && written < SMALLEST_YEAR_AND_MONTH;
  if (!canOnlyBeDay && serial !== SERIAL_OF_9999_12_31) return undefined;
  const date = new Date((serial - SERIAL_OF_1970_01_01) * DAY_MS);
  return { year: `${date.getUTCFullYear()}`, month: `${date.getUTCMonth() + 1}`, day: `${date.getUTCDate()}` };
}

/** Undefined for a birth that could be in either century: someone born in "20" may be a child or a hundred years old. */
function withCentury(year: number, { thisYear, isBirth }: DateRules): number | undefined {
  if (!isBirth) {
    // An end in "99" means that there is none.
    if (year === 99) return 9999;
    return year < 70 ? 2000 + year : 1900 + year;
  }
  if (2000 + year > thisYear) return 1900 + year;
  const ageIfBornLastCentury = thisYear - (1900 + year);
  return ageIfBornLastCentury > OLDEST_AGE ? 2000 + year : undefined;
}
