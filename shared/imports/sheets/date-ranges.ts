import type { DateField } from './dates.ts';

/** Which dates a field can be believed to have, and what senders write where there is none. */

const OLDEST_AGE = 120;
const EARLIEST_START_YEAR = 1960;
const EARLIEST_END_YEAR = 1980;
const YEARS_AHEAD_OF_START = 5;
const YEARS_AHEAD_OF_END = 20;
const FIRST_FAR_YEAR = '2049';

/** The first days of Excel, SQL Server, SAS and Unix, and 2078-12-31 with a year of two digits. */
const EARLY_MARK = /^(1753-01-01|1800-01-01|1899-12-3[01]|190[01]-01-01|19[67]0-01-01|1969-12-31|1978-12-31)$/;
/** Such as 2078-12-31, 2099-12-31, 2999-01-01 and the last days of SQL Server and Oracle. */
const LATE_MARK = /^(2\d(00|49|50|78|79|99)-(12-31|01-01)|2079-06-06|([2-9]999|[3-9]000|4712|8888|99\d\d)-\d\d-\d\d)$/;
/** Zeros, nines, the first day of .NET, and Excel's numbers for 1900-01-01, 2999-12-31 and 9999-12-31. */
const MARK_THAT_IS_NO_DATE =
  /^([0/.: -]+|9{6,8}|99[/-]99[/-]9+|9999[/-]?(12|99)([/-]99)?|(0001-?01-?01|0?1\/0?1\/0001|0?1\/0?0\/(19)?00|1900-01-00)([T ].*)?|[12]|401768|2958465)$/;
const WORD_FOR_NO_END =
  /^(none|no|n|na|nat|nil|false|open|open[ -]ended|active|current|present|ongoing|indefinite|tbd|no end( date)?|alive|living|#N\/A|\(null\)|\(blank\)|\\N|[–—])$/i;

/** Whether a day, as YYYY-MM-DD, is one that the field could truly have. */
export function isPlausible(field: DateField, day: string, thisYear: number): boolean {
  const year = Number.parseInt(day, 10);
  switch (field) {
    case 'birthDate':
      return year >= thisYear - OLDEST_AGE && year <= thisYear;
    case 'deathDate':
      return year >= EARLIEST_END_YEAR && year <= thisYear;
    case 'end':
      return year >= EARLIEST_END_YEAR && year <= thisYear + YEARS_AHEAD_OF_END;
    default:
      return year >= EARLIEST_START_YEAR && year <= thisYear + YEARS_AHEAD_OF_START;
  }
}

export function isEarlyMark(day: string): boolean {
  return EARLY_MARK.test(day);
}

export function isLateMark(day: string): boolean {
  return LATE_MARK.test(day);
}

/** A late mark that no membership or life could truly end on, as one could on 2000-12-31. */
export function isFarMark(day: string): boolean {
  return day >= FIRST_FAR_YEAR && isLateMark(day);
}

/** Whether a cell that is no date is a usual way to say that there is none. */
export function saysNoDate(cell: string): boolean {
  return MARK_THAT_IS_NO_DATE.test(cell) || WORD_FOR_NO_END.test(cell);
}
