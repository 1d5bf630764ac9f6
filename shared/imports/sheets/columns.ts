import { JobFailure } from '../../jobs/job.ts';
import { SHEET_FIELDS, type SheetField } from '../../jobs/options.ts';
import { printable, quote } from '../../json/value.ts';
import type { Choices, Columns } from './choices.ts';
import { DECIDING_FIELDS } from './doubts.ts';
import {
  isDeathFlagHeader,
  isFamilyIdHeader,
  isProgrammeIdHeader,
  isTaxIdHeader,
  normalisedHeader,
  plainHeader,
  rarerField,
  usualField,
} from './headers.ts';

export { type Columns, normalisedHeader };

/** Which column each field is in, from 0. Of a member id or a status that joins several, it is the first. */
export type ColumnIndexes = Partial<Record<SheetField, number>>;

/** A title or a sheet of totals has these as often as a roster does, so they do not show where the roster is. */
const COMMON_FIELDS: SheetField[] = ['practice', 'practiceName', 'month', 'status', 'action'];

const BY_NUMBER = /^#([1-9]\d{0,4})$/;
const LONGEST_IN_FLAG = 90;
const MAX_HEADERS_NAMED = 40;
const LETTERS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ';

/** How many cells of a row are a usual header or a chosen one. */
export function countKnownHeaders(cells: string[], chosen: Columns): number {
  const telling = SHEET_FIELDS.filter((field) => !COMMON_FIELDS.includes(field));
  const chosenHeaders = [...telling.flatMap((field) => chosen[field] ?? []), ...(chosen.member?.split('+') ?? [])]
    .filter((header) => !BY_NUMBER.test(header))
    .map(normalisedHeader);
  function isKnown(cell: string): boolean {
    const field = usualField(cell) ?? rarerField(cell, []);
    if (field !== undefined && telling.includes(field)) return true;
    return chosenHeaders.includes(normalisedHeader(cell));
  }
  return cells.filter((cell) => cell !== '' && isKnown(cell)).length;
}

/** A, B, … AA, as a spreadsheet shows it. */
export function columnLetter(index: number): string {
  const last = LETTERS.charAt(index % LETTERS.length);
  if (index < LETTERS.length) return last;
  return columnLetter(Math.floor(index / LETTERS.length) - 1) + last;
}

/** The columns that have this header or, for `#3`, this number. */
export function columnsNamed(name: string, headers: string[]): number[] {
  const number = BY_NUMBER.exec(name)?.[1];
  if (number !== undefined && !headers.includes(name)) {
    return Number(number) <= headers.length ? [Number(number) - 1] : [];
  }
  const wanted = normalisedHeader(name);
  return headers.flatMap((header, index) => (header !== '' && normalisedHeader(header) === wanted ? index : []));
}

/** The columns that `A+B` joins. Undefined if it is one header, which may itself have a "+", or if a part is not there. */
export function joinedColumns(name: string | undefined, headers: string[]): number[] | undefined {
  if (!name?.includes('+')) return undefined;
  if (columnsNamed(name, headers).some((index) => headers[index]?.includes('+'))) return undefined;
  const joined: number[] = [];
  let pieces: string[] = [];
  for (const piece of name.split('+')) {
    pieces.push(piece);
    const [index, ...others] = columnsNamed(pieces.join('+').trim(), headers);
    if (index === undefined || others.length > 0) continue;
    // "A+B" must not be taken for "A" where the sheet has both.
    if (headers[index]?.includes('+') !== pieces.length > 1) continue;
    joined.push(index);
    pieces = [];
  }
  return pieces.length === 0 && joined.length > 1 ? joined : undefined;
}

/** What a flag must say to mean this column: its header, or its number if that would not do. */
export function nameOfColumn(index: number, headers: string[]): string {
  const header = headers[index] ?? '';
  const isUsable = header.length <= LONGEST_IN_FLAG && printable(header) === header;
  return isUsable && columnsNamed(header, headers).length === 1 ? header : `#${index + 1}`;
}

