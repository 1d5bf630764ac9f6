import type { ComparedDays } from '../calendar/day.ts';
import { dayNumber, lastDayAt, ROW_BYTES, rowAt } from '../members/member-index.ts';
import type { PersonChange } from './people-diff.ts';

/**
 * A person's change, with the rows that tell it: those that had not ended on each side's day. A payer may list spans that
 * are long over, and they would blur the provider and the period. Someone who left has the end that made them leave.
 */
export function withShownRows({ change, before, after }: PersonChange, days: ComparedDays = {}): PersonChange {
  const dayBefore = dayNumber(days.before);
  const dayAfter = dayNumber(days.after);
  const activeBefore = rowsWhere(before, (lastDay) => lastDay > dayBefore);
  if (change !== 'left') {
    return { change, before: activeBefore, after: rowsWhere(after, (lastDay) => lastDay > dayAfter) };
  }
  const oldEnds = lastDaysOf(before).filter((lastDay) => lastDay <= dayBefore);
  const newEnds = lastDaysOf(after).filter((lastDay) => !oldEnds.includes(lastDay));
  const latestEnd = newEnds.reduce((a, b) => Math.max(a, b), 0);
  return { change, before: activeBefore, after: rowsWhere(after, (lastDay) => lastDay === latestEnd) };
}

function lastDaysOf(rows: Buffer): number[] {
  const lastDays: number[] = [];
  for (let at = 0; at < rows.length; at += ROW_BYTES) lastDays.push(lastDayAt(rows, at));
  return lastDays;
}

function rowsWhere(rows: Buffer, isKept: (lastDay: number) => boolean): Buffer {
  const lastDays = lastDaysOf(rows);
  if (lastDays.every(isKept)) return rows;
  return Buffer.concat(lastDays.flatMap((lastDay, row) => (isKept(lastDay) ? [rowAt(rows, row * ROW_BYTES)] : [])));
}
