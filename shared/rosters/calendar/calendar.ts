import { groupKey } from '../../fhir/values/identity.ts';
import type { Table } from '../../platform/ports.ts';
import type { Snapshot } from '../members/snapshot.ts';
import { readVersion } from '../versions/versions.ts';
import type { Day } from './day.ts';
import { type Filing, type LastFiling, readFilings } from './filing.ts';

/** The filing that gives a day its snapshot, which holds from then until the next such day. */
export interface CalendarDay extends Filing {
  day: Day;
}

/** A dated roster's days, the earliest first. It is empty for an undated roster. */
export type Calendar = CalendarDay[];

export async function readCalendar(table: Table, id: string, current: LastFiling | undefined): Promise<Calendar> {
  return calendarOf(await readFilings(table, id, current));
}

/** The calendar as these filings leave it. For one day, the last filing wins. */
export function calendarOf(filings: Filing[]): Calendar {
  const byDay = new Map<Day, CalendarDay>();
  for (const filing of standingFilings(filings)) byDay.set(filing.day, filing);
  return [...byDay.values()].sort((a, b) => (a.day < b.day ? -1 : 1));
}

/** Those that give a day a snapshot and have not been taken out, in order. Some may have lost their day to a later one. */
export function standingFilings(filings: Filing[]): CalendarDay[] {
  const takenOut = new Set<number>();
  for (const { out = [], back = [] } of filings) {
    for (const number of out) takenOut.add(number);
    for (const number of back) takenOut.delete(number);
  }
  return filings.filter(hasDay).filter(({ number }) => !takenOut.has(number));
}

function hasDay(filing: Filing): filing is CalendarDay {
  return filing.day !== undefined;
}

/** The calendar's day whose snapshot holds on this one, or its first for an earlier day. */
export function holderOn(calendar: Calendar, day: Day): CalendarDay | undefined {
  return calendar.findLast((holder) => holder.day <= day) ?? calendar[0];
}

export async function readSnapshot(table: Table, id: string, { snapshot, version }: CalendarDay): Promise<Snapshot> {
  const found = snapshot ?? (await readVersion(table, id, version));
  if (!found) throw new Error(`The calendar of ${groupKey(id)} names version ${version}, which is not stored.`);
  return found;
}

/** The version that a revert has made of each backfill which it made current, by the number of the backfill's filing. */
export function versionsOfBackfills(filings: Filing[]): Map<number, number> {
  const versions = new Map<number, number>();
  for (const [index, { revert, madeVersion, version }] of filings.entries()) {
    if (!revert || !madeVersion) continue;
    const latest = calendarOf(filings.slice(0, index + 1)).at(-1);
    if (latest?.snapshot) versions.set(latest.number, version);
  }
  return versions;
}
