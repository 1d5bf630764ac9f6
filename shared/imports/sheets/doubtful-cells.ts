import type { SheetField } from '../../jobs/options.ts';
import { isFarMark, saysNoDate } from './date-ranges.ts';
import { type DateRules, MONTH_NAME, readDate } from './dates.ts';
import type { HeaderDoubt } from './doubts.ts';
import { meaningOfWord, NO, YES } from './status.ts';

/** Whether the cells of a column that is not read bear out a doubt. All cells here are in lower case. */

const ACTIONS = new Set(
  'add,added,addition,new,change,changed,chg,update,updated,term,termed,terminate,termination,delete,deleted,del,drop,remove,removed,reinstate,cancel,no change'.split(
    ',',
  ),
);
const SOUNDS_ENDED =
  /(?<!(long|short).)\bterm(ed|inated?|ination)?\b|\b(inactive|disenr|deceas|death|died|expired|cancel|void|dropped|removed|deleted|closed|suspend|lapsed|left|no longer)|^[ti]$/;
const NUMBER = /^[-($]*\d[\d,]*(\.\d+)?[%)]?$/;
/** Such as 46095, 202603 and 20260314, also with a time as a fraction. */
const DATE_AS_NUMBER = /^\d{5,8}(\.\d+)?$/;
const MONTH_OF_YEAR = new RegExp(`^(0?[1-9]|1[012]|${MONTH_NAME})$`);
const SAYS_NOTHING = /^(none|na|unknown|not applicable)$/;
const EARLIEST_YEAR = '1980';
/** The year matters only to births. */
const ANY_END: DateRules = { field: 'end', order: 'mdy', digitOrder: 'excel', thisYear: 0 };

const isYes = (cell: string): boolean => cell === '1' || YES.includes(cell);
const isNo = (cell: string): boolean => cell === '0' || NO.includes(cell);

/** A number that is not a yes or a no. */
export function isQuantity(cell: string): boolean {
  return NUMBER.test(cell) && !isYes(cell) && !isNo(cell);
}

/** Whether a cell may be a date in any order. A mark for none is not one. */
export function mayBeDate(cell: string): boolean {
  if (!/\d/.test(cell) || saysNoDate(cell)) return false;
  if (NUMBER.test(cell) && !DATE_AS_NUMBER.test(cell)) return false;
  const day = readDate(cell, ANY_END) ?? readDate(cell, { ...ANY_END, order: 'dmy' });
  if (day === undefined) return true;
  // Digits that are too small for one of Excel's days may be 010126.
  return !isFarMark(day) && (day >= EARLIEST_YEAR || DATE_AS_NUMBER.test(cell));
}

export function soundsEnded(cell: string): boolean {
  return (meaningOfWord(cell) ?? 'member') !== 'member' || SOUNDS_ENDED.test(cell);
}

/** Whether a cell could be what its header suggests, and could take somebody off the roster. */
export function bearsOut(doubt: HeaderDoubt, cell: string): boolean {
  switch (doubt.field) {
    case 'status':
      return couldBeOff(doubt, cell);
    case 'end':
    case 'deathDate':
      return isYes(cell) || mayBeDate(cell) || soundsEnded(cell);
    case 'month':
      return doubt.isOneMonth || mayBeDate(cell) || (!doubt.isOfQuantity && MONTH_OF_YEAR.test(cell));
    default:
      return true;
  }
}

function couldBeOff({ isOfMembership, yesMeans }: HeaderDoubt, cell: string): boolean {
  if (soundsEnded(cell)) return true;
  if (yesMeans && isYes(cell)) return yesMeans === 'ended';
  if (yesMeans && isNo(cell)) return yesMeans === 'member';
  if (!isOfMembership) return yesMeans === 'ended' && mayBeDate(cell);
  const isAmount = NUMBER.test(cell) && !/^\d+$/.test(cell);
  const isMember = cell === 'a' || meaningOfWord(cell) === 'member' || YES.includes(cell);
  return !isAmount && !isMember;
}

/** Whether a cell under a header such as "Term Reason" gives one. */
export function givesReason(cell: string): boolean {
  return !isNo(cell) && !SAYS_NOTHING.test(cell) && meaningOfWord(cell) !== 'member';
}

/** The deciding field that a column with these few values may be, whatever its header. */
export function doubtOfValues(values: string[]): SheetField | undefined {
  const areActions = values.every((value) => ACTIONS.has(value));
  if (areActions && values.some((value) => value !== 'new' && !meaningOfWord(value))) return 'action';
  if (values.some((value) => (meaningOfWord(value) ?? 'member') !== 'member')) return 'status';
  const letters = values.toSorted().join('');
  return letters === 'at' || letters === 'ai' ? 'status' : undefined;
}
