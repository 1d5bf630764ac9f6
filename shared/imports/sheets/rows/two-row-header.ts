import type { SheetField } from '../../../jobs/options.ts';
import { rarerField, usualField } from '../headers.ts';
import type { SheetRow } from '../workbook.ts';
import { quotedRow } from './row-text.ts';

const MEMBER_GROUP =
  /^(member|patient|beneficiary|enrollee|coverage|plan|enrollment|eligibility|attribution|demographics?|name|dates?)$/i;
/** Under one of these, "Name" and "DOB" are not the member's. */
const OTHER_GROUP =
  /^((attributed|assigned|current|prior|previous) )?(pcp|provider|physician|doctor|practice|subscriber|guardian|parent|spouse|caregiver|care manager|(emergency )?contact|employer)$/i;
const FILLER = / (info|information|details?|data)$/i;

export interface JoinedHeader {
  rows: SheetRow[];
  headers: string[];
  /** See `Header`. */
  doubt?: string;
}

/**
 * Reads "PCP" above "NPI" and "Name" as "PCP NPI" and "PCP Name". Undefined if the two rows are not one header, or if the
 * lower says it all.
 */
export function joinHeaderRows(upper: SheetRow | undefined, lower: SheetRow | undefined): JoinedHeader | undefined {
  if (!upper || !lower || lower.number !== upper.number + 1) return undefined;
  const isTitle = new Set(upper.cells.filter(Boolean)).size === 1 && upper.cells[0] !== '';
  if (isTitle || upper.cells.some((cell) => /:|\d{3}/.test(cell)) || lower.cells.some((cell) => /^\d|\d{3}/.test(cell)))
    return undefined;

  const headers: string[] = [];
  let group = '';
  let knownColumns = 0;
  let hasUnknownGroup = false;
  for (let column = 0; column < Math.max(upper.cells.length, lower.cells.length); column++) {
    const above = upper.cells[column] ?? '';
    const below = lower.cells[column] ?? '';
    if (below === '' || below === above) {
      headers.push(above);
      group = '';
      continue;
    }
    // A cell that is merged over several columns has its text in the first.
    group = above.replace(FILLER, '') || group;
    const both = `${group} ${below}`.trim();
    const field = fieldOf(both);
    if (field && group) knownColumns++;
    if (above && !field && !MEMBER_GROUP.test(group) && !OTHER_GROUP.test(group)) hasUnknownGroup = true;
    const isChanged = field ? field !== fieldOf(below) : OTHER_GROUP.test(group);
    headers.push(isChanged ? both : below);
  }

  const namesMember = headers.some((header) => fieldOf(header) === 'member');
  const knownBelow = lower.cells.filter((cell, column) => fieldOf(cell) && cell !== upper.cells[column]).length;
  const isOneHeader = namesMember && (knownColumns > 0 || knownBelow > 1);
  if (!isOneHeader || headers.every((header, column) => fieldOf(header) === fieldOf(lower.cells[column] ?? '')))
    return undefined;
  const doubt = `seems to have a header of two rows, ${quotedRow(upper)} and ${quotedRow(lower)}, and it is not clear how they go together. Name any column that the lower row alone would get wrong with --column FIELD=#N, and give --header-row ${lower.number}`;
  return { rows: [upper, lower], headers, doubt: hasUnknownGroup ? doubt : undefined };
}

function fieldOf(header: string): SheetField | undefined {
  return usualField(header) ?? rarerField(header, []);
}
