import { quote } from '../../json/value.ts';
import type { Choices } from './choices.ts';
import { type Columns, countKnownHeaders } from './columns.ts';
import { namesOtherList } from './rows/headings.ts';

/** The header is among this many first rows. */
export const TOP_ROWS = 50;
/** What a formula that failed shows, or a column that is too narrow. */
export const ERROR_CELL = /^#(N\/A|[A-Z/0]+[!?]|#+)$/;
const MAX_SHEETS_NAMED = 40;

/** What a format of rows and columns opens to. */
export interface Workbook {
  /** Whether it is delimited text, which has one sheet with no name, whose rows can be read only once. */
  isText?: boolean;
  /** Whether it counts its days from 1904. */
  is1904?: boolean;
  sheets: Sheet[];
}

export interface Sheet {
  name: string;
  isHidden?: boolean;
  rows(): AsyncIterable<SheetRow>;
}

export interface SheetRow {
  /** From 1, as its user sees it. */
  number: number;
  cells: string[];
  /** By column, the day of each number that a workbook shows as a date. Its cell has the number. */
  days?: (string | undefined)[];
}

/** Without padding, and without the marks by which people keep Excel from taking text for a number. */
export function cleanCell(text: string): string {
  return text
    .replace(/[\s\p{Cc}\u200b]+/gu, ' ')
    .trim()
    .replace(/^="(.*)"$|^'(\d+)$/, '$1$2')
    .toWellFormed();
}

/** Takes the first rows, and leaves the iterator open for the rest. */
export async function takeTopRows(rows: AsyncIterator<SheetRow>, count: number = TOP_ROWS): Promise<SheetRow[]> {
  const top: SheetRow[] = [];
  while (top.length < count) {
    const next = await rows.next();
    if (next.done) break;
    top.push(next.value);
  }
  return top;
}

/** Reads the first `TOP_ROWS`, and no more. */
export async function readTopRows(sheet: Sheet): Promise<SheetRow[]> {
  const rows = sheet.rows()[Symbol.asyncIterator]();
  const top = await takeTopRows(rows);
  await rows.return?.();
  return top;
}

/** The roster's sheet, or else why there is none, in words that follow the file's name. */
type PickedSheet = { sheet: Sheet } | { sheet?: undefined; problem: string };

/** `flagged` are the choices that this job made itself. */
export async function pickSheet({ sheets }: Workbook, choices: Choices, flagged?: Choices): Promise<PickedSheet> {
  const wanted = choices.sheet;
  const named = wanted ? sheets.find(({ name }) => isSameName(name, wanted)) : undefined;
  if (named) return { sheet: named };

  // A lone sheet is taken whatever it was called last time, but not against this job's own --sheet.
  const only = sheets.length === 1 ? sheets[0] : undefined;
  if (only && (!flagged?.sheet || only.name === '')) return { sheet: only };

  const names = sheets
    .slice(0, MAX_SHEETS_NAMED)
    .map(({ name }) => quote(name))
    .join(', ');
  if (wanted) return { problem: `has no sheet ${quote(wanted)}. It has ${names}` };
  const [found, ...others] = await sheetsLikeRosters(sheets, choices.columns);
  if (!found) return { problem: `has no sheet that looks like a roster. It has ${names}` };
  if (others.length > 0) return { problem: `has more than one sheet that looks like a roster. It has ${names}` };
  if (namesOtherList(found.name) && (await haveData(sheets.filter((sheet) => sheet !== found)))) {
    return {
      problem: `has a roster's headers only in ${quote(found.name)}, which by its name may be another list. It has ${names}`,
    };
  }
  return { sheet: found };
}

async function haveData(sheets: Sheet[]): Promise<boolean> {
  for (const sheet of sheets) {
    const rows = await readTopRows(sheet);
    if (rows.some(({ cells }) => cells.some(Boolean))) return true;
  }
  return false;
}

export function isSameName(one: string, other: string): boolean {
  return one.trim().toLowerCase() === other.trim().toLowerCase();
}

/** A sheet of notes may name a column, and does not name two in one row. So one header counts only if none has two. */
async function sheetsLikeRosters(sheets: Sheet[], chosen: Columns): Promise<Sheet[]> {
  const withOneHeader: Sheet[] = [];
  const withSeveral: Sheet[] = [];
  for (const sheet of sheets) {
    if (sheet.isHidden) continue;
    const rows = await readTopRows(sheet);
    const knownHeaders = Math.max(0, ...rows.map(({ cells }) => countKnownHeaders(cells, chosen)));
    if (knownHeaders > 1) withSeveral.push(sheet);
    else if (knownHeaders === 1) withOneHeader.push(sheet);
  }
  return withSeveral.length > 0 ? withSeveral : withOneHeader;
}
