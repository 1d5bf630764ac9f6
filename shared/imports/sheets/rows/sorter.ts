import { JobFailure } from '../../../jobs/job.ts';
import type { PassedOverRow } from '../../reports/report.ts';
import type { SheetRow } from '../workbook.ts';
import { type StatedCount, statedCountOf } from './counts.ts';
import type { Header } from './header.ts';
import { type PassReason, RowJudge, type Verdict } from './judge.ts';
import { isFileTotal, wordsOf } from './labels.ts';
import { digestOfRow, type LearntRows, type RowChoices, rangeWith } from './row-choices.ts';
import { quotedRow, textOfRow } from './row-text.ts';
import { isValue, type MemberShape } from './shape.ts';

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

interface JudgedRow extends SheetRow {
  verdict: Verdict;
  isAtEnd: boolean;
}

/** Sorts the rows under a header. A row that is not plainly a member's waits, since what comes after it counts too. */
export class RowSorter {
  readonly #file: string;
  readonly #shape: MemberShape;
  readonly #judge: RowJudge;
  readonly #choices: RowChoices;
  readonly #idCellName: (row: number) => string;
  readonly #account: RowAccount = {
    passedOver: [],
    passedOverCount: 0,
    blank: 0,
    skippedMembers: 0,
    statedCounts: [],
    learnt: { skipped: [], skippedToEnd: [], members: [] },
  };
  /** How many members there were at the last total among them, by its words. */
  readonly #membersAtTotal = new Map<string, number>();
  #waiting: WaitingRow[] = [];
  #members = 0;
  #lastFilledRow: number;
  /** The row from which all are skipped, once it has come. */
  #skippedFrom = Number.POSITIVE_INFINITY;

  constructor(
    file: string,
    header: Header,
    shape: MemberShape,
    choices: RowChoices,
    idCellName: (row: number) => string,
  ) {
    this.#file = file;
    this.#shape = shape;
    this.#judge = new RowJudge(shape, header.rows, header.titles);
    this.#choices = choices;
    this.#idCellName = idCellName;
    this.#lastFilledRow = header.row;
    this.#account.blank = header.row - header.titles.length - header.rows.length;
    for (const title of header.titles) this.#passOver(title, 'title');
    for (const upper of header.rows.slice(0, -1)) this.#passOver(upper, 'header');
  }

  /** Gives the rows that are found to be members', in their order. */
  take(row: SheetRow): SheetRow[] {
    const { number, cells } = row;
    if (!cells.some(isValue)) return [];
    // A workbook leaves its empty rows out.
    const blanksBefore = Math.max(number - this.#lastFilledRow - 1, 0);
    this.#account.blank += blanksBefore;
    this.#lastFilledRow = number;

    const isPlain =
      number < this.#skippedFrom &&
      !rangeWith(this.#choices.skipRows, number) &&
      this.#judge.isPlainMember(cells, this.#members + this.#waiting.length);
    if (!isPlain) {
      const members = this.#waiting.length < MAX_WAITING ? [] : this.#settle(false);
      this.#waiting.push({ ...row, isAfterBlank: blanksBefore > 0 });
      if (number < this.#skippedFrom && this.#startsSkippedEnd(row)) this.#skippedFrom = number;
      return members;
    }
    const members = this.#waiting.length > 0 ? this.#settle(false) : [];
    this.#members++;
    members.push(row);
    return members;
  }

  /** Gives the last members. After it, `account` is whole. */
  finish(): SheetRow[] {
    return this.#settle(true);
  }

  get account(): RowAccount {
    return this.#account;
  }

  #startsSkippedEnd({ number, cells }: SheetRow): boolean {
    const { skipRows, memberRows, remembered } = this.#choices;
    const isFlagged = rangeWith(skipRows, number)?.last === Number.POSITIVE_INFINITY;
    if (!isFlagged && (!remembered.skippedToEnd || rangeWith(skipRows, number) || rangeWith(memberRows, number)))
      return false;
    const digest = digestOfRow(cells);
    if (!isFlagged && !remembered.skippedToEnd?.includes(digest)) return false;
    // A header or a total may as well stand among next month's members.
    const verdict = this.#judge.judge(cells, {
      membersBefore: this.#members,
      isAtEnd: false,
      isAfterBlank: true,
      isAboveHeader: true,
    });
    const isHeading = verdict === 'other-table' || (isOpenQuestion(verdict) && cells.filter(isValue).length === 1);
    if (isFlagged && isHeading) this.#account.learnt.skippedToEnd.push(digest);
    return true;
  }

  #settle(isEndOfSheet: boolean): SheetRow[] {
    const judged = this.#judgeWaiting(isEndOfSheet);
    this.#waiting = [];
    this.#refuseUnclear(judged);
    const members: SheetRow[] = [];
    for (const row of judged) {
      const { verdict } = row;
      if (verdict === 'member') {
        this.#members++;
        members.push(row);
      } else if (!isOpenQuestion(verdict)) {
        this.#passOver(row, verdict);
        if (verdict === 'total' || verdict === 'trailer') this.#noteCount(row);
      }
    }
    return members;
  }

  /** From the last to the first, since a row is at the end only if no member follows it. */
  #judgeWaiting(isEndOfSheet: boolean): JudgedRow[] {
    const mayBeMember = ({ cells }: SheetRow): boolean => this.#shape.fitOf(this.#shape.idOf(cells)) === 'same';
    let membersBefore = this.#members + this.#waiting.filter(mayBeMember).length;
    let isAtEnd = isEndOfSheet;
    const judged: JudgedRow[] = [];
    for (const row of this.#waiting.toReversed()) {
      if (mayBeMember(row)) membersBefore--;
      const { cells, isAfterBlank } = row;
      const isAboveHeader = !isAtEnd && judged.at(-1)?.verdict === 'header';
      const place = { membersBefore, isAtEnd, isAfterBlank, isAboveHeader };
      const verdict = this.#withChoices(row, this.#judge.judge(cells, place));
      judged.push({ ...row, verdict, isAtEnd });
      if (verdict === 'member') isAtEnd = false;
    }
    return judged.reverse();
  }

  /** What is remembered settles only open questions, so that it can never drop a row that is plainly a member's. */
  #withChoices({ number, cells }: SheetRow, verdict: Verdict): Verdict {
    const { skipRows, memberRows, remembered } = this.#choices;
    const { learnt } = this.#account;
    if (number >= this.#skippedFrom) return 'skipped';
    if (rangeWith(skipRows, number)) {
      if (verdict === 'member' || verdict === 'no-id') this.#account.skippedMembers++;
      if (isOpenQuestion(verdict) && learnt.skipped.length < MAX_LEARNT) learnt.skipped.push(digestOfRow(cells));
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
    return isOpenQuestion(verdict) && remembered.skipped?.includes(digest) ? 'skipped' : verdict;
  }

  #refuseUnclear(judged: JudgedRow[]): void {
    const open = judged.filter(({ verdict }) => isOpenQuestion(verdict));
    const [first] = open;
    if (!first) return;
    const { number } = first;
    const start = `In ${this.#file}, row ${number} (${quotedRow(first)})`;
    const next = judged[judged.indexOf(first) + 1];
    const isHeading =
      first.cells.filter(isValue).length === 1 && (next?.verdict === 'header' || next?.verdict === 'other-table');
    if (isHeading || first.verdict === 'other-table') {
      const orMore = next?.verdict === 'header' ? ` If its rows are members too, give --skip-row ${number}.` : '';
      throw new JobFailure(
        `${start} seems to start a second table, whose rows may not be members.${orMore} To leave it out, with all below it, give --skip-row ${number}-`,
      );
    }
    const flags = (flag: string): string =>
      open
        .filter(({ verdict }) => verdict === first.verdict)
        .slice(0, MAX_UNCLEAR_NAMED)
        .map((row) => `${flag} ${row.number}`)
        .join(' ');
    const orAllBelow = first.isAtEnd
      ? ''
      : ` If it heads rows that are not members, give --skip-row ${number}- to leave them all out.`;
    if (first.verdict === 'no-id') {
      throw new JobFailure(
        `In ${this.#file}, ${this.#idCellName(number)} has no member id, and its row has data: ${quotedRow(first)}. Fill it in, so that nobody seems to have left.${orAllBelow} If the row is no member, give ${flags('--skip-row')}`,
      );
    }
    throw new JobFailure(
      `${start} is unlike the members' rows, and may or may not be a member.${orAllBelow} Say which with ${flags('--member-row')} or ${flags('--skip-row')}`,
    );
  }

  #passOver(row: SheetRow, reason: PassReason): void {
    const { passedOver } = this.#account;
    this.#account.passedOverCount++;
    if (passedOver.length === QUOTED_AT_EACH_END * 2) passedOver.splice(QUOTED_AT_EACH_END, 1);
    passedOver.push({ row: row.number, text: textOfRow(row), reason });
  }

  /** A total among the members is of those above it, and the last of its kind may be so too. */
  #noteCount(row: JudgedRow): void {
    const words = wordsOf(row.cells.find(isFileTotal) ?? '');
    const membersAtLast = this.#membersAtTotal.get(words);
    if (!row.isAtEnd) {
      if (this.#membersAtTotal.size < MAX_LEARNT) this.#membersAtTotal.set(words, this.#members);
      return;
    }
    this.#membersAtTotal.delete(words);
    const stated = statedCountOf(row, row.verdict === 'trailer', this.#shape);
    if (!stated || this.#account.statedCounts.length === MAX_LEARNT) return;
    const isOfLastGroup = membersAtLast !== undefined && stated.numbers.includes(this.#members - membersAtLast);
    if (!isOfLastGroup) this.#account.statedCounts.push({ ...stated, text: quotedRow(row) });
  }
}

function isOpenQuestion(verdict: Verdict): verdict is 'unclear' | 'no-id' | 'other-table' {
  return verdict === 'unclear' || verdict === 'no-id' || verdict === 'other-table';
}
