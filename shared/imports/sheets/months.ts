import { JobFailure } from '../../jobs/job.ts';
import { quote } from '../../json/value.ts';
import type { Day } from '../../rosters/calendar/day.ts';
import { monthOf } from '../../rosters/calendar/months.ts';
import { normalisedId } from '../attributions/attribution.ts';
import { type DateRules, readMonth } from './dates.ts';
import { cellName, headerOf, type MemberRow, type RosterSheet } from './member-rows.ts';

/** Twenty years of months. */
const MAX_DAYS = 240;
const MAX_CELLS_KEPT = 1000;

/** From one month to the next, at least this share of the smaller month's members are in both. */
const LEAST_SHARE_OF_MONTHS = 0.25;
/** A roster changes less within a month: this share of the larger day's members are in both. */
const LEAST_SHARE_OF_DAYS = 0.5;
/** A month with less than this share of the members of the one beside it holds corrections, or a typing error. */
const LEAST_SIZE = 0.1;

const WITHOUT_COLUMN = 'give --column month= to leave it out, and --as-of for the day';

/** The rows of one snapshot. */
export interface MonthRows {
  day: Day;
  rows(): AsyncIterable<MemberRow[]>;
}

/** Reads the cells of a sheet's month column. */
export class MonthColumn {
  readonly #sheet: RosterSheet;
  readonly #rules: DateRules;
  readonly #daysByCell = new Map<string, Day>();

  constructor(sheet: RosterSheet, rules: DateRules) {
    this.#sheet = sheet;
    this.#rules = rules;
  }

  dayOf({ month: cell = '', row }: MemberRow): Day {
    const known = this.#daysByCell.get(cell);
    if (known) return known;
    const day = readMonth(cell, this.#rules);
    if (!day) {
      const { file, head } = this.#sheet;
      const found = cell ? `is ${quote(cell)}, which is no month, or could be two` : 'is empty';
      throw new JobFailure(
        `In ${file}, ${cellName(head, 'month', row)} ${found}. Write the month as 2026-03. If the column does not say which month the roster is for, ${WITHOUT_COLUMN}.`,
      );
    }
    if (this.#daysByCell.size < MAX_CELLS_KEPT) this.#daysByCell.set(cell, day);
    return day;
  }

  /** The days that it has, the newest first. */
  async findDays(): Promise<Day[]> {
    const days = new Set<Day>();
    for await (const rows of this.#sheet.rows()) {
      for (const row of rows) days.add(this.dayOf(row));
      if (days.size > MAX_DAYS) throw notMonths(this.#sheet, `has more than ${MAX_DAYS} different days`);
    }
    return [...days].sort().reverse();
  }
}

/** Fails unless each month looks like the whole roster. A part taken for the whole would have everyone else leave. */
export async function checkWholeMonths(sheet: RosterSheet, months: MonthRows[]): Promise<void> {
  const sums = { inBoth: 0, ofSmaller: 0, ofLarger: 0 };
  let tooSmall: string | undefined;
  let last: MonthMembers | undefined;
  for (const month of months) {
    const current = await membersOf(month);
    if (last) {
      const smaller = current.members.size < last.members.size ? current : last;
      const larger = smaller === current ? last : current;
      for (const member of smaller.members) {
        if (larger.members.has(member)) sums.inBoth++;
      }
      sums.ofSmaller += smaller.members.size;
      sums.ofLarger += larger.members.size;
      if (smaller.members.size < larger.members.size * LEAST_SIZE) {
        tooSmall ??= `has ${larger.members.size} members for ${larger.day}, and only ${smaller.members.size} for ${smaller.day}`;
      }
    }
    last = current;
  }

  if (tooSmall) throw notMonths(sheet, tooSmall);
  const areMonths = new Set(months.map(({ day }) => monthOf(day))).size === months.length;
  const needed = areMonths ? sums.ofSmaller * LEAST_SHARE_OF_MONTHS : sums.ofLarger * LEAST_SHARE_OF_DAYS;
  if (sums.inBoth < needed) {
    throw notMonths(sheet, `would split the rows into ${months.length} rosters with few members in common, or none`);
  }
}

interface MonthMembers {
  day: Day;
  members: Set<string>;
}

async function membersOf(month: MonthRows): Promise<MonthMembers> {
  const members = new Set<string>();
  for await (const rows of month.rows()) {
    for (const { member = '' } of rows) members.add(normalisedId(member));
  }
  return { day: month.day, members };
}

function notMonths({ file, head }: RosterSheet, problem: string): JobFailure {
  return new JobFailure(
    `In ${file}, the column ${quote(headerOf(head, 'month'))} ${problem}. If it is a date of each row, ${WITHOUT_COLUMN}. If each is a whole roster, import it as a file of its own.`,
  );
}
