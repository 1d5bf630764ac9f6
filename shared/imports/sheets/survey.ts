import { JobFailure } from '../../jobs/job.ts';
import { SHEET_FIELDS, type SheetField } from '../../jobs/options.ts';
import { quote } from '../../json/value.ts';
import { normalisedId } from '../attributions/attribution.ts';
import type { Choices } from './choices.ts';
import { DATE_FIELDS, type DateField, type DateOrder, orderShownBy } from './dates.ts';
import { cellName, headerOf, type MemberRow, type RosterSheet, type SheetHead } from './member-rows.ts';
import { DistinctCounter } from './rows/distinct.ts';

export type DateOrders = Partial<Record<DateField, DateOrder>>;

const ID_FIELDS = ['member', 'provider', 'practice', 'coverage'] as const;
const ROUNDED_NUMBER = /^\d([.,]\d+)?E\+\d+$/i;
/** Up to this share of a column's dates may go against the rest. They are taken for typing errors, not for a second order. */
const TYPO_SHARE = 0.05;

/** How many of a column's dates can be read only month first, only day first, or in either order. */
interface DateTally {
  field: DateField;
  mdy: number;
  dmy: number;
  either: number;
  /** Says where the first of `either` is. */
  example: string;
}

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
  readonly #dates = DATE_FIELDS.map((field): DateTally => ({ field, mdy: 0, dmy: 0, either: 0, example: '' }));
  readonly #members = new DistinctCounter();
  readonly #distinctRows = new DistinctCounter();
  #rows = 0;

  constructor(file: string, head: SheetHead) {
    this.#sheet = { file, head };
    this.#otherFields = SHEET_FIELDS.filter((field) => field !== 'member' && head.columnIndexes[field] !== undefined);
  }

  add(row: MemberRow): void {
    refuseRoundedIds(this.#sheet, row);
    for (const tally of this.#dates) countDate(this.#sheet, row, tally);
    this.#rows++;
    let text = normalisedId(row.member ?? '');
    this.#members.add(text);
    for (const field of this.#otherFields) text += `\n${row[field] ?? ''}`;
    this.#distinctRows.add(text);
  }

  finish(): Tallies {
    const rows = this.#rows;
    if (rows === 0) throw new JobFailure(`${this.#sheet.file} has a header and no members.`);
    return { rows, repeated: rows - this.#distinctRows.count, members: this.#members.count, dates: this.#dates };
  }
}

export function findDateOrders(sheet: Sheet, tallies: DateTally[], choices: Choices, flagged: Choices): DateOrders {
  const fallback = fallbackOrder(tallies, choices.dateOrder);
  const orders: DateOrders = {};
  for (const tally of tallies) {
    const needsOrder = tally.mdy + tally.dmy + tally.either > 0;
    if (needsOrder) orders[tally.field] = orderOfColumn(sheet, tally, flagged.dateOrder, fallback);
  }
  return orders;
}

function refuseRoundedIds({ file, head }: Sheet, row: MemberRow): void {
  for (const field of ID_FIELDS) {
    if (!ROUNDED_NUMBER.test(row[field] ?? '')) continue;
    throw new JobFailure(
      `In ${file}, ${cellName(head, field, row.row)} is ${quote(row[field])}: Excel took the id for a number, and its digits are lost. Get the file again, and keep that column as text.`,
    );
  }
}

function countDate({ head }: Sheet, row: MemberRow, tally: DateTally): void {
  const cell = row[tally.field];
  if (cell === undefined) return;
  const shown = orderShownBy(cell);
  if (!shown) return;
  tally[shown]++;
  if (shown === 'either' && !tally.example) tally.example = `${cellName(head, tally.field, row.row)} is ${quote(cell)}`;
}

/** The order that a column's own dates show, if any of them can be read in only one. */
function orderShown({ mdy, dmy }: DateTally): DateOrder | 'both' | undefined {
  if (mdy + dmy === 0) return undefined;
  if (Math.min(mdy, dmy) > (mdy + dmy) * TYPO_SHARE) return 'both';
  return mdy > dmy ? 'mdy' : 'dmy';
}

/** The order for a column that shows none: that of the other columns if they agree, or the chosen one if they show none. */
function fallbackOrder(tallies: DateTally[], chosen: DateOrder | undefined): DateOrder | undefined {
  const shown = tallies.map(orderShown).filter((order) => order !== undefined);
  const [first] = shown;
  if (first === undefined) return chosen;
  if (first === 'both' || shown.some((order) => order !== first)) return undefined;
  return first;
}

function orderOfColumn(
  { file, head }: Sheet,
  tally: DateTally,
  flagged: DateOrder | undefined,
  fallback: DateOrder | undefined,
): DateOrder {
  const shown = orderShown(tally);
  const dates = `the dates under ${quote(headerOf(head, tally.field))}`;
  const advice = 'Give --date-order mdy or --date-order dmy.';
  if (shown === 'both') {
    if (flagged) return flagged;
    throw new JobFailure(`In ${file}, ${dates} are in both orders. ${advice}`);
  }
  if (shown && flagged && shown !== flagged) {
    throw new JobFailure(`In ${file}, ${dates} are ${shown}, and --date-order says ${flagged}.`);
  }
  const order = flagged ?? shown ?? fallback;
  if (!order) throw new JobFailure(`In ${file}, ${tally.example}, and nothing shows which is the month. ${advice}`);
  return order;
}
