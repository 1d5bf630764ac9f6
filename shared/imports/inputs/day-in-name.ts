import { type Day, parseDay } from '../../rosters/calendar/day.ts';
import { MONTH_NAME, monthNumber } from '../sheets/dates.ts';

/** Something that is surely a date, and could be more than one, or none. */
const UNCLEAR = 'unclear';
type Reading = Day | typeof UNCLEAR | undefined;

/** The named groups of a pattern. `first` and `second` are a day and a month in either order. */
type Parts = Partial<Record<'year' | 'month' | 'name' | 'day' | 'first' | 'second' | 'mark', string>>;

const EARLIEST_YEAR = 2000;

const YEAR = String.raw`(?<year>\d{4})`;
const NAME = `(?<![a-z])(?<name>${MONTH_NAME})(?![a-z])`;
const MARK = '[-_. ]';
/** The same mark twice, so that a number beside a date is not taken for a part of it. */
const FIRST_MARK = `(?<mark>${MARK})`;
const SAME_MARK = String.raw`\k<mark>`;

/** The longer forms come first, and each takes its match out of the name. */
const FORMS = [
  // CMS writes D260315.
  String.raw`(?<![a-z])d(?<year>\d\d)(?<month>\d\d)(?<day>\d\d)`,
  String.raw`${YEAR}${FIRST_MARK}(?<month>\d\d?)${SAME_MARK}(?<day>\d\d?)`,
  String.raw`(?<first>\d\d?)${FIRST_MARK}(?<second>\d\d?)${SAME_MARK}${YEAR}`,
  String.raw`${YEAR}(?<month>\d\d)(?<day>\d\d)`,
  String.raw`(?<first>[0-3]\d)(?<second>[0-3]\d)${YEAR}`,
  String.raw`(?<day>\d\d?)(?<mark>${MARK}?)${NAME}${SAME_MARK}${YEAR}`,
  String.raw`${NAME}${MARK}?(?<day>\d\d?)(?:st|nd|rd|th)?,?${MARK}${YEAR}`,
  `${NAME}${MARK}?${YEAR}`,
  String.raw`${YEAR}(?<mark>${MARK}?)${NAME}(?:${SAME_MARK}(?<day>\d\d))?`,
  `${YEAR}${MARK}?(?<month>0[1-9]|1[012])`,
  `(?<month>0[1-9]|1[012])${MARK}${YEAR}`,
].map((form) => new RegExp(String.raw`(?<!\d)${form}(?!\d)`, 'g'));

const WITH_SHORT_YEAR = /(?<!\d)\d\d?([-_.])\d\d?\1\d\d(?!\d)/;
const MONTH_NAMES = new RegExp(NAME, 'g');
const UUID = /[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/gi;
const HEX_WORD = /(?<![a-z\d])[\da-f]{8,}(?![a-z\d])/gi;
/** 20260315, D20260315 and 15Feb2026 have only hex digits too. */
const HEX_THAT_IS_NO_DIGEST = /^(d?\d+|\d*(feb|dec)\d*)$/i;
/** 2026/03/ and 2026/03/15/ */
const NESTED_FOLDERS = /(?<=^|\/)\d{4}\/\d\d(\/\d\d)?(?=\/)/g;

/**
 * The day in a file's name, else in the nearest of its folders that has one, else `outer`, which is that of its archive.
 * Undefined where the first of those that has a date leaves a doubt.
 */
export function dayInPath(path: string, thisYear: number, outer?: Day): Day | undefined {
  const names = path.replace(NESTED_FOLDERS, (folders) => folders.replaceAll('/', '-')).split(/[/\\]/);
  const monthsWithoutYear: string[] = [];
  let day = outer;
  for (const name of names.toReversed()) {
    const { readings, rest } = readName(name, thisYear);
    if (readings.has(UNCLEAR) || readings.size > 1 || WITH_SHORT_YEAR.test(rest)) return undefined;
    for (const [month] of rest.matchAll(MONTH_NAMES)) monthsWithoutYear.push(monthNumber(month));
    const [found] = readings;
    if (found === undefined) continue;
    day = found;
    break;
  }
  // "Jan-Mar 2026" is not March, and nor is 2026-03/april.csv.
  const month = Number(day?.split('-')[1]);
  return monthsWithoutYear.every((other) => Number(other) === month) ? day : undefined;
}

/** The dates in one name, and the rest of it. */
function readName(name: string, thisYear: number): { readings: Set<Reading>; rest: string } {
  const readings = new Set<Reading>();
  let rest = name
    .replace(UUID, '/')
    .replace(HEX_WORD, (word) => (HEX_THAT_IS_NO_DIGEST.test(word) ? word : '/'))
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .toLowerCase();
  for (const form of FORMS) {
    for (const match of rest.matchAll(form)) {
      const reading = readParts(match.groups ?? {}, thisYear);
      if (reading === undefined) continue;
      readings.add(reading);
      rest = rest.replace(match[0], '/');
    }
  }
  return { readings, rest };
}

/** Undefined for digits that are no date, since their year is not one that a roster could have. */
function readParts({ year = '', month, name, day, first, second, mark }: Parts, thisYear: number): Reading {
  const fullYear = year.length === 2 ? `20${year}` : year;
  if (Number(fullYear) < EARLIEST_YEAR || Number(fullYear) > thisYear + 1) return undefined;
  function dayOf(ofMonth: string, ofDay = '1'): Day | undefined {
    return parseDay(`${fullYear}-${ofMonth.padStart(2, '0')}-${ofDay.padStart(2, '0')}`);
  }

  if (first && second) {
    const monthFirst = dayOf(first, second);
    const dayFirst = dayOf(second, first);
    if (monthFirst && dayFirst && monthFirst !== dayFirst) return UNCLEAR;
    return monthFirst ?? dayFirst ?? UNCLEAR;
  }
  // The 2 of 2026-03-2 or of aco-2-march-2026 may count something else.
  if (mark !== undefined && day?.length === 1 && month?.length !== 1) return UNCLEAR;
  return dayOf(month ?? monthNumber(name ?? ''), day) ?? UNCLEAR;
}
