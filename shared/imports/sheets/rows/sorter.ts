import { JobFailure } from '../../../jobs/job.ts';
import type { PassedOverRow } from '../../reports/report.ts';
import type { SheetRow } from '../workbook.ts';
import type { StatedCount } from './counts.ts';
import type { Header } from './header.ts';
import { speaksOfAll, speaksOfChanges } from './headings.ts';
import { type PassReason, RowJudge, type Verdict } from './judge.ts';
import { digestOfRow, type LearntRows, type RowChoices, rangeWith } from './row-choices.ts';
import { quotedRow, textOfRow } from './row-text.ts';
import { type DoubtedHeading, SectionQuestion } from './section-question.ts';
import { SkippedSections } from './sections.ts';
import { isValue, kindOf, type MemberShape } from './shape.ts';
import { Totals } from './totals.ts';

/** So many of the first rows that are passed over are quoted, and so many of the last. */
const QUOTED_AT_EACH_END = 50;
const MAX_WAITING = 1000;
const MAX_LEARNT = 100;
const MAX_UNCLEAR_NAMED = 10;

/** What became of the rows that are no member's. */
export interface RowAccount {
  passedOver: PassedOverRow[];
  passedOverCount: number;
  blank: number;
  /** Rows that `--skip-row` leaves out, and that the sender would count. */
  skippedMembers: number;
  statedCounts: StatedCount[];
  learnt: LearntRows;
}

interface WaitingRow extends SheetRow {
  isAfterBlank: boolean;
}

interface JudgedRow extends WaitingRow {
  verdict: Verdict;
  isAtEnd: boolean;
}

/** What a sorter is told of its sheet. */
export interface SortedSheet {
  file: string;
  header: Header;
  shape: MemberShape;
  /** A file of changes may well have a title that says so. */
  hasChanges: boolean;
  missingIdFailure(row: SheetRow, skipFlags: string): JobFailure;
}

