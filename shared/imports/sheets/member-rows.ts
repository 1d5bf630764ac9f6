import { JobFailure } from '../../jobs/job.ts';
import { SHEET_FIELDS, type SheetField, type StatusMeaning } from '../../jobs/options.ts';
import { quote } from '../../json/value.ts';
import type { Choices } from './choices.ts';
import { type ColumnIndexes, columnLetter } from './columns.ts';
import { isDateField } from './dates.ts';
import { refuseHeaderBeside } from './rows/around.ts';
import { NO_VALUE } from './rows/shape.ts';
import type { SheetRow } from './workbook.ts';

const NAME_FIELDS = new Set<SheetField>(['family', 'given', 'name', 'providerName', 'practiceName']);

/** What is known of a roster's sheet before its first member. */
export interface SheetHead {
  sheet?: string;
  is1904?: boolean;
  /** The number of the header row, or 0 if there is none. */
  row: number;
  headers: string[];
  columnIndexes: ColumnIndexes;
}

/** A member's cells, by field. `row` is the row's number, and `isShort` says that it ends before its header does. */
export type MemberRow = Partial<Record<SheetField, string>> & {
  row: number;
  isShort?: boolean;
  middleName?: string;
  kept?: Record<string, string>;
  /** Set if a further status column takes the row off the roster. */
  furtherStatus?: StatusMeaning;
};

/** A roster's sheet, whose rows can be read as often as needed, some at a time. */
export interface RosterSheet {
  file: string;
  head: SheetHead;
  rows(): AsyncIterable<MemberRow[]>;
}

/** Undefined if the field has no column. */
export function headerOf({ headers, columnIndexes }: SheetHead, field: SheetField): string | undefined {
  const index = columnIndexes[field];
  return index === undefined ? undefined : headers[index];
}

/** Where an issue is, as its user sees it. */
export function cellName({ headers, columnIndexes }: SheetHead, field: SheetField, row: number): string {
  const index = columnIndexes[field] ?? 0;
  return `row ${row}, column ${columnLetter(index)} (${quote(headers[index])})`;
}

/** Completes a member's row from the cells that are not a field's own. */
interface OtherCells {
  read(row: MemberRow, cells: string[]): void;
}

/** Takes the cells of members' rows by field. */
export class MemberRowReader {
  readonly #file: string;
  readonly #head: SheetHead;
  readonly #isText: boolean;
  /** Format 2 stored them as they were written, and the same file again must change nobody. */
  readonly #keepsAccents: boolean;
  readonly #otherCells: OtherCells;
  readonly #columns: { field: SheetField; index: number }[] = [];
  /** How many cells a row needs to reach the last column that is used. */
  readonly #width: number;
  /** The first row of a workbook that has cells past the header's end. */
  firstWideRow: number | undefined;

  constructor(file: string, head: SheetHead, isText: boolean, otherCells: OtherCells, choices: Choices) {
    this.#keepsAccents = choices.isFromFormat2 === true;
    this.#otherCells = otherCells;
    this.#file = file;
    this.#head = head;
    this.#isText = isText;
    for (const field of SHEET_FIELDS) {
      const index = head.columnIndexes[field];
      if (index !== undefined) this.#columns.push({ field, index });
    }
    this.#width = Math.max(...this.#columns.map(({ index }) => index)) + 1;
  }

  read(sheetRow: SheetRow): MemberRow {
    const { number, cells, days } = sheetRow;
    if (cells.length > this.#head.headers.length) this.#checkWide(sheetRow);
    const row: MemberRow = { row: number };
    if (this.#isText && cells.length < this.#width) row.isShort = true;
    for (const { field, index } of this.#columns) {
      const day = days?.[index];
      const cell = day !== undefined && isDateField(field) ? day : cells[index];
      if (!cell) continue;
      // Null and Nan are names too.
      const isName = field === 'family' || field === 'given';
      if (isName || !NO_VALUE.test(cell))
        row[field] = NAME_FIELDS.has(field) && !this.#keepsAccents ? composed(cell) : cell;
    }
    this.#otherCells.read(row, cells);
    return row;
  }

  #checkWide(row: SheetRow): void {
    const beyond = row.cells.slice(this.#head.headers.length);
    if (!beyond.some(Boolean)) return;
    refuseHeaderBeside(this.#file, row, beyond);
    this.firstWideRow ??= row.number;
    if (!this.#isText) return;
    throw new JobFailure(
      `In ${this.#file}, row ${row.number} has more cells than the header, so they may be in the wrong columns. Put quotes around a cell that has the separator in it.`,
    );
  }
}

/** macOS may write an accent as a character of its own. The name is the same, and must not seem to have changed. */
function composed(name: string): string {
  return /[^ -~]/.test(name) ? name.normalize('NFC') : name;
}
