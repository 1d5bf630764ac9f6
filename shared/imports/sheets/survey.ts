import { JobFailure } from '../../jobs/job.ts';
import { SHEET_FIELDS, type SheetField } from '../../jobs/options.ts';
import { quote } from '../../json/value.ts';
import { normalisedId } from '../attributions/attribution.ts';
import { countDate, type DateTally, emptyDateTallies } from './date-tally.ts';
import { isRoundedNumber } from './member-key.ts';
import { cellName, type MemberRow, type RosterSheet, type SheetHead } from './member-rows.ts';
import { DistinctCounter } from './rows/distinct.ts';

const ID_FIELDS = ['member', 'provider', 'practice', 'coverage'] as const;

/** What is counted of the members' rows while they are copied. */
export interface Tallies {
  rows: number;
  repeated: number;
  /** Distinct ids. */
  members: number;
  dates: DateTally[];
}

type Sheet = Pick<RosterSheet, 'file' | 'head'>;

/** Looks at each row before anything is made of it. It fails on ids that cannot be mended. */
export class Survey {
  readonly #sheet: Sheet;
  readonly #otherFields: SheetField[];
  readonly #dates = emptyDateTallies();
  readonly #members = new DistinctCounter();
  readonly #distinctRows = new DistinctCounter();
  #rows = 0;

  constructor(file: string, head: SheetHead) {
    this.#sheet = { file, head };
    this.#otherFields = SHEET_FIELDS.filter((field) => field !== 'member' && head.columnIndexes[field] !== undefined);
  }

  add(row: MemberRow): void {
    refuseRoundedIds(this.#sheet, row);
    for (const tally of this.#dates) countDate(this.#sheet.head, row, tally);
    this.#rows++;
    let text = normalisedId(row.member ?? '');
    this.#members.add(text);
    for (const field of this.#otherFields) text += `\n${row[field] ?? ''}`;
    if (row.furtherStatus) text += `\n${row.furtherStatus}`;
    this.#distinctRows.add(text);
  }

  /** A file of changes may be empty. */
  finish(mayBeEmpty: boolean): Tallies {
    const rows = this.#rows;
    if (rows === 0 && !mayBeEmpty) throw new JobFailure(`${this.#sheet.file} has a header and no members.`);
    return { rows, repeated: rows - this.#distinctRows.count, members: this.#members.count, dates: this.#dates };
  }
}

function refuseRoundedIds({ file, head }: Sheet, row: MemberRow): void {
  for (const field of ID_FIELDS) {
    if (!isRoundedNumber(row[field] ?? '')) continue;
    throw new JobFailure(
      `In ${file}, ${cellName(head, field, row.row)} is ${quote(row[field])}: Excel took the id for a number, and its digits are lost. Get the file again, and keep that column as text.`,
    );
  }
}
