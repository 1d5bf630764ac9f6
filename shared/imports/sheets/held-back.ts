import type { SheetField } from '../../jobs/options.ts';
import { quote } from '../../json/value.ts';
import type { Notice } from '../unpack/notices.ts';
import { columnNotice } from './check-columns.ts';
import type { Choices } from './choices.ts';
import { candidatesFor, columnFlag, isSettled } from './columns.ts';
import { isCmsMonthFlag } from './doubts.ts';
import { isFamilyIdHeader } from './headers.ts';
import type { KeptColumn } from './kept-columns.ts';
import { headerOf, type RosterSheet } from './member-rows.ts';
import { findPersonCode } from './person-codes.ts';

/** Columns that are known and still not read. Each gives a warning, until a flag settles it. */

const MOVES_EVERYBODY = 'Everybody then counts as having moved, once.';
const HELD_BACK: { field: SheetField; what: string; effect: string }[] = [
  { field: 'practice', what: 'practice', effect: MOVES_EVERYBODY },
  { field: 'practiceName', what: 'practice', effect: MOVES_EVERYBODY },
  { field: 'provider', what: 'provider', effect: MOVES_EVERYBODY },
  { field: 'start', what: 'start', effect: 'Every entry then changes, once.' },
  { field: 'formerId', what: 'former id', effect: 'A member and their former id are then one person.' },
];

/**
 * The choices by which a roster's file is read. If its earlier files were read without a practice, it does not start to
 * read one by itself, since everybody would seem to have moved.
 */
export function withoutNewPractice(choices: Choices, earlier: Choices): Choices {
  const isFirstFile = earlier.columns.member === undefined;
  if (isFirstFile) return choices;
  const columns = { ...choices.columns };
  columns.practice ??= '';
  // Beside an id, the name does not tell practices apart.
  if (columns.practice === '') columns.practiceName ??= '';
  return { ...choices, columns };
}

export function goneKeptNotices(sheet: RosterSheet, kept: KeptColumn[]): Notice[] {
  const gone = kept.filter(({ index }) => index === undefined).map(({ header }) => quote(header));
  if (gone.length === 0) return [];
  const detail = `The file has no single column ${gone.join(' or ')}, so the lists have nothing there. Name all those to keep with --keep-column HEADER, or none with --keep-column ""`;
  return [columnNotice(sheet, 'A kept column is gone', detail)];
}

export function heldBackNotices(sheet: RosterSheet, choices: Choices): Notice[] {
  return [...unreadNotices(sheet, choices), ...personCodeNotices(sheet, choices), ...monthFlagNotices(sheet, choices)];
}

/** A roster from format 2 is told of a month column that it cannot use, where another would be asked. */
export function unusedMonthNotice(sheet: Pick<RosterSheet, 'file' | 'head'>, index: number): Notice {
  const { headers } = sheet.head;
  const detail = `All the rows are taken for one roster. If ${quote(headers[index])} says which month each is for, give ${columnFlag('month', [index], headers)}. Give --column month= to leave it out for good.`;
  return columnNotice(
    sheet,
    "A month column is not read, since the roster's earlier files were read without it",
    detail,
  );
}

function unreadNotices(sheet: RosterSheet, choices: Choices): Notice[] {
  const { headers, columnIndexes } = sheet.head;
  const notices = new Map<string, Notice>();
  for (const { field, what, effect } of HELD_BACK) {
    if (choices.columns[field] !== undefined || columnIndexes[field] !== undefined || notices.has(what)) continue;
    const [index] = candidatesFor(field, headers, { columns: choices.columns });
    if (index === undefined) continue;
    const problem = `A ${what} column is not read, since the roster's earlier files were read without it`;
    const detail = `Give ${columnFlag(field, [index], headers)} to read it. ${effect} Give --column ${field}= to leave it out for good.`;
    notices.set(what, columnNotice(sheet, problem, detail));
  }
  return [...notices.values()];
}

/** A roster from format 2 keeps its ids, where another would be asked about them. */
function personCodeNotices(sheet: RosterSheet, choices: Choices): Notice[] {
  const { headers, columnIndexes } = sheet.head;
  const { member = 0 } = columnIndexes;
  if (!choices.isFromFormat2 || !isFamilyIdHeader(headerOf(sheet.head, 'member') ?? '')) return [];
  const code = findPersonCode(headers, member, choices);
  if (code === undefined) return [];
  const detail = `${quote(headers[code])} is not read, since the roster's ids rest on ${quote(headers[member])} alone. Give ${columnFlag('member', [member, code], headers)} to join them. Everybody then leaves and joins, once. Give ${columnFlag('member', [member], headers)} to go on as before.`;
  return [columnNotice(sheet, 'The member id may be that of a whole family', detail)];
}

function monthFlagNotices(sheet: RosterSheet, choices: Choices): Notice[] {
  const { headers } = sheet.head;
  const flags = headers.filter((header) => isCmsMonthFlag(header, headers) && !isSettled('month', header, choices));
  if (flags.length === 0) return [];
  const detail = `${quote(flags[0])} and the like say in which months a beneficiary was eligible. Everyone listed is a member all the same, also in member-months. Give --column month= to accept that for good.`;
  return [columnNotice(sheet, "CMS's monthly flags are not read", detail)];
}
