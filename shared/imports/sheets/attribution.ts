import type { SheetField, StatusMeaning } from '../../jobs/options.ts';
import { quote } from '../../json/value.ts';
import type { Attribution, PersonName } from '../attributions/attribution.ts';
import { type Actions, actionOfRow, statusOfAction } from './actions.ts';
import { isEarlyMark, isFarMark } from './date-ranges.ts';
import { type DateField, type DateRules, readDate } from './dates.ts';
import { asId } from './member-key.ts';
import type { MemberRow } from './member-rows.ts';
import { type Statuses, statusKey } from './status.ts';
import { ERROR_CELL } from './workbook.ts';

/** How a sheet's cells are read. */
export interface CellRules {
  dates: Record<DateField, DateRules>;
  /** Whether an end that cannot be read is only a warning. */
  allowsUnreadEnds: boolean;
  /** Whether an end such as 1900-01-01 is stored where no start shows that it means none. */
  keepsEarlyMarks: boolean;
  /** Whether the practice column has tax ids. */
  hasTaxIds: boolean;
  /** Whether 1 is male and 2 is female. */
  hasCmsSexCodes: boolean;
  /** Undefined if there is no status column. */
  statuses: Statuses | undefined;
  /** Undefined if nothing says whether the file is the whole roster. */
  actions: Actions | undefined;
  hasChanges: boolean;
}

export type OnBadCell = (field: SheetField, problem: string, found: string) => void;

const GENDERS = new Map([
  ['male', 'male'],
  ['m', 'male'],
  ['female', 'female'],
  ['f', 'female'],
  ['other', 'other'],
  ['o', 'other'],
  ['x', 'other'],
  ['unknown', 'unknown'],
  ['u', 'unknown'],
]);
const CMS_GENDERS = new Map([...GENDERS, ['0', 'unknown'], ['1', 'male'], ['2', 'female']]);

/** An end before this is a database's way to say that there is none, such as 1900-01-01, and cancels nothing. */
export const EARLIEST_REAL_END = '1980-01-01';

/** What a row says. A cell that cannot be read is left out, and given to `onBad`. */
export function attributionOf(row: MemberRow, rules: CellRules, onBad?: OnBadCell): Attribution {
  function read(field: SheetField, problem: string, convert: (cell: string) => string | undefined): string | undefined {
    const cell = row[field];
    if (cell === undefined) return undefined;
    const value = convert(cell);
    if (value === undefined) onBad?.(field, problem, quote(cell));
    return value;
  }
  function text(field: SheetField): string | undefined {
    return read(field, 'is an error', (cell) => (ERROR_CELL.test(cell) ? undefined : cell));
  }
  function date(field: DateField): string | undefined {
    return read(field, 'is not a date, or could be two', (cell) => readDate(cell, rules.dates[field]));
  }

  const provider = text('provider');
  const practice = text('practice');
  const coverage = text('coverage');
  const birthDate = date('birthDate');
  const start = date('start');
  let end = date('end');
  if (end && end < EARLIEST_REAL_END && !rules.keepsEarlyMarks && isEarlyMark(end)) end = undefined;
  if (start && end && end < start && end < EARLIEST_REAL_END) {
    onBad?.('end', 'is before the start', quote(row.end));
    end = undefined;
  }
  const action = row.action === undefined ? undefined : rules.actions?.get(statusKey(row.action));
  const status = statusOfAction(action) ?? statusOf(row, rules);
  // Senders write the year 9999 for a period with no end. A day such as 2099-12-31 is kept, but ends no terminated row.
  const isMarkOnEnded = status === 'ended' && end !== undefined && isFarMark(end);
  const hasNoEnd = end?.startsWith('9999') || isMarkOnEnded ? true : undefined;
  if (hasNoEnd) end = undefined;
  let deathDate = date('deathDate');
  if (deathDate && isFarMark(deathDate)) deathDate = undefined;
  if (deathDate && deathDate < EARLIEST_REAL_END) {
    onBad?.('deathDate', 'is too long ago', quote(row.deathDate));
    deathDate = undefined;
  }
  let endedBy: Attribution['endedBy'];
  if (deathDate && (!end || deathDate < end)) {
    end = deathDate;
    endedBy = 'deathDate';
  }
  const isOffByStatus = !rules.hasChanges && (status === 'cancelled' || (status === 'ended' && !end));
  if (isOffByStatus) endedBy = 'status';

  const { row: line, middleName, kept } = row;
  const member = asId(row.member ?? '');
  const memberAsWritten = row.member === member ? undefined : row.member;
  const formerCell = text('formerId');
  const formerId = formerCell && asId(formerCell);
  const name = nameOf(text('family'), text('given'), text('name'));
  const genders = rules.hasCmsSexCodes ? CMS_GENDERS : GENDERS;
  const gender = read('gender', 'is not a gender', (cell) => genders.get(cell.toLowerCase()));
  const endsBeforeStart = start !== undefined && end !== undefined && end < start;
  if (isOffByStatus || (endsBeforeStart && !rules.hasChanges)) {
    return {
      line,
      member,
      memberAsWritten,
      formerId,
      name,
      middleName,
      birthDate,
      deathDate,
      gender,
      kept,
      end,
      endedBy,
      isCancelled: true,
    };
  }
  const attribution: Attribution = {
    line,
    member,
    memberAsWritten,
    formerId,
    name,
    middleName,
    birthDate,
    deathDate,
    gender,
    kept,
    provider: provider && asId(provider),
    providerName: text('providerName'),
    practice: practice && (rules.hasTaxIds ? asTaxId(practice) : asId(practice)),
    practiceName: text('practiceName'),
    coverage: coverage && asId(coverage),
    start,
    end,
    endedBy,
  };
  if (!rules.hasChanges) return attribution;
  return { ...attribution, action: actionOfRow(action, status), hasNoEnd, isCancelled: endsBeforeStart || undefined };
}

/** Of several status columns, the one that takes away the most counts. */
function statusOf(row: MemberRow, { statuses }: CellRules): StatusMeaning | undefined {
  const first = statuses?.get(statusKey(row.status));
  return first === 'cancelled' ? first : (row.furtherStatus ?? first);
}

/** A tax id has nine digits. It may be written 04-1000001, or have lost its zeros in Excel. */
function asTaxId(cell: string): string {
  const digits = asId(cell).replace(/[-, ]/g, '');
  return /^\d{7,9}$/.test(digits) ? digits.padStart(9, '0') : cell;
}

/** "Smith, Ann", but not "Tom Smith, Jr." */
const FAMILY_COMMA_GIVEN = /^([^,]+?) ?, ?(?!(?:jr|sr|i+|iv)\.?$)([^,]+)$/i;

/** A whole name is taken apart only at its comma: without one, nothing says where the family name starts. */
function nameOf(family?: string, given?: string, wholeName?: string): PersonName | undefined {
  if (family || given) return { family, given: given ? [given] : undefined };
  if (!wholeName) return undefined;
  const [, beforeComma, afterComma] = FAMILY_COMMA_GIVEN.exec(wholeName) ?? [];
  if (beforeComma && afterComma) return { family: beforeComma, given: [afterComma] };
  return { text: wholeName };
}
