import { JobFailure } from '../../jobs/job.ts';
import { quote } from '../../json/value.ts';
import type { Choices } from './choices.ts';
import { type ColumnIndexes, columnLetter, joinedColumns } from './columns.ts';
import { plainHeader } from './headers.ts';
import { findKeptColumns, type KeptColumn } from './kept-columns.ts';
import { isDamagedPart, joinedId } from './member-key.ts';
import { findPersonCode, PersonCodes } from './person-codes.ts';
import { isValue } from './rows/shape.ts';
import { settle } from './settle.ts';
import { askAbout, UnusedColumns } from './unused-columns.ts';
import { ERROR_CELL } from './workbook.ts';

const MIDDLE_NAME =
  /^(member|mbr|mem|patient|pat|pt|beneficiary|bene|enrollee)?(mi|mname|(middle|mid|mdl|midl)(name|nm|initial|init)?)$/;

interface Head {
  headers: string[];
  columnIndexes: ColumnIndexes;
}

interface Row {
  row: number;
  member?: string;
  middleName?: string;
  kept?: Record<string, string>;
}

/** Reads those cells of members' rows that are not a field's own: the rest of a joined id, a middle name, and the kept and unused columns. */
export class OtherCells {
  readonly #file: string;
  readonly #joined: number[] | undefined;
  readonly #kept: KeptColumn[];
  readonly #head: Head;
  /** -1 if there is no such column. */
  readonly #middleName: number;
  readonly #unused: UnusedColumns;
  readonly #personCodes: PersonCodes | undefined;

  constructor(file: string, head: Head, choices: Choices, flagged: Choices) {
    this.#file = file;
    this.#joined = joinedColumns(choices.columns.member, head.headers);
    this.#head = head;
    const { headers, columnIndexes } = head;
    this.#middleName = headers.findIndex((header) => MIDDLE_NAME.test(plainHeader(header)));
    this.#kept = findKeptColumns(file, headers, choices, flagged);
    const settled = settle(choices, flagged, headers);
    this.#unused = new UnusedColumns(headers, columnIndexes, settled);
    const { member = 0 } = columnIndexes;
    const code = choices.isFromFirstRelease ? undefined : findPersonCode(headers, member, settled);
    if (code !== undefined) this.#personCodes = new PersonCodes(headers, member, code);
  }

  /** Completes a member's row from all its cells. */
  read(row: Row, cells: string[]): void {
    if (this.#joined) row.member = joinedId(this.#joined.map((index) => this.#partOfId(cells, index, row.row)));
    if (this.#kept.length > 0) row.kept = this.#keptCells(cells);
    if (this.#middleName !== -1) row.middleName = middleNameIn(cells[this.#middleName] ?? '');
    this.#unused.add(cells);
    this.#personCodes?.add(cells);
  }

  /** Call it after the last row. It fails if the columns leave a question open. */
  finish(): void {
    if (this.#personCodes?.isNeeded) throw this.#personCodes.question(this.#file);
    const doubts = this.#unused.doubts();
    if (doubts.length > 0) throw askAbout(doubts, this.#file, this.#head.headers, this.#head.columnIndexes);
  }

  #keptCells(cells: string[]): Record<string, string> | undefined {
    const kept = new Map<string, string>();
    for (const { header, index } of this.#kept) {
      const cell = index === undefined ? undefined : cells[index];
      if (cell && !ERROR_CELL.test(cell)) kept.set(header, cell);
    }
    return kept.size > 0 ? Object.fromEntries(kept) : undefined;
  }

  #partOfId(cells: string[], index: number, row: number): string {
    const cell = cells[index] ?? '';
    if (!isDamagedPart(cell)) return cell;
    throw new JobFailure(
      `In ${this.#file}, row ${row}, column ${columnLetter(index)} is ${quote(cell)}, so a part of the member id is lost. Get the file again, and keep that column as text.`,
    );
  }
}

function middleNameIn(cell: string): string | undefined {
  return isValue(cell) ? cell : undefined;
}
