import { isLateMark, isPlausible, saysNoDate } from './date-ranges.ts';
import { DATE_ORDERS, type DateOrder, type DateRules, isLastDay, readDate } from './dates.ts';

/** A date of five or six digits can be read in several ways, and only its whole column can tell which. */

/** How often each such date is in a column. */
export type DigitCounts = Record<string, number>;

export interface DigitReadings {
  /** The orders that make plausible dates of the most cells. Empty if none makes any. */
  orders: DateOrder[];
  /** A cell of which they make different dates. Absent if they agree on all. */
  disputed?: string;
}

export function bestReadings(counts: DigitCounts, rules: DateRules): DigitReadings {
  const cells = Object.keys(counts).filter((cell) => !saysNoDate(cell));
  let orders: DateOrder[] = [];
  let bestScore = 0;
  for (const digitOrder of DATE_ORDERS) {
    const trial: DateRules = { ...rules, digitOrder };
    let score = 0;
    for (const cell of cells) {
      if (fits(cell, trial)) score += counts[cell] ?? 0;
    }
    if (score === 0 || score < bestScore) continue;
    if (score > bestScore) orders = [];
    orders.push(digitOrder);
    bestScore = score;
  }
  if (orders.length < 2) return { orders };
  const daysOf = (cell: string): Set<string | undefined> =>
    new Set(orders.map((digitOrder) => readDate(cell, { ...rules, digitOrder })));
  return { orders, disputed: cells.find((cell) => daysOf(cell).size > 1) };
}

function fits(cell: string, rules: DateRules): boolean {
  const { field, thisYear, digitOrder } = rules;
  const day = readDate(cell, rules);
  if (day !== undefined) return isPlausible(field, day, thisYear) || (isLastDay(field) && isLateMark(day));
  // A birth that could be in either century is left out, and is a date all the same.
  if (field !== 'birthDate' || digitOrder === 'ym' || digitOrder === 'my') return false;
  return readDate(cell, { ...rules, field: 'start' }) !== undefined;
}
