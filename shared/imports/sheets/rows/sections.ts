import type { SheetRow } from '../workbook.ts';
import type { RowJudge } from './judge.ts';
import { digestOfRow, type RowChoices, type RowRange, rangeWith } from './row-choices.ts';

const MAX_HEADINGS = 100;

/** What stands above some rows of data: a line of text, a header or both. */
export interface SectionStart {
  heading: SheetRow;
  header?: SheetRow;
  /** Whether that header is unlike the sheet's own. */
  hasOtherColumns?: boolean;
}

/** Finds where the next section starts. A heading counts only once a row of data has followed it. */
export class SectionFinder {
  readonly #judge: RowJudge;
  #start: SectionStart | undefined;

  constructor(judge: RowJudge) {
    this.#judge = judge;
  }

  /** Gives the section of which this is the first row of data. */
  take(row: SheetRow): SectionStart | undefined {
    const role = this.#judge.roleOf(row.cells);
    const start = this.#start;
    if (role === 'data') {
      this.#start = undefined;
      return start;
    }
    if (role === 'heading') this.#start = { heading: row };
    if (role === 'header' && start) this.#start = { ...start, header: row };
    if (role === 'other-header') this.#start = { heading: start?.heading ?? row, header: row, hasOtherColumns: true };
    return undefined;
  }
}

/** The rows under a heading that `--skip-row 7-` leaves out. What is remembered of that holds only up to a new heading. */
export class SkippedSections {
  readonly #judge: RowJudge;
  readonly #choices: RowChoices;
  readonly #learnt: string[];
  readonly #finder: SectionFinder;
  readonly #closed: RowRange[] = [];
  #open: { first: number; isFlagged: boolean } | undefined;

  /** It adds the digests of this job's headings to `learnt`. */
  constructor(judge: RowJudge, choices: RowChoices, learnt: string[]) {
    this.#judge = judge;
    this.#choices = choices;
    this.#learnt = learnt;
    this.#finder = new SectionFinder(judge);
  }

  get isOpen(): boolean {
    return this.#open !== undefined;
  }

  has(row: number): boolean {
    return (this.#open !== undefined && row >= this.#open.first) || rangeWith(this.#closed, row) !== undefined;
  }

  /** Takes each row that is not plainly a member's, and every row while it is open. */
  take(row: SheetRow): void {
    const isFlagged = rangeWith(this.#choices.skipRows, row.number)?.last === Number.POSITIVE_INFINITY;
    if (isFlagged && !this.#open?.isFlagged) {
      this.#open = { first: this.#open?.first ?? row.number, isFlagged };
      // A header or a total may as well stand among next month's members.
      const role = this.#judge.roleOf(row.cells);
      if (role === 'heading' || role === 'other-header') this.#learn(row);
    } else if (!this.#open && this.#isRemembered(row)) {
      this.#open = { first: row.number, isFlagged };
    }
    if (!this.#open) return;

    const heading = this.#finder.take(row)?.heading;
    if (!heading || heading.number <= this.#open.first) return;
    if (this.#open.isFlagged) {
      this.#learn(heading);
    } else if (!this.#isRemembered(heading)) {
      this.#closed.push({ first: this.#open.first, last: heading.number - 1 });
      this.#open = undefined;
    }
  }

  #isRemembered({ number, cells }: SheetRow): boolean {
    const { skipRows, memberRows, remembered } = this.#choices;
    if (!remembered.skippedToEnd || rangeWith(skipRows, number) || rangeWith(memberRows, number)) return false;
    return remembered.skippedToEnd.includes(digestOfRow(cells));
  }

  #learn({ cells }: SheetRow): void {
    const digest = digestOfRow(cells);
    if (this.#learnt.length < MAX_HEADINGS && !this.#learnt.includes(digest)) this.#learnt.push(digest);
  }
}
