import { warningFinding } from '../../fhir/finding.ts';
import { JobFailure } from '../../jobs/job.ts';
import type { SheetField } from '../../jobs/options.ts';
import { quote } from '../../json/value.ts';
import type { Attribution } from '../attributions/attribution.ts';
import { mayNumberRows } from '../attributions/people/id-kind.ts';
import type { Notice } from '../unpack/notices.ts';
import type { Choices } from './choices.ts';
import { columnFlag, flagText, isSettled } from './columns.ts';
import { furtherStatusColumns } from './further-statuses.ts';
import { plainHeader, usualField } from './headers.ts';
import { headerOf, type MemberRow, type RosterSheet } from './member-rows.ts';
import { keyOfPair, type Statuses, statusKey } from './status.ts';

const MAX_STATUSES = 30;
const MAX_HEADERS_NAMED = 40;
const ENDS_LIKE_ID = /(id|identifier|number|num|nbr|no|key|mbi|mrn|hicn)$/;
const NOT_OF_PERSON = /phone|fax|group|plan|provider|pcp|practice|tax|npi|claim|street|apt|medicaid$/;

interface StatusTally {
  /** As it was first written. */
  cell: string;
  rows: number;
}

/** Checks what the columns that decide membership hold, over all of a sheet's rows. */
export class ColumnCheck {
  readonly #sheet: RosterSheet;
  readonly #choices: Choices;
  readonly #statuses: Statuses | undefined;
  readonly #statusTallies = new Map<string, StatusTally>();
  readonly #rowsEndedBy = { status: 0, deathDate: 0, end: 0 };
  /** Undefined unless the member's column has a header such as "ID", and nobody has vouched for it. */
  readonly #rowNumbers: RowNumbers | undefined;

  /** `choices` are those by which the sheet is read, before its own columns are added to them. */
  constructor(sheet: RosterSheet, choices: Choices, statuses: Statuses | undefined) {
    this.#sheet = sheet;
    this.#choices = choices;
    this.#statuses = statuses;
    const header = headerOf(sheet.head, 'member') ?? '';
    if (mayNumberRows(header) && !isSettled('member', header, choices)) this.#rowNumbers = new RowNumbers();
  }

