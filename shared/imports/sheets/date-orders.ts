import { JobFailure } from '../../jobs/job.ts';
import { quote } from '../../json/value.ts';
import { bestReadings, type DigitReadings } from './date-digits.ts';
import type { DateTally } from './date-tally.ts';
import { type DateField, type DateOrder, type DateRules, type DayOrder, isDayOrder } from './dates.ts';
import { headerOf, type RosterSheet } from './member-rows.ts';

/** Up to this share of a column's dates may go against the rest. They are taken for typing errors, not for a second order. */
const TYPO_SHARE = 0.05;

const DIGIT_FORMS: Record<DateOrder, string> = {
  mdy: 'MMDDYY',
  dmy: 'DDMMYY',
  ymd: 'YYMMDD',
  ym: 'YYYYMM',
  my: 'MMYYYY',
  excel: "Excel's number for a day",
};

/** The order that the job's own flag gives, and the one that it or an earlier job gave. */
interface ChosenOrders {
  flagged: DateOrder | undefined;
  chosen: DateOrder | undefined;
  /** The roster is from format 2, which took every number for Excel's. */
  isFromFormat2: boolean;
}

/** What can settle a column whose own dates do not. */
interface Evidence extends ChosenOrders {
  /** Whether the month or the day comes first in the file's other columns, or else did last time. */
  fallback: DayOrder | undefined;
  /** The orders of the columns whose digits can be read in only one. */
  shownByDigits: DateOrder[];
  /** Whether the file has dates such as 3/14/2026. */
  hasOtherDates: boolean;
}

export interface SheetDates {
  rules: Record<DateField, DateRules>;
  /** Undefined unless all the columns that need an order have the same. */
  commonOrder: DateOrder | undefined;
}

/** Decides how each column's dates are written, and fails the job where that cannot be told. */
export function findDateRules(
  sheet: RosterSheet,
  tallies: DateTally[],
  choice: ChosenOrders,
  thisYear: number,
): SheetDates {
  function plainRules(field: DateField): DateRules {
    return { field, order: undefined, digitOrder: 'excel', is1904: sheet.head.is1904, thisYear };
  }
  const rules = {
    birthDate: plainRules('birthDate'),
    deathDate: plainRules('deathDate'),
    start: plainRules('start'),
    end: plainRules('end'),
    month: plainRules('month'),
  };
  const columns = tallies.map((tally) => ({ tally, readings: bestReadings(tally.digits, rules[tally.field]) }));
  const shownByDigits = columns.flatMap(({ readings }) => (readings.orders.length === 1 ? readings.orders : []));
  const shownByOtherDates = tallies.map(orderShown).filter((order) => order !== undefined);
  const evidence: Evidence = {
    ...choice,
    fallback: fallbackOrder([...shownByOtherDates, ...shownByDigits.filter(isDayOrder)], choice.chosen),
    shownByDigits,
    hasOtherDates: tallies.some(hasDayAndMonth),
  };

  const needed = new Set<DateOrder>();
  for (const { tally, readings } of columns) {
    const ofColumn = rules[tally.field];
    if (hasDayAndMonth(tally)) {
      ofColumn.order = dayOrderOf(sheet, tally, evidence);
      needed.add(ofColumn.order);
    }
    ofColumn.digitOrder = digitOrderOf(sheet, tally, readings, evidence);
    if (ofColumn.digitOrder !== 'excel') needed.add(ofColumn.digitOrder);
  }
  return { rules, commonOrder: needed.size === 1 ? [...needed][0] : undefined };
}

function dayOrderOf({ file, head }: RosterSheet, tally: DateTally, evidence: Evidence): DayOrder {
  const flagged = isDayOrder(evidence.flagged) ? evidence.flagged : undefined;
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
  const order = flagged ?? shown ?? evidence.fallback;
  if (!order) throw new JobFailure(`In ${file}, ${tally.example}, and nothing shows which is the month. ${advice}`);
  return order;
}

function digitOrderOf(
  { file, head }: RosterSheet,
  { field }: DateTally,
  { orders, disputed }: DigitReadings,
  evidence: Evidence,
): DateOrder {
  const { flagged } = evidence;
  const dates = `the dates under ${quote(headerOf(head, field))}`;
  if (flagged && orders.includes(flagged)) return flagged;
  if (isDayOrder(flagged) && orders.length > 0 && orders.every(isDayOrder)) {
    throw new JobFailure(`In ${file}, ${dates} are ${orders[0]}, and --date-order says ${flagged}.`);
  }
  if (disputed === undefined) return orders[0] ?? 'excel';
  const settled = settleDigitOrder(orders, evidence);
  if (settled) return settled;
  const forms = orders.map((order) => DIGIT_FORMS[order]).join(' or ');
  const flags = orders.map((order) => `--date-order ${order}`).join(' or ');
  throw new JobFailure(`In ${file}, ${dates}, such as ${quote(disputed)}, could be ${forms}. Give ${flags}.`);
}

/** The one of a column's possible orders that the rest of the file has, or else that the roster had last time. */
function settleDigitOrder(orders: DateOrder[], evidence: Evidence): DateOrder | undefined {
  const { chosen, fallback, shownByDigits, hasOtherDates } = evidence;
  const shown = orders.filter((order) => shownByDigits.includes(order));
  if (shown.length > 0) return shown.length === 1 ? shown[0] : undefined;
  // That 3/14/2026 has its month first does not say whether 40126 is Excel's number, or 012026 a month.
  const areAllDays = orders.every((order) => isDayOrder(order) || order === 'ymd');
  if (areAllDays && fallback && orders.includes(fallback)) return fallback;
  const mayBeForOtherDates = isDayOrder(chosen) && hasOtherDates;
  if (chosen && orders.includes(chosen) && !mayBeForOtherDates) return chosen;
  return evidence.isFromFormat2 && orders.includes('excel') ? 'excel' : undefined;
}

function hasDayAndMonth({ mdy, dmy, either }: DateTally): boolean {
  return mdy + dmy + either > 0;
}

/** The order that a column's own dates show, if any of them can be read in only one. */
function orderShown({ mdy, dmy }: DateTally): DayOrder | 'both' | undefined {
  if (mdy + dmy === 0) return undefined;
  if (Math.min(mdy, dmy) > (mdy + dmy) * TYPO_SHARE) return 'both';
  return mdy > dmy ? 'mdy' : 'dmy';
}

/** The order for a column that shows none: that of the other columns if they agree, or the chosen one if they show none. */
function fallbackOrder(shown: (DayOrder | 'both')[], chosen: DateOrder | undefined): DayOrder | undefined {
  const [first] = shown;
  if (first === undefined) return isDayOrder(chosen) ? chosen : undefined;
  if (first === 'both' || shown.some((order) => order !== first)) return undefined;
  return first;
}
