import type { SheetField } from '../../jobs/options.ts';
import { quote } from '../../json/value.ts';
import type { Attribution, PersonName } from '../attributions/attribution.ts';
import { type DateField, type DateRules, readDate } from './dates.ts';
import type { MemberRow } from './member-rows.ts';
import { ERROR_CELL } from './workbook.ts';

export type DateRulesByField = Record<DateField, DateRules>;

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

/** What a row says. A cell that cannot be read is left out, and given to `onBad`. */
export function attributionOf(row: MemberRow, rules: DateRulesByField, onBad?: OnBadCell): Attribution {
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
    return read(field, 'is not a date, or could be two', (cell) => readDate(cell, rules[field]));
  }

  const provider = text('provider');
  const coverage = text('coverage');
  const birthDate = date('birthDate');
  const start = date('start');
  let end = date('end');
  if (start && end && end < start) {
    onBad?.('end', 'is before the start', quote(row.end));
    end = undefined;
  }
  // Senders write the year 9999 for a period with no end.
  if (end?.startsWith('9999')) end = undefined;
  return {
    line: row.row,
    member: asId(row.member ?? ''),
    name: nameOf(text('family'), text('given'), text('name')),
    birthDate,
    gender: read('gender', 'is not a gender', (cell) => GENDERS.get(cell.toLowerCase())),
    provider: provider && asId(provider),
    providerName: text('providerName'),
    coverage: coverage && asId(coverage),
    start,
    end,
  };
}

/** A program that took a column of ids for numbers may have written 123 as 123.0. */
function asId(cell: string): string {
  return cell.replace(/^(\d+)\.0+$/, '$1');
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
