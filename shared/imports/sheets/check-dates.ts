import { warningFinding } from '../../fhir/finding.ts';
import type { NamedRule } from '../../fhir/rules.ts';
import { JobFailure } from '../../jobs/job.ts';
import type { SheetField } from '../../jobs/options.ts';
import { quote } from '../../json/value.ts';
import type { Attribution } from '../attributions/attribution.ts';
import type { Notice } from '../unpack/notices.ts';
import { isEarlyMark, isLateMark, isPlausible, saysNoDate } from './date-ranges.ts';
import { type DateField, type DateRules, isLastDay, readDate } from './dates.ts';
import { cellName, headerOf, type MemberRow, type RosterSheet } from './member-rows.ts';

const CHECKED_FIELDS = ['birthDate', 'deathDate', 'start', 'end'] as const;
type CheckedField = (typeof CHECKED_FIELDS)[number];

const MAX_LISTED = 100;
/** Fewer ends than this that cannot be read are typing errors, even where no other member has an end. */
const MANY_UNREAD_ENDS = 3;
const TIME_IN_UTC = /[T :](\d\d?):(\d\d)(?::\d\d(?:\.\d+)?)? ?(?:Z|UTC|GMT|\+00(?::?00)?)$/i;
/** A date alone is no longer than this. */
const LONGEST_PLAIN_DATE = 10;
/** Midnight in the United States is at a full hour of UTC, from the first of these to the second. */
const FIRST_US_MIDNIGHT = 4;
const LAST_US_MIDNIGHT = 10;
const NOON = 12;
/** A year of 99 is no end. Unless its day is one of these, it may be 1999. */
const ENDS_IN_99 = /(^|\D)(\d{3,4}|\d\d?[-/.]\d\d?[-/.]|\d\d?[- ]?[a-z]{3,9}[- ]?)99$/i;
const USUAL_DAY_OF_NO_END = /-(12-31|01-01|09-09)$/;

/** The cells of one column that have one problem. */
interface Found {
  rule: NamedRule;
  problem: string;
  count: number;
  notices: Notice[];
}

/** How the cells of a column of ends, or of deaths, have fared. */
interface EndTally {
  read: number;
  unread: number;
  /** Says where the first that could not be read is. */
  example?: string;
}