/** A flag as it can be pasted into a shell. */
export function flagText(flag: string, value: string): string {
  if (/^[\w=+.-]+$/.test(value)) return `${flag} ${value}`;
  if (!/["$`\\!]/.test(value)) return `${flag} "${printable(value)}"`;
  return `${flag} '${printable(value).replaceAll("'", "'\\''")}'`;
}

/** The flag that gives a field these columns, or none. */
export function columnFlag(field: SheetField, indexes: number[], headers: string[]): string {
  return flagText('--column', `${field}=${indexes.map((index) => nameOfColumn(index, headers)).join('+')}`);
}

/** Whether the user has said, of a file with this header, which column the field has. */
export function isSettled(field: SheetField, header: string, { columns, settled }: Choices): boolean {
  const headers = settled?.[field];
  if (headers === undefined) return columns[field] === '';
  return headers.includes(plainHeader(header));
}

/** All the columns that a field's choice names. */
export function chosenIndexes(field: SheetField, name: string, headers: string[]): number[] {
  if (name === '') return [];
  const joined = field === 'member' || field === 'status' ? joinedColumns(name, headers) : undefined;
  return joined ?? columnsNamed(name, headers);
}

/** The indexes of the columns that have a field's chosen header or, if it has none, one of its known ones. */
export function candidatesFor(field: SheetField, headers: string[], choices: Choices): number[] {
  const { columns } = choices;
  const wanted = columns[field];
  if (wanted) {
    const chosen = chosenIndexes(field, wanted, headers);
    return joinedColumns(wanted, headers) ? chosen.slice(0, 1) : chosen;
  }
  const taken = SHEET_FIELDS.flatMap((other) => chosenIndexes(other, columns[other] ?? '', headers));
  function free(fits: (header: string) => boolean): number[] {
    return headers.flatMap((header, index) =>
      fits(header) && !taken.includes(index) && !isSettled(field, header, choices) ? index : [],
    );
  }
  const usual = free((header) => usualField(header) === field);
  const rarer = free((header) => rarerField(header, headers) === field);
  if (field === 'member') return likeliestKeys(usual, rarer, headers);
  // To start reading these would change the people or the entries of a file that has not changed.
  if (choices.isFromFormat2 && field === 'formerId') return [];
  if (choices.isFromFormat2 && field === 'month' && usual.length > 1) return [];
  const isUsualOnly = choices.isFromFormat2 && (field === 'provider' || field === 'start');
  const found = usual.length > 0 || isUsualOnly ? usual : rarer;
  const preferred = found.filter((index) => isPreferred(field, headers[index] ?? '', headers));
  const best = preferred.length > 0 ? preferred : found;
  // Another status is asked about only if it takes off somebody whom the first does not.
  return field === 'status' ? best.slice(0, 1) : best;
}

/** Whether a column goes before others of its field, in the pairs that rosters often have. */
function isPreferred(field: SheetField, header: string, headers: string[]): boolean {
  const name = plainHeader(header);
  switch (field) {
    case 'practice':
      return isTaxIdHeader(header, headers);
    case 'practiceName':
      return name.endsWith('practicename');
    case 'provider':
      return name.includes('npi');
    case 'coverage':
      return !/(name|coverage|policy|plan|product)$/.test(name);
    case 'start':
      return !name.startsWith('pcp');
    case 'status':
      return !isDeathFlagHeader(header);
    default:
      return false;
  }
}

/**
 * A person's own id goes before a bare "ID" and, unless it is a programme's, before a subscriber's. An MBI goes before the
 * HICN that it replaced.
 */
function likeliestKeys(usual: number[], rarer: number[], headers: string[]): number[] {
  const nameOf = (index: number): string => plainHeader(headers[index] ?? '');
  const hasMbi = usual.some((index) => nameOf(index).includes('mbi'));
  const own = usual.filter((index) => {
    const name = nameOf(index);
    return name !== 'id' && !isFamilyIdHeader(name) && !(hasMbi && name === 'hicn');
  });
  const subscribers = usual.filter((index) => isFamilyIdHeader(nameOf(index)));
  if (own.length === 0) return rarer.length > 0 && subscribers.length === 0 ? rarer : usual;
  return own.every((index) => isProgrammeIdHeader(nameOf(index))) ? [...subscribers, ...own] : own;
}

/** Finds each field's one column. `flagged` were chosen by this job. */
export function findColumns(file: string, headers: string[], choices: Choices, flagged: Choices): ColumnIndexes {
  const indexes: ColumnIndexes = {};
  for (const field of SHEET_FIELDS) {
    const wanted = choices.columns[field];
    const isFlagged = flagged.columns[field] !== undefined;
    if (isFlagged && wanted === '' && field !== 'member') continue;
    const candidates = candidatesFor(field, headers, choices);
    if (candidates.length > 1) {
      const found = listOf(candidates.map((index) => headers[index]));
      const flags = candidates.slice(0, MAX_HEADERS_NAMED).map((index) => columnFlag(field, [index], headers));
      throw new JobFailure(
        `In ${file}, more than one column could be the ${field}: ${found}. Say which with ${flags.join(' or ')}`,
      );
    }
    const isRequired = field === 'member' || Boolean(wanted);
    if (candidates.length === 0 && isRequired) {
      const lacking = describeColumn(field, wanted, isFlagged);
      const found = listOf(headers.filter(Boolean));
      const orNone = field === 'member' ? '' : `, or none with --column ${field}=`;
      throw new JobFailure(
        `${file} has no ${lacking}. It has ${found}. Name one with --column ${field}=HEADER${orNone}.`,
      );
    }
    const [index] = candidates;
    if (index === undefined) continue;
    if (!isFlagged) refuseChanged(file, field, index, headers, choices);
    indexes[field] = index;
  }
  return indexes;
}

/** Fails if what the roster remembers of a field was said of other columns than this file has. */
function refuseChanged(file: string, field: SheetField, index: number, headers: string[], choices: Choices): void {
  const wanted = choices.columns[field];
  // Where the user wanted no end, say, a new column of ends is what they lacked. A new provider may not be.
  if (wanted === '' && !DECIDING_FIELDS.includes(field)) {
    throw new JobFailure(
      `In ${file}, ${quote(headers[index])} is new since this roster was told that it has no ${field}. To read it, give ${columnFlag(field, [index], headers)}. To leave it out, give --column ${field}=`,
    );
  }
  for (const one of chosenIndexes(field, wanted ?? '', headers)) {
    const before = choices.numberedHeaders?.[`#${one + 1}`];
    if (before === undefined || before === plainHeader(headers[one] ?? '')) continue;
    throw new JobFailure(
      `In ${file}, column ${one + 1} is ${quote(headers[one])}, and had another header when it was chosen as the ${field}. If it is still right, give ${flagText('--column', `${field}=${wanted}`)}`,
    );
  }
}

function describeColumn(field: SheetField, wanted: string | undefined, isFlagged: boolean): string {
  if (!wanted) return "column that is known to hold the member's id";
  if (isFlagged) return `column ${quote(wanted)}`;
  return `column ${quote(wanted)}, which this roster had for ${field} last time`;
}

function listOf(headers: (string | undefined)[]): string {
  return headers.slice(0, MAX_HEADERS_NAMED).map(quote).join(', ');
}
