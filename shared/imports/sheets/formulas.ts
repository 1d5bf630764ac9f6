import { JobFailure } from '../../jobs/job.ts';
import { SHEET_FIELDS, type SheetField } from '../../jobs/options.ts';
import { cellName, type SheetHead } from './member-rows.ts';
import { isFileTotal, isSubtotal } from './rows/labels.ts';
import type { SheetRow } from './workbook.ts';

/** Stands for a formula whose value the workbook has not saved. It has the form of an `ERROR_CELL`, and is read as one. */
export const UNCALCULATED = '#UNCALCULATED!';

export const HOW_TO_CALCULATE =
  'Open the workbook in Excel and save it, or ask for it with values in place of formulas.';

/** These say more about a member. Every other field has a part in who is one. */
const DESCRIBING_FIELDS: readonly SheetField[] = [
  'family',
  'given',
  'name',
  'birthDate',
  'gender',
  'provider',
  'providerName',
  'practice',
  'practiceName',
  'coverage',
];

/**
 * For a row that is not yet sorted. One with no id would seem to be blank or to lack it, so the formula is named first.
 * A total may count the members in their column.
 */
export function refuseUncalculatedId(file: string, head: SheetHead, row: SheetRow): void {
  if (row.cells[head.columnIndexes.member ?? 0] !== UNCALCULATED) return;
  if (row.cells.some((cell) => isFileTotal(cell) || isSubtotal(cell))) return;
  refuseUncalculated(file, head, row);
}

/** Fails the job if the row lacks a formula's value in a column that decides who is a member. */
export function refuseUncalculated(file: string, head: SheetHead, { number, cells }: SheetRow): void {
  if (!cells.includes(UNCALCULATED)) return;
  for (const field of SHEET_FIELDS) {
    const index = head.columnIndexes[field];
    if (index === undefined || cells[index] !== UNCALCULATED || DESCRIBING_FIELDS.includes(field)) continue;
    throw new JobFailure(
      `In ${file}, ${cellName(head, field, number)} is a formula with no saved value, and that column decides who is a member. ${HOW_TO_CALCULATE}`,
    );
  }
}