/** Finds the dates that were read and may be wrong, and the ends that could not be read. */
export class DateCheck {
  readonly #sheet: RosterSheet;
  readonly #rules: Record<DateField, DateRules>;
  readonly #allowsUnreadEnds: boolean;
  readonly #found = new Map<string, Found>();
  readonly #ends: Record<'end' | 'deathDate', EndTally> = {
    end: { read: 0, unread: 0 },
    deathDate: { read: 0, unread: 0 },
  };
  readonly #hasZoneWarning = new Set<CheckedField>();

  constructor(sheet: RosterSheet, rules: Record<DateField, DateRules>, allowsUnreadEnds: boolean) {
    this.#sheet = sheet;
    this.#rules = rules;
    this.#allowsUnreadEnds = allowsUnreadEnds;
  }

  /** For a cell that was left out. False if it still needs the usual warning. */
  settlesUnread(row: MemberRow, field: SheetField): boolean {
    if (field !== 'start' && field !== 'end' && field !== 'deathDate') return false;
    const cell = row[field] ?? '';
    if (saysNoDate(cell) || isEarlyMark(readDate(cell, this.#rules[field]) ?? '')) return true;
    if (field === 'start') return false;

    const tally = this.#ends[field];
    tally.unread++;
    tally.example ??= `${cellName(this.#sheet.head, field, row.row)} is ${quote(cell)}`;
    this.#note(
      'sheet-cell',
      row,
      field,
      'cannot be read, so someone who has left may still be a member',
      'The member stays, without it.',
    );
    return true;
  }

  check(row: MemberRow, attribution: Attribution): void {
    for (const field of CHECKED_FIELDS) {
      const cell = row[field];
      if (cell === undefined) continue;
      if (cell.length > LONGEST_PLAIN_DATE) this.#checkZone(row, field, cell);
      // A cancelled attribution has no start, and may be cancelled because its start is wrong.
      const isDropped = field === 'start' && attribution.isCancelled;
      const day = isDropped ? readDate(cell, this.#rules.start) : attribution[field];
      if (day !== undefined && isLastDay(field)) this.#ends[field].read++;
      if (day === undefined) {
        if (isLastDay(field)) this.#checkYear99(row, field, cell);
      } else if (field !== 'end' || attribution.endedBy !== 'deathDate') {
        this.#checkRange(row, field, day);
      }
    }
  }

  finish(): Notice[] {
    if (!this.#allowsUnreadEnds) this.#refuseUnreadColumn();
    return [...this.#found.values()].flatMap(({ rule, problem, count, notices }) => {
      if (count <= MAX_LISTED) return notices;
      const detail = `The file has ${count} such cells, of which ${MAX_LISTED} are listed.`;
      return [...notices, this.#notice(rule, this.#sheet.head.row, problem, detail)];
    });
  }

  /** A column of ends that is mostly unreadable is as good as unused, and all who have left would stay. */
  #refuseUnreadColumn(): void {
    for (const { read, unread, example } of Object.values(this.#ends)) {
      if (unread < MANY_UNREAD_ENDS || unread <= read) continue;
      throw new JobFailure(
        `In ${this.#sheet.file}, ${example}, and ${unread} cells of that column cannot be read as dates, so people who have left might stay on the roster. Correct them or, to keep such members with no end, give --allow sheet-end`,
      );
    }
  }

  #checkRange(row: MemberRow, field: CheckedField, day: string): void {
    if (isPlausible(field, day, this.#rules[field].thisYear)) return;
    if (field === 'start' && isEarlyMark(day)) return;
    if (isLastDay(field) && isLateMark(day)) return;
    const hasEnded = field === 'end' && Number.parseInt(day, 10) < this.#rules.end.thisYear;
    const result = hasEnded ? `It is read as ${day}, so the member counts as having ended.` : `It is read as ${day}.`;
    this.#note(
      'sheet-date',
      row,
      field,
      'is an unlikely date',
      `${result} If that is wrong, correct it and import the file again.`,
    );
  }

  #checkYear99(row: MemberRow, field: CheckedField, cell: string): void {
    if (!ENDS_IN_99.test(cell)) return;
    const day = readDate(cell, this.#rules[field]);
    if (!day?.startsWith('9999') || USUAL_DAY_OF_NO_END.test(day)) return;
    this.#note(
      'sheet-date',
      row,
      field,
      'has the year 99',
      'It is read as no date. If it is 1999, write the year in full.',
    );
  }

  /** One warning is enough for a column, since its sender writes all of it in one way. */
  #checkZone(row: MemberRow, field: CheckedField, cell: string): void {
    if (this.#hasZoneWarning.has(field) || !mayBeAnotherDay(cell)) return;
    const day = readDate(cell, this.#rules[field]);
    if (day === undefined || isLateMark(day)) return;
    this.#hasZoneWarning.add(field);
    const result = `It is read as ${day}, the day in UTC, as are others like it. In its sender's time zone it may be the day before or after. Ask for dates with no time.`;
    this.#note('sheet-date', row, field, 'is a time in UTC, and may be a day off', result);
  }

  #note(rule: NamedRule, row: MemberRow, field: CheckedField, fault: string, result: string): void {
    const { head } = this.#sheet;
    const key = `${field} ${fault}`;
    let found = this.#found.get(key);
    if (!found) {
      found = { rule, problem: `A cell under ${quote(headerOf(head, field))} ${fault}`, count: 0, notices: [] };
      this.#found.set(key, found);
    }
    found.count++;
    if (found.count > MAX_LISTED) return;
    const detail = `Found ${quote(row[field])} in ${cellName(head, field, row.row)}. ${result}`;
    found.notices.push(this.#notice(rule, row.row, found.problem, detail));
  }

  #notice(rule: NamedRule, line: number, problem: string, detail: string): Notice {
    return { file: this.#sheet.file, line, offset: 0, finding: warningFinding(rule, undefined, problem, detail) };
  }
}

/** Whether an instant in UTC looks like the evening before in the United States, or like a midnight east of Greenwich. */
function mayBeAnotherDay(cell: string): boolean {
  const time = TIME_IN_UTC.exec(cell);
  if (!time) return false;
  const hour = Number(time[1]);
  const isFullHour = time[2] === '00';
  if (!isFullHour) return hour < LAST_US_MIDNIGHT;
  return hour > NOON || (hour > 0 && hour < FIRST_US_MIDNIGHT);
}
