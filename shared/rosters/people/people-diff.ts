import type { ComparedDays, Day } from '../calendar/day.ts';
import { compareRows } from '../members/digest-rows.ts';
import {
  COLUMN,
  compareNextRows,
  dayNumber,
  endOfRun,
  lastDayAt,
  PERSON_END,
  providersAt,
  ROW_BYTES,
  rowAt,
  SHORT_DIGEST_BYTES,
} from '../members/member-index.ts';

export interface PeopleCounts {
  joined: number;
  left: number;
  moved: number;
  ended: number;
}

/** What happened to one person, with all of their rows on each side. `extended` is not counted: a renewal extends everyone. */
export interface PersonChange {
  change: keyof PeopleCounts | 'extended';
  before: Buffer;
  after: Buffer;
}

/** Walks two member indexes once. */
export function* diffPeople(before: Buffer, after: Buffer, days: ComparedDays = {}): Generator<PersonChange> {
  const dayBefore = dayNumber(days.before);
  const dayAfter = dayNumber(days.after);
  let beforeAt = 0;
  let afterAt = 0;
  while (beforeAt < before.length || afterAt < after.length) {
    // The rows of the first person who is left end here, on each side.
    const personOrder = compareNextRows(before, beforeAt, after, afterAt, PERSON_END);
    const beforeEnd = personOrder <= 0 ? endOfRun(before, beforeAt, PERSON_END) : beforeAt;
    const afterEnd = personOrder >= 0 ? endOfRun(after, afterAt, PERSON_END) : afterAt;

    // Most people have one entry, and it stays as it is.
    const hasOneEntry = beforeEnd - beforeAt === ROW_BYTES && afterEnd - afterAt === ROW_BYTES;
    const isSame =
      hasOneEntry &&
      haveSameStanding(before, beforeAt, after, afterAt) &&
      isActive(before, beforeAt, dayBefore) === isActive(after, afterAt, dayAfter);
    if (!isSame) {
      const rowsBefore = before.subarray(beforeAt, beforeEnd);
      const rowsAfter = after.subarray(afterAt, afterEnd);
      const change = changeOfActive(activeRows(rowsBefore, dayBefore), activeRows(rowsAfter, dayAfter));
      if (change) yield { change, before: rowsBefore, after: rowsAfter };
    }
    beforeAt = beforeEnd;
    afterAt = afterEnd;
  }
}

/** Whether a row's entry has not ended before a day, given as its `dayNumber`. One that starts later is active. */
function isActive(rows: Buffer, at: number, day: number): boolean {
  return lastDayAt(rows, at) > day;
}

function activeRows(rows: Buffer, day: number): Buffer {
  const active: Buffer[] = [];
  for (let at = 0; at < rows.length; at += ROW_BYTES) {
    if (isActive(rows, at, day)) active.push(rowAt(rows, at));
  }
  return active.length * ROW_BYTES === rows.length ? rows : Buffer.concat(active);
}

/** Whether two rows have the same providers and the same last day. */
function haveSameStanding(a: Buffer, atA: number, b: Buffer, atB: number): boolean {
  if (lastDayAt(a, atA) !== lastDayAt(b, atB)) return false;
  return compareRows(a, atA + COLUMN.provider, b, atB + COLUMN.provider, SHORT_DIGEST_BYTES) === 0;
}

/** What happened to one person, given their rows. */
export function changeOf(before: Buffer, after: Buffer, days: ComparedDays = {}): PersonChange['change'] | undefined {
  return changeOfActive(activeRows(before, dayNumber(days.before)), activeRows(after, dayNumber(days.after)));
}

function changeOfActive(before: Buffer, after: Buffer): PersonChange['change'] | undefined {
  if (before.length === 0 && after.length === 0) return undefined;
  if (before.length === 0) return 'joined';
  if (after.length === 0) return 'left';
  // A payer that ends someone often clears their provider too, and that is no move.
  if (lastDayIn(after) < lastDayIn(before)) return 'ended';
  if (providersIn(before) !== providersIn(after)) return 'moved';
  if (lastDayIn(after) > lastDayIn(before)) return 'extended';
  return undefined;
}

/** The sum of the distinct digests, which is the same whether two providers are in one entry or in two. */
function providersIn(rows: Buffer): bigint {
  const digests = new Set<bigint>();
  for (let at = 0; at < rows.length; at += ROW_BYTES) digests.add(providersAt(rows, at));
  let sum = 0n;
  for (const digest of digests) sum += digest;
  return BigInt.asUintN(64, sum);
}

function lastDayIn(rows: Buffer): number {
  let lastDay = 0;
  for (let at = 0; at < rows.length; at += ROW_BYTES) lastDay = Math.max(lastDay, lastDayAt(rows, at));
  return lastDay;
}

export function countPeople(before: Buffer, after: Buffer, days: ComparedDays = {}): PeopleCounts {
  const counts = { joined: 0, left: 0, moved: 0, ended: 0 };
  for (const { change } of diffPeople(before, after, days)) {
    if (change !== 'extended') counts[change]++;
  }
  return counts;
}

/** How many people are active on a day. With no day, how many are listed. */
export function headCount(rows: Buffer, day?: Day): number {
  const number = dayNumber(day);
  let count = 0;
  let at = 0;
  while (at < rows.length) {
    if (isActive(rows, at, number)) {
      count++;
      at = endOfRun(rows, at, PERSON_END);
    } else {
      at += ROW_BYTES;
    }
  }
  return count;
}
