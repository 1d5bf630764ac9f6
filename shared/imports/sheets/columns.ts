import { JobFailure } from '../../jobs/job.ts';
import { SHEET_FIELDS, type SheetField } from '../../jobs/options.ts';
import { quote } from '../../json/value.ts';

/** Headers by field. An empty one says that the field has no column. */
export type Columns = Partial<Record<SheetField, string>>;
/** Which column each field is in, from 0. */
export type ColumnIndexes = Partial<Record<SheetField, number>>;

const PERSON = '(member|mbr|mem|patient|pat|pt|beneficiary|bene|enrollee)';
const DOCTOR =
  '(attributed|assigned|current)?(pcp|provider|prov|physician|practitioner|primarycare(provider|physician))';
const NUMBER = '(id|identifier|number|num|no|nbr|idnumber)';
const SPAN = '(coverage|cov|attribution|enrollment|eligibility|elig|pcp|member)?';
const TAX_ID = '(tin|taxid|taxidentification)(number|num|no|nbr|id)?';

/** The usual headers, as `normalisedHeader` leaves them. */
const USUAL_HEADERS: Record<SheetField, string> = {
  member: `(${PERSON}|subscriber|medicare|medicaid)${NUMBER}|${PERSON}?mbi${NUMBER}?|medicarebeneficiary${NUMBER}|hicn|mrn|id`,
  family: `${PERSON}?(lastname|lastnm|last|lname|surname|familyname|family)`,
  given: `${PERSON}?(firstname|firstnm|first|1stname|fname|givenname|given|forename)`,
  name: `${PERSON}?(full)?name`,
  birthDate: `${PERSON}?(dob|dateofbirth|birthdate|birthdt|brthdt|birthday|born)`,
  gender: `${PERSON}?(gender|sex)(code|cd)?`,
  provider: `(${DOCTOR}|attributed)?npi${NUMBER}?|${DOCTOR}${NUMBER}`,
  providerName: `${DOCTOR}((full)?name)?`,
  practice: `(attributed|assigned)?(practice|group|billing|participant|pcp|provider)?${TAX_ID}|(attributed|assigned|pcp)?practice(${NUMBER}|code)`,
  practiceName: '(attributed|assigned|pcp)?practice(name)?|tinname',
  coverage: `(coverage|policy|plan|product)(${NUMBER}|name|code)?`,
  start: `${SPAN}(effective|eff|start|begin|effectivefrom)(date|dt)?|from(date|dt)`,
  end: `${SPAN}(term|termination|end|thru|through|effectiveto|expiration|disenrollment)(date|dt)?|to(date|dt)`,
  month:
    '(report|reporting|roster|eligibility|elig|membership)?(month|yearmonth|monthyear|yrmo|yyyymm)|(report|roster)?asof(date|dt|month)?|roster(date|dt)',
};
/** Rosters often have two columns that tell their practices apart. Of those, this one is taken. */
const PREFERRED_HEADERS: Partial<Record<SheetField, RegExp>> = {
  practice: new RegExp(`${TAX_ID}$`),
  practiceName: /practicename$/,
};
/** A title or a sheet of totals has these as often as a roster does, so they do not show where the roster is. */
const COMMON_FIELDS: SheetField[] = ['practice', 'practiceName', 'month'];
const PATTERNS = SHEET_FIELDS.map((field) => ({ field, pattern: new RegExp(`^(${USUAL_HEADERS[field]})$`) }));

const LONGEST_HEADER = 100;
const HINT_IN_BRACKETS = /\([^()]*\)$/;
const MAX_HEADERS_NAMED = 40;
const LETTERS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ';

/** Without case, spaces or punctuation. */
export function normalisedHeader(header: string): string {
  return header
    .toLowerCase()
    .replaceAll('#', 'number')
    .replace(/[^\p{L}\p{N}]/gu, '');
}

/** The field that has this among its usual headers. */
function usualField(header: string): SheetField | undefined {
  const name = normalisedHeader(header.slice(0, LONGEST_HEADER).replace(HINT_IN_BRACKETS, ''));
  return PATTERNS.find(({ pattern }) => pattern.test(name))?.field;
}

export function isTaxIdHeader(header: string): boolean {
  return PREFERRED_HEADERS.practice?.test(normalisedHeader(header.replace(HINT_IN_BRACKETS, ''))) === true;
}

/** How many cells of a row are a usual header or a chosen one. */
export function countKnownHeaders(cells: string[], chosen: Columns): number {
  const telling = SHEET_FIELDS.filter((field) => !COMMON_FIELDS.includes(field));
  const chosenHeaders = telling.flatMap((field) => chosen[field] ?? []).map(normalisedHeader);
  function isKnown(cell: string): boolean {
    const field = usualField(cell);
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

/** The indexes of the columns that have a field's chosen header or, if it has none, one of its usual ones. */
export function candidatesFor(field: SheetField, headers: string[], chosen: Columns): number[] {
  const wanted = chosen[field];
  if (wanted === '') return [];
  const taken = Object.values(chosen).map(normalisedHeader);
  function fits(header: string): boolean {
    if (header === '') return false;
    if (wanted !== undefined) return normalisedHeader(header) === normalisedHeader(wanted);
    return usualField(header) === field && !taken.includes(normalisedHeader(header));
  }
  const candidates = headers.flatMap((header, index) => (fits(header) ? index : []));
  const preferred = candidates.filter((index) =>
    PREFERRED_HEADERS[field]?.test(normalisedHeader(headers[index] ?? '')),
  );
  return preferred.length > 0 ? preferred : candidates;
}

/** Finds each field's one column. `flagged` were chosen by this job. */
export function findColumns(file: string, headers: string[], chosen: Columns, flagged: Columns): ColumnIndexes {
  const indexes: ColumnIndexes = {};
  for (const field of SHEET_FIELDS) {
    const wanted = chosen[field];
    const candidates = candidatesFor(field, headers, chosen);
    const flag = `--column ${field}=HEADER`;
    if (candidates.length > 1) {
      const found = listOf(candidates.map((index) => headers[index]));
      const advice = wanted ? 'Rename one.' : `Say which with ${flag}.`;
      throw new JobFailure(`In ${file}, more than one column could be the ${field}: ${found}. ${advice}`);
    }
    const isRequired = field === 'member' || Boolean(wanted);
    if (candidates.length === 0 && isRequired) {
      const lacking = describeColumn(field, wanted, flagged);
      const found = listOf(headers.filter(Boolean));
      const orNone = field === 'member' ? '' : `, or none with --column ${field}=`;
      throw new JobFailure(`${file} has no ${lacking}. It has ${found}. Name one with ${flag}${orNone}.`);
    }
    indexes[field] = candidates[0];
  }
  return indexes;
}

function describeColumn(field: SheetField, wanted: string | undefined, flagged: Columns): string {
  if (!wanted) return "column that is known to hold the member's id";
  if (flagged[field] !== undefined) return `column ${quote(wanted)}`;
  return `column ${quote(wanted)}, which this roster had for ${field} last time`;
}

function listOf(headers: (string | undefined)[]): string {
  return headers.slice(0, MAX_HEADERS_NAMED).map(quote).join(', ');
}