/** Sorts the rows under a header. A row that is not plainly a member's waits, since what comes after it counts too. */
export class RowSorter {
  readonly #file: string;
  readonly #shape: MemberShape;
  readonly #judge: RowJudge;
  readonly #choices: RowChoices;
  readonly #missingIdFailure: SortedSheet['missingIdFailure'];
  readonly #skippedSections: SkippedSections;
  readonly #account: RowAccount = {
    passedOver: [],
    passedOverCount: 0,
    blank: 0,
    skippedMembers: 0,
    statedCounts: [],
    learnt: { skipped: [], skippedToEnd: [], members: [] },
  };
  /** The digests of the titles that `--skip-row` lets pass. */
  readonly #settledTitles: string[] = [];
  readonly #totals: Totals;
  #waiting: WaitingRow[] = [];
  #members = 0;
  #lastFilledRow: number;
  /** Once it is set, the job is going to fail. */
  #question: SectionQuestion | undefined;

  constructor({ file, header, shape, hasChanges, missingIdFailure }: SortedSheet, choices: RowChoices) {
    this.#file = file;
    this.#shape = shape;
    this.#judge = new RowJudge(shape, header.rows, header.titles);
    this.#totals = new Totals(shape);
    this.#choices = choices;
    this.#missingIdFailure = missingIdFailure;
    this.#skippedSections = new SkippedSections(this.#judge, choices, this.#account.learnt.skippedToEnd);
    this.#lastFilledRow = header.row;
    this.#account.blank = header.row - header.titles.length - header.rows.length;
    for (const title of header.titles) this.#passOver(title, 'title');
    for (const upper of header.rows.slice(0, -1)) this.#passOver(upper, 'header');
    if (!hasChanges) this.#checkTitles(header);
  }

  /** Gives the rows that are found to be members', in their order. */
  take(row: SheetRow): SheetRow[] {
    const { number, cells } = row;
    if (!cells.some(isValue)) return [];
    if (this.#question) {
      this.#question.take(row);
      return [];
    }
    // A workbook leaves its empty rows out.
    const blanksBefore = Math.max(number - this.#lastFilledRow - 1, 0);
    this.#account.blank += blanksBefore;
    this.#lastFilledRow = number;

    const isPlain =
      !this.#skippedSections.isOpen &&
      !rangeWith(this.#choices.skipRows, number) &&
      this.#judge.isPlainMember(cells, this.#members + this.#waiting.length);
    if (!isPlain) {
      this.#skippedSections.take(row);
      this.#waiting.push({ ...row, isAfterBlank: blanksBefore > 0 });
      return this.#isTimeToSettle(row) ? this.#settle(false) : [];
    }
    const members = this.#waiting.length > 0 ? this.#settle(false, row) : [];
    if (this.#question) return [];
    this.#members++;
    members.push(row);
    return members;
  }

  /** Gives the last members. After it, `account` is whole. */
  finish(): SheetRow[] {
    const members = this.#question ? [] : this.#settle(true);
    if (this.#question) throw this.#question.failure();
    if (this.#account.skippedMembers === 0) this.#account.learnt.skipped.push(...this.#settledTitles);
    this.#account.statedCounts = this.#totals.finish();
    return members;
  }

  get account(): RowAccount {
    return this.#account;
  }

  /** Where it can, it stops at a row of data, since a heading is judged by what follows it. */
  #isTimeToSettle({ cells }: SheetRow): boolean {
    const { length } = this.#waiting;
    return length >= MAX_WAITING * 2 || (length >= MAX_WAITING && this.#judge.roleOf(cells) === 'data');
  }

  #checkTitles(header: Header): void {
    const { skipRows, remembered } = this.#choices;
    // Past another table, only the nearest line is about this one.
    const hasTableAbove = header.titles.some(({ cells }) =>
      ['header', 'other-header'].includes(this.#judge.roleOf(cells)),
    );
    const titles = hasTableAbove ? header.titles.slice(-1) : header.titles;
    for (const title of titles) {
      const text = textOfRow(title);
      if (!speaksOfChanges(text) || (speaksOfAll(text) && this.#shape.hasEnds)) continue;
      if (hasTableAbove && this.#judge.roleOf(title.cells) !== 'heading') continue;
      const range = rangeWith(skipRows, title.number);
      const digest = digestOfRow(title.cells);
      if (range) this.#settledTitles.push(digest);
      if (range || remembered.skipped?.includes(digest)) continue;
      this.#question = new SectionQuestion(this.#file, { heading: title, isTitle: true }, this.#judge);
      return;
    }
  }

  /** `next` is the member's row that follows those that wait. */
  #settle(isEndOfSheet: boolean, next?: SheetRow): SheetRow[] {
    const judged = this.#judgeWaiting(isEndOfSheet);
    this.#waiting = [];
    const doubted = this.#doubtedHeading(judged);
    if (doubted) {
      this.#question = new SectionQuestion(this.#file, doubted, this.#judge);
      for (const row of judged) if (row.number > doubted.heading.number) this.#question.take(row);
      if (next) this.#question.take(next);
      return [];
    }
    this.#refuseUnclear(judged);
    const members: SheetRow[] = [];
    for (const row of judged) {
      const { verdict } = row;
      if (verdict === 'member') {
        this.#members++;
        members.push(row);
      } else if (!isOpenQuestion(verdict)) {
        this.#passOver(row, verdict);
        if (verdict === 'total' || verdict === 'trailer') this.#totals.noteCount(row, this.#members);
        if (verdict === 'subtotal' || verdict === 'footer') this.#totals.noteLooseCount(row);
      }
    }
    return members;
  }

  /** From the last to the first, since a row is at the end only if no member follows it. */
  #judgeWaiting(isEndOfSheet: boolean): JudgedRow[] {
    const mayBeMember = ({ cells }: SheetRow): boolean => this.#shape.fitOf(this.#shape.idOf(cells)) === 'same';
    let membersBefore = this.#members + this.#waiting.filter(mayBeMember).length;
    let isAtEnd = isEndOfSheet;
    let isAboveSkipped = false;
    const judged: JudgedRow[] = [];
    for (const [at, row] of [...this.#waiting.entries()].reverse()) {
      if (mayBeMember(row)) membersBefore--;
      const { cells, isAfterBlank } = row;
      const below = judged.at(-1)?.verdict;
      const isAboveHeader = !isAtEnd && below === 'header';
      const isAboveQuestion = below !== undefined && (below === 'skipped' || isOpenQuestion(below));
      const place = { membersBefore, isAtEnd, isAfterBlank, isAboveHeader, isAboveQuestion };
      const found = this.#judge.judge(cells, place);
      const isNewTable = found === 'header' && isAfterBlank && !isAtEnd && membersBefore > 0 && !this.#isAfterBreak(at);
      const verdict = this.#withChoices(row, isNewTable ? 'unclear' : found, isAboveSkipped);
      if (found === 'member') isAboveSkipped = verdict === 'skipped';
      judged.push({ ...row, verdict, isAtEnd });
      if (verdict === 'member') isAtEnd = false;
    }
    return judged.reverse();
  }

  /** Whether a page's foot or title, a subtotal or a heading stands above this waiting row. A rule or a total is none. */
  #isAfterBreak(at: number): boolean {
    const above = this.#waiting[at - 1];
    if (!above || !/\p{L}/u.test(above.cells.join(''))) return false;
    const verdict = this.#judge.judge(above.cells, {
      membersBefore: this.#members,
      isAtEnd: false,
      isAfterBlank: false,
    });
    return verdict !== 'member' && verdict !== 'total';
  }

  /** What is remembered settles only open questions, so that it can never drop a row that is plainly a member's. */
  #withChoices({ number, cells }: SheetRow, verdict: Verdict, isAboveSkipped: boolean): Verdict {
    const { skipRows, memberRows, remembered } = this.#choices;
    const { learnt } = this.#account;
    if (this.#skippedSections.has(number)) return 'skipped';
    if (rangeWith(skipRows, number)) {
      if (verdict === 'member' || verdict === 'no-id') this.#account.skippedMembers++;
      // A heading that is skipped with its members must not pass for a note next month.
      const isToLearn = isOpenQuestion(verdict) && !isAboveSkipped;
      if (isToLearn && learnt.skipped.length < MAX_LEARNT) learnt.skipped.push(digestOfRow(cells));
      return 'skipped';
    }
    if (verdict === 'member') return verdict;
    if (rangeWith(memberRows, number)) {
      if (this.#shape.fitOf(this.#shape.idOf(cells)) === 'none') return 'no-id';
      if (learnt.members.length < MAX_LEARNT) learnt.members.push(digestOfRow(cells));
      return 'member';
    }
    const digest = digestOfRow(cells);
    if (verdict !== 'no-id' && remembered.members?.includes(digest)) return 'member';
    // A line that heads each page is settled once.
    const isKnown = remembered.skipped?.includes(digest) || learnt.skipped.includes(digest);
    return isOpenQuestion(verdict) && isKnown ? 'skipped' : verdict;
  }

  /** The first open question, if that is about the rows below it. */
  #doubtedHeading(judged: JudgedRow[]): DoubtedHeading | undefined {
    const at = judged.findIndex(({ verdict }) => isOpenQuestion(verdict));
    const heading = judged[at];
    if (!heading) return undefined;
    const role = this.#judge.roleOf(heading.cells);
    if (heading.verdict === 'other-table') return { heading, header: heading, hasOtherColumns: true };
    if (role === 'header') return { heading, header: heading };
    if (role === 'data') return undefined;

    const next = judged[at + 1];
    if (next?.verdict === 'header' || next?.verdict === 'other-table') {
      return { heading, header: next, hasOtherColumns: next.verdict === 'other-table' };
    }
    const isTelling = speaksOfChanges(textOfRow(heading));
    const mayLackId = heading.verdict === 'no-id' && !heading.isAfterBlank && this.#shape.hasPersonData(heading.cells);
    if (heading.isAtEnd || (mayLackId && !isTelling)) return undefined;
    return {
      heading,
      mayBeMember: heading.verdict === 'unclear' && kindOf(this.#shape.idOf(heading.cells)) === 'word',
    };
  }

  #refuseUnclear(judged: JudgedRow[]): void {
    const open = judged.filter(({ verdict }) => isOpenQuestion(verdict));
    const [first] = open;
    if (!first) return;
    const flags = (flag: string): string =>
      open
        .filter(({ verdict }) => verdict === first.verdict)
        .slice(0, MAX_UNCLEAR_NAMED)
        .map((row) => `${flag} ${row.number}`)
        .join(' ');
    if (first.verdict === 'no-id') throw this.#missingIdFailure(first, flags('--skip-row'));
    throw new JobFailure(
      `In ${this.#file}, row ${first.number} (${quotedRow(first)}) is unlike the members' rows, and may or may not be a member. Say which with ${flags('--member-row')} or ${flags('--skip-row')}`,
    );
  }

  #passOver(row: SheetRow, reason: PassReason): void {
    const { passedOver } = this.#account;
    this.#account.passedOverCount++;
    if (passedOver.length === QUOTED_AT_EACH_END * 2) passedOver.splice(QUOTED_AT_EACH_END, 1);
    passedOver.push({ row: row.number, text: textOfRow(row), reason });
  }
}

function isOpenQuestion(verdict: Verdict): verdict is 'unclear' | 'no-id' | 'other-table' {
  return verdict === 'unclear' || verdict === 'no-id' || verdict === 'other-table';
}
