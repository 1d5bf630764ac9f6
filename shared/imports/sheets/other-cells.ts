import { warningFinding } from '../../fhir/finding.ts';
import { JobFailure } from '../../jobs/job.ts';
import { quote } from '../../json/value.ts';
import type { Notice } from '../unpack/notices.ts';
import type { Choices } from './choices.ts';
import { columnLetter, joinedColumns } from './columns.ts';
import { HOW_TO_CALCULATE, UNCALCULATED } from './formulas.ts';
import { FurtherStatuses, furtherStatusColumns } from './further-statuses.ts';
import { plainHeader } from './headers.ts';
import { unusedMonthNotice } from './held-back.ts';
import { findKeptColumns, type KeptColumn } from './kept-columns.ts';
import { isDamagedPart, joinedId } from './member-key.ts';
import type { MemberRow, SheetHead } from './member-rows.ts';
import { findPersonCode, PersonCodes } from './person-codes.ts';
import { isValue } from './rows/shape.ts';
import { settle } from './settle.ts';
import { askAbout, UnusedColumns } from './unused-columns.ts';
import { ERROR_CELL } from './workbook.ts';

const MIDDLE_NAME =
  /^(member|mbr|mem|patient|pat|pt|beneficiary|bene|enrollee)?(mi|mname|(middle|mid|mdl|midl)(name|nm|initial|init)?)$/;

/** Reads those cells of members' rows that are not a field's own: the rest of a joined id or status, a middle name, and the kept and unused columns. */
export class OtherCells {
  readonly #file: string;
  readonly #joined: number[] | undefined;
  readonly #kept: KeptColumn[];
  readonly #head: SheetHead;
  readonly #settled: Choices;
  readonly #furtherStatuses: FurtherStatuses | undefined;
  /** -1 if there is no such column. */
  readonly #middleName: number;
  readonly #unused: UnusedColumns;
  readonly #personCodes: PersonCodes | undefined;
  /** The kept columns in which a formula with no value has been found. */
  readonly #uncalculated = new Set<string>();
  /** All are here after `finish`. */
  readonly notices: Notice[] = [];

  constructor(file: string, head: SheetHead, choices: Choices, flagged: Choices) {
    this.#file = file;
    this.#joined = joinedColumns(choices.columns.member, head.headers);
    this.#head = head;
    const { headers, columnIndexes } = head;
    this.#middleName = headers.findIndex((header) => MIDDLE_NAME.test(plainHeader(header)));
    this.#kept = findKeptColumns(file, headers, choices, flagged);
    const settled = settle(choices, flagged, headers);
    this.#unused = new UnusedColumns(headers, columnIndexes, settled);
    this.#settled = settled;
    const further = furtherStatusColumns(headers, columnIndexes, settled);
    if (further.length > 0) this.#furtherStatuses = new FurtherStatuses(headers, further, choices.statuses);
    const { member = 0 } = columnIndexes;
    const code = choices.isFromFormat2 ? undefined : findPersonCode(headers, member, settled);
    if (code !== undefined) this.#personCodes = new PersonCodes(headers, member, code);
  }

  /** Completes a member's row from all its cells. */
  read(row: MemberRow, cells: string[]): void {
    if (this.#joined) row.member = joinedId(this.#joined.map((index) => this.#partOfId(cells, index, row.row)));
    if (this.#kept.length > 0) row.kept = this.#keptCells(cells, row.row);
    if (this.#furtherStatuses) row.furtherStatus = this.#furtherStatuses.read(cells);
    if (this.#middleName !== -1) row.middleName = middleNameIn(cells[this.#middleName] ?? '');
    this.#unused.add(cells);
    this.#personCodes?.add(cells);
  }

  /** Call it after the last row. It fails if the columns leave a question open. */
  finish(): void {
    if (this.#personCodes?.isNeeded) throw this.#personCodes.question(this.#file);
    const file = this.#file;
    const head = this.#head;
    this.#furtherStatuses?.finish(file, head.columnIndexes.status ?? 0);
    const doubts = this.#unused.doubts();
    const months = this.#settled.isFromFormat2 ? doubts.filter(({ field }) => field === 'month') : [];
    const questions = doubts.filter((doubt) => !months.includes(doubt));
    if (questions.length > 0) throw askAbout(questions, file, head, this.#settled);
    if (months[0]) this.notices.push(unusedMonthNotice({ file, head }, months[0].index));
  }

  #keptCells(cells: string[], row: number): Record<string, string> | undefined {
    const kept = new Map<string, string>();
    for (const { header, index } of this.#kept) {
      const cell = index === undefined ? undefined : cells[index];
      if (cell && !ERROR_CELL.test(cell)) kept.set(header, cell);
      if (cell === UNCALCULATED) this.#warnOfUncalculated(header, row);
    }
    return kept.size > 0 ? Object.fromEntries(kept) : undefined;
  }

  #warnOfUncalculated(header: string, row: number): void {
    if (this.#uncalculated.has(header)) return;
    this.#uncalculated.add(header);
    const problem = `A cell under ${quote(header)} is a formula with no saved value`;
    const detail = `The first is in row ${row}. The lists have nothing there. ${HOW_TO_CALCULATE}`;
    const finding = warningFinding('sheet-cell', undefined, problem, detail);
    this.notices.push({ file: this.#file, line: row, offset: 0, finding });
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
