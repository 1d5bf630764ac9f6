import { DATE_LENGTH, spanOf } from '../../fhir/values/dates.ts';

/** `YYYY-MM-DD`, so that days sort as text. */
export type Day = string;

/** Where a file's day was taken from: `--as-of` with a day, the file's own contents, a dated folder, or its name. */
export type DaySource = 'option' | 'file' | 'folder' | 'name';

/** What is known of the day that a file's rosters speak for. */
export interface FileDay {
  /** Absent if nothing says which day it is. */
  asOf?: Day;
  source?: DaySource;
  /** The day that its name seems to give. It counts only for a roster that takes its days from names. */
  inName?: Day;
}

/** In UTC. */
export function dayOfTime(time: number): Day {
  return new Date(time).toISOString().slice(0, DATE_LENGTH);
}

/** Takes `YYYY-MM-DD`, or `YYYY-MM` for that month's first day. Undefined for anything else. */
export function parseDay(text: string): Day | undefined {
  if (!/^\d{4}-\d\d(-\d\d)?$/.test(text)) return undefined;
  const span = spanOf(text);
  if (!span) return undefined;
  // A date such as February 30 is parsed as one in March.
  const day = dayOfTime(span.from);
  return day.startsWith(text) ? day : undefined;
}

/** The days on which the two sides of a comparison are judged. Both are absent where every listed entry counts. */
export interface ComparedDays {
  before?: Day;
  after?: Day;
}

/** Takes each side's own day. A side that has none is judged on the other's. */
export function comparedDays(before: Day | undefined, after: Day | undefined): ComparedDays {
  return { before: before ?? after, after: after ?? before };
}

export function laterDay(a: Day, b: Day): Day {
  if (a > b) return a;
  return b;
}

export function earlierDay(a: Day, b: Day): Day {
  if (a < b) return a;
  return b;
}
