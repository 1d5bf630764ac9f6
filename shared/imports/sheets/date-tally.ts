import { quote } from '../../json/value.ts';
import type { DigitCounts } from './date-digits.ts';
import { DATE_FIELDS, type DateField, digitsOf, orderShownBy } from './dates.ts';
import { cellName, type MemberRow, type SheetHead } from './member-rows.ts';

/** How many of a column's dates can be read only month first, only day first, or in either order. */
export interface DateTally {
  field: DateField;
  mdy: number;
  dmy: number;
  either: number;
  /** Says where the first of `either` is. */
  example: string;
  digits: DigitCounts;
}

export function emptyDateTallies(): DateTally[] {
  return DATE_FIELDS.map((field) => ({ field, mdy: 0, dmy: 0, either: 0, example: '', digits: {} }));
}

export function countDate(head: SheetHead, row: MemberRow, tally: DateTally): void {
  const cell = row[tally.field];
  if (cell === undefined) return;
  const digits = digitsOf(cell, tally.field);
  if (digits !== undefined) {
    tally.digits[digits] = (tally.digits[digits] ?? 0) + 1;
    return;
  }
  const shown = orderShownBy(cell);
  if (!shown) return;
  tally[shown]++;
  if (shown === 'either' && !tally.example) tally.example = `${cellName(head, tally.field, row.row)} is ${quote(cell)}`;
}