  add(row: MemberRow, { endedBy, end }: Attribution): void {
    // In a file of changes, an empty cell says that nothing has changed.
    const isUnsaid = row.status === undefined && this.#choices.contents === 'changes';
    if (this.#statuses && !isUnsaid) this.#countStatus(row.status ?? '');
    if (endedBy) this.#rowsEndedBy[endedBy]++;
    else if (end) this.#rowsEndedBy.end++;
    this.#rowNumbers?.add(row.member ?? '');
  }

  /** Fails if a question is open. */
  finish(): Notice[] {
    this.#refuseUnknownStatuses();
    this.#refuseOnlyNewAndEnded();
    return [
      ...this.#checkRowNumbers(),
      ...this.#newlyRead('status'),
      ...this.#newlyRead('deathDate'),
      ...this.#newlyRead('end'),
    ];
  }

  #countStatus(cell: string): void {
    const key = statusKey(cell);
    const tally = this.#statusTallies.get(key);
    if (tally) {
      tally.rows++;
      return;
    }
    this.#statusTallies.set(key, { cell, rows: 1 });
    if (this.#statusTallies.size <= MAX_STATUSES) return;
    const { file, head } = this.#sheet;
    throw new JobFailure(
      `In ${file}, ${quote(headerOf(head, 'status'))} has more than ${MAX_STATUSES} different values, such as ${quote(cell)}, so it is no status. If it holds dates, name it with --column end=HEADER or --column deathDate=HEADER. To leave it out, give --column status=`,
    );
  }

  #refuseUnknownStatuses(): void {
    const tallies = [...this.#statusTallies.values()];
    const meaningOf = ({ cell }: StatusTally): string | undefined => this.#statuses?.get(statusKey(cell));
    const unknown = tallies.filter((tally) => !meaningOf(tally));
    if (unknown.length === 0 || tallies.every(({ cell }) => cell === '')) return;

    const { file, head } = this.#sheet;
    const found = unknown.map(({ cell, rows }) => `${cell ? quote(cell) : 'an empty cell'} in ${countOfRows(rows)}`);
    const known = tallies.filter(meaningOf).map((tally) => `${quote(tally.cell)} as ${meaningOf(tally)}`);
    const others = known.length > 0 ? ` It reads ${known.join(', ')}.` : '';
    const flags = unknown.map(({ cell }) => flagText('--status', `${cell}=member`));
    throw new JobFailure(
      `In ${file}, the meaning of a status under ${quote(headerOf(head, 'status'))} is not known: ${found.join(', ')}.${others} If the column does not say who is a member, give --column status= to leave it out. Otherwise say of each value whether it means member, ended or cancelled, as in ${flags.join(' ')}`,
    );
  }

  /** Where nobody simply goes on, the file may list only who came and went. */
  #refuseOnlyNewAndEnded(): void {
    const { contents, statuses: said = [] } = this.#choices;
    const keys = [...this.#statusTallies.keys()];
    const members = keys.filter((key) => this.#statuses?.get(key) === 'member');
    if (contents || members.length === 0 || members.length === keys.length) return;
    if (!members.every((key) => key.startsWith('new') && !said.map(keyOfPair).includes(key))) return;
    const { file, head } = this.#sheet;
    throw new JobFailure(
      `In ${file}, everyone under ${quote(headerOf(head, 'status'))} is new or has ended, so the file may hold only changes. If it does, give --contents changes. If it is the whole roster, give --contents full`,
    );
  }

  /** Small numbers with gaps, or under "Member #", may well be real ids. They are doubted only beside another id. */
  #hasRowNumbers(): boolean {
    const { head } = this.#sheet;
    if (!this.#rowNumbers) return false;
    const isBare = plainHeader(headerOf(head, 'member') ?? '') === 'id';
    if (isBare && this.#rowNumbers.countFrom(head.row + 1)) return true;
    const used = Object.values(head.columnIndexes);
    const others = head.headers.filter((_, index) => !used.includes(index)).map(plainHeader);
    const hasOtherId = others.some((name) => ENDS_LIKE_ID.test(name) && !NOT_OF_PERSON.test(name));
    return hasOtherId && this.#rowNumbers.areNear(head.row + 1);
  }

  #checkRowNumbers(): Notice[] {
    const { file, head } = this.#sheet;
    if (!this.#hasRowNumbers()) return [];
    const header = quote(headerOf(head, 'member'));
    const toKeep = `If these are the members' own ids, give ${columnFlag('member', [head.columnIndexes.member ?? 0], head.headers)}.`;
    if (this.#choices.isFromFormat2) {
      const detail = `It stays the member id, since the roster's ids rest on it. Somebody may be taken for another when the rows shift, so start a new roster with --column member=HEADER. ${toKeep}`;
      return [columnNotice(this.#sheet, `The column ${header} only numbers the rows`, detail)];
    }
    const found = head.headers.filter(Boolean).slice(0, MAX_HEADERS_NAMED).map(quote).join(', ');
    throw new JobFailure(
      `In ${file}, ${header} only numbers the rows, so next month it would mean other people. ${toKeep} The file has ${found}. Name the member's id with --column member=HEADER.`,
    );
  }

  /** Warns if a column that format 2 passed over takes people off a roster from that format. */
  #newlyRead(field: 'status' | 'deathDate' | 'end'): Notice[] {
    const { isFromFormat2, columns } = this.#choices;
    const header = headerOf(this.#sheet.head, field);
    const rows = this.#rowsEndedBy[field];
    if (!isFromFormat2 || columns[field] || header === undefined || rows === 0) return [];
    if (wasAlwaysRead(field, header)) return [];
    const detail = `${quote(header)}${this.#besideStatus(field)} ends the membership in ${countOfRows(rows)}. To leave it out, import the file again with --column ${field}=`;
    return [columnNotice(this.#sheet, 'A column that decides who is a member is read from now on', detail)];
  }

  #besideStatus(field: SheetField): string {
    const { headers, columnIndexes } = this.#sheet.head;
    const further = field === 'status' ? furtherStatusColumns(headers, columnIndexes, this.#choices) : [];
    return further.map((index) => ` or ${quote(headers[index])}`).join('');
  }
}

function wasAlwaysRead(field: SheetField, header: string): boolean {
  return field === 'end' && usualField(header) === 'end';
}

function countOfRows(rows: number): string {
  return rows === 1 ? '1 row' : `${rows} rows`;
}

export function columnNotice(
  { file, head }: Pick<RosterSheet, 'file' | 'head'>,
  problem: string,
  detail: string,
): Notice {
  return { file, line: head.row, offset: 0, finding: warningFinding('sheet-column', undefined, problem, detail) };
}

/** Finds out whether some ids are 1, 2, 3 and so on, in any order. */
class RowNumbers {
  #count = 0;
  #sum = 0;
  #least = Number.POSITIVE_INFINITY;
  #most = 0;

  add(id: string): void {
    const number = /^(0|[1-9]\d*)(\.0*)?$/.test(id) ? Number(id) : Number.NaN;
    this.#count++;
    this.#sum += number;
    this.#least = Math.min(this.#least, number);
    this.#most = Math.max(this.#most, number);
  }

  /** Whether they would number the rows if up to half of those had been taken out. */
  areNear(firstRow: number): boolean {
    return this.#count > 0 && this.#most <= firstRow + 2 * this.#count;
  }

  /** They may start at 0, at 1, or at the number of the first row. */
  countFrom(firstRow: number): boolean {
    if (this.#least > 1 && this.#least !== firstRow) return false;
    return this.#most - this.#least + 1 === this.#count && this.#sum * 2 === (this.#least + this.#most) * this.#count;
  }
}
