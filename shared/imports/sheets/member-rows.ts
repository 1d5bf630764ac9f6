import { JobFailure } from '../../jobs/job.ts';
import { SHEET_FIELDS, type SheetField } from '../../jobs/options.ts';
import { quote } from '../../json/value.ts';
import type { Choices } from './choices.ts';
import { type ColumnIndexes, columnLetter, findColumns, normalisedHeader } from './columns.ts';
import { OtherCells } from './other-cells.ts';
import { ERROR_CELL, findHeaderRow, pickSheet, type SheetRow, takeTopRows, type Workbook } from './workbook.ts';

/** What people and programs write for a value that is not there. */
const NO_VALUE = /^(null|nan|n\/a|-+)$/i;
const TOTAL_LABEL =
  /^((grand|sub)[ -]?)?totals?\b[\w :=,.#()-]*$|^(record |row |member )?count\b[ :=\d,]*$|^[\d,]+ (members|rows|records)$/i;
const NUMBER = /^[\d,.]+$/;

/** What is known of a roster's sheet before its first member. */
export interface SheetHead {
  sheet?: string;
  is1904?: boolean;
  /** The number of the header row. */
  row: number;
  headers: string[];
  columnIndexes: ColumnIndexes;
}

/** A member's cells, by field. `row` is the row's number, and `isShort` says that it ends before its header does. */
export type MemberRow = Partial<Record<SheetField, string>> & {
  row: number;
  isShort?: boolean;
  kept?: Record<string, string>;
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

/** Gives the head of a workbook's roster, and then each row that is a member's. */
export async function* readMemberRows(
  file: string,
  workbook: Workbook,
  choices: Choices,
  flagged: Choices,
): AsyncGenerator<SheetHead | MemberRow> {
  const picked = await pickSheet(workbook, choices, flagged);
  if (!picked.sheet) throw new JobFailure(`${file} ${picked.problem}. Name one with --sheet.`);
  const rows = picked.sheet.rows()[Symbol.asyncIterator]();
  const topRows = await takeTopRows(rows);
  const headerRow = findHeaderRow(topRows, choices.columns) ?? { number: 1, cells: [] };
  const head: SheetHead = {
    sheet: picked.sheet.name || undefined,
    is1904: workbook.is1904,
    row: headerRow.number,
    headers: headerRow.cells,
    columnIndexes: findColumns(file, headerRow.cells, choices, flagged),
  };
  yield head;

  const otherCells = new OtherCells(file, head, choices, flagged);
  const reader = new MemberRowReader(file, head, workbook.isText === true, otherCells);
  for (const row of topRows.filter(({ number }) => number > head.row)) {
    const member = reader.read(row);
    if (member) yield member;
  }
  for await (const row of { [Symbol.asyncIterator]: () => rows }) {
    const member = reader.read(row);
    if (member) yield member;
  }
  otherCells.finish();
}

class MemberRowReader {
  readonly #file: string;
  readonly #head: SheetHead;
  readonly #isText: boolean;
  readonly #otherCells: OtherCells;
  readonly #columns: { field: SheetField; index: number }[] = [];
  /** How many cells a row needs to reach the last column that is used. */
  readonly #width: number;
  readonly #memberHeader: string;

  constructor(file: string, head: SheetHead, isText: boolean, otherCells: OtherCells) {
    this.#otherCells = otherCells;
    this.#file = file;
    this.#head = head;
    this.#isText = isText;
    for (const field of SHEET_FIELDS) {
      const index = head.columnIndexes[field];
      if (index !== undefined) this.#columns.push({ field, index });
    }
    this.#width = Math.max(...this.#columns.map(({ index }) => index)) + 1;
    this.#memberHeader = normalisedHeader(headerOf(head, 'member') ?? '');
  }

  /** Undefined for a row that is blank, a total, or the header again. */
  read({ number, cells }: SheetRow): MemberRow | undefined {
    const values = cells.filter((cell) => cell && !NO_VALUE.test(cell) && !ERROR_CELL.test(cell));
    if (values.length === 0 || this.#isTotal(values, cells) || this.#isHeader(cells)) return undefined;
    if (this.#isText && cells.slice(this.#head.headers.length).some(Boolean)) {
      throw new JobFailure(
        `In ${this.#file}, row ${number} has more cells than the header, so they may be in the wrong columns. Put quotes around a cell that has the separator in it.`,
      );
    }

    const row: MemberRow = { row: number };
    if (this.#isText && cells.length < this.#width) row.isShort = true;
    for (const { field, index } of this.#columns) {
      const cell = cells[index];
      if (!cell) continue;
      // Null and Nan are names too.
      const isName = field === 'family' || field === 'given';
      if (isName || !NO_VALUE.test(cell)) row[field] = cell;
    }
    if (!isMemberId(row.member, values.length)) {
      throw new JobFailure(
        `In ${this.#file}, ${cellName(this.#head, 'member', number)} has no member id, and its row has data. Fill it in or remove the row, so that nobody seems to have left.`,
      );
    }
    this.#otherCells.read(row, cells);
    return row;
  }

  /** A total has a label and then only numbers. With several, of which one is in the birth date's column, it is a member. */
  #isTotal(values: string[], cells: string[]): boolean {
    if (!TOTAL_LABEL.test(values[0] ?? '')) return false;
    const afterLabel = values.slice(1);
    if (!afterLabel.every((value) => NUMBER.test(value))) return false;
    return afterLabel.length < 2 || !this.#cellOf('birthDate', cells);
  }

  #isHeader(cells: string[]): boolean {
    return normalisedHeader(this.#cellOf('member', cells) ?? '') === this.#memberHeader;
  }

  #cellOf(field: SheetField, cells: string[]): string | undefined {
    const index = this.#head.columnIndexes[field];
    return index === undefined ? undefined : cells[index];
  }
}

function isMemberId(cell: string | undefined, valuesInRow: number): boolean {
  if (!cell || !/[\p{L}\p{N}]/u.test(cell) || ERROR_CELL.test(cell)) return false;
  // Three words or more, alone in their row, are a note.
  const isNote = valuesInRow === 1 && / .* /.test(cell);
  return !isNote;
}
