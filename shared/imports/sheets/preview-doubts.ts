import { SHEET_FIELDS, type SheetField } from '../../jobs/options.ts';
import type { Choices } from './choices.ts';
import { type ColumnIndexes, joinedColumns } from './columns.ts';
import { findPersonCode, PersonCodes } from './person-codes.ts';
import { UnusedColumns } from './unused-columns.ts';

/** What a job would ask about, as far as a sheet's first rows show it. Columns count from 0. */
export interface PreviewDoubts {
  /** The columns that are not read and may decide who is a member, each with the field that it may be. */
  doubts?: { field: SheetField; column: number }[];
  /** A column that tells apart the people who share the member's id. */
  personCode?: number;
  /** The columns that the roster's member id joins. */
  joined?: number[];
}

export function previewDoubts(
  headers: string[],
  rows: string[][],
  candidates: Partial<Record<SheetField, number[]>>,
  choices: Choices,
): PreviewDoubts {
  const indexes: ColumnIndexes = {};
  for (const field of SHEET_FIELDS) indexes[field] = candidates[field]?.[0];
  const unused = new UnusedColumns(headers, indexes, choices);
  for (const cells of rows) unused.add(cells);
  const doubts = unused
    .doubts()
    .filter(({ field, index }) => !candidates[field]?.includes(index))
    .map(({ field, index }) => ({ field, column: index }));
  return {
    doubts: doubts.length > 0 ? doubts : undefined,
    personCode: neededPersonCode(headers, rows, indexes.member, choices),
    joined: joinedColumns(choices.columns.member, headers),
  };
}

function neededPersonCode(
  headers: string[],
  rows: string[][],
  member: number | undefined,
  choices: Choices,
): number | undefined {
  if (member === undefined || choices.isFromFormat2) return undefined;
  const code = findPersonCode(headers, member, choices);
  if (code === undefined) return undefined;
  const codes = new PersonCodes(headers, member, code);
  for (const cells of rows) codes.add(cells);
  return codes.isNeeded ? code : undefined;
}
