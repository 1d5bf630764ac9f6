import { spanOf } from '../../fhir/values/dates.ts';
import { type Day, dayOfTime, earlierDay } from './day.ts';

/** `YYYY-MM`, so that months sort as text. */
export type Month = string;

/** Both days belong to it. */
export interface Days {
  first: Day;
  last: Day;
}

export function isMonth(text: string): boolean {
  return /^\d{4}-(0[1-9]|1[0-2])$/.test(text);
}

export function monthOf(day: Day): Month {
  return day.slice(0, 'YYYY-MM'.length);
}

/** The days of a year, a month, a day or a time in UTC. Undefined for anything else. */
export function daysOf(text: string): Days | undefined {
  const span = spanOf(text);
  // A date such as February 30 is parsed as one in March.
  if (!span || !new Date(span.from).toISOString().startsWith(text)) return undefined;
  return { first: dayOfTime(span.from), last: dayOfTime(span.to - 1) };
}

/** All the days of a month, or just one. A day that the month does not have means its last. */
export function daysInMonth(month: Month, dayOfMonth?: number): Days {
  const days = daysOf(month);
  if (!days) throw new Error(`${month} is not a month.`);
  if (dayOfMonth === undefined) return days;
  const day = earlierDay(`${month}-${String(dayOfMonth).padStart(2, '0')}`, days.last);
  return { first: day, last: day };
}

/** With both `from` and `to`. */
export function* monthsBetween(from: Month, to: Month): Generator<Month> {
  const last = new Date(to);
  for (const date = new Date(from); date <= last; date.setUTCMonth(date.getUTCMonth() + 1)) {
    yield monthOf(dayOfTime(date.getTime()));
  }
}
