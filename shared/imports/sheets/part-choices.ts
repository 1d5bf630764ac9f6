import { SHEET_FIELDS } from '../../jobs/options.ts';
import type { Remembered } from './choices.ts';
import { joinLayouts } from './layouts.ts';
import type { PreparedSheet } from './sheet.ts';

/** What a roster remembers of a job's newest day. A column counts only if all that day's parts have it, or next month some would lack it. */
export function choicesOfNewest(newest: PreparedSheet, sheets: PreparedSheet[]): Remembered {
  const parts = sheets.filter(({ days }) => days?.[0] === newest.days?.[0]);
  const columns = { ...newest.choices.columns };
  for (const field of SHEET_FIELDS) {
    if (parts.some(({ choices }) => choices.columns[field] !== columns[field])) delete columns[field];
  }
  // Each has its own first.
  const own = sheets.flatMap(({ choices }) => choices.layouts?.slice(0, 1) ?? []);
  return { ...newest.choices, columns, layouts: joinLayouts([...own, ...(newest.choices.layouts ?? [])]) };
}
