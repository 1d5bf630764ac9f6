import { JobFailure } from '../../../jobs/job.ts';
import type { Choices } from '../choices.ts';
import { candidatesFor, countKnownHeaders } from '../columns.ts';
import { type SheetRow, TOP_ROWS } from '../workbook.ts';
import { isHeaderMark, mayBeLabel } from './labels.ts';
import type { RowChoices } from './row-choices.ts';
import { quotedRow } from './row-text.ts';
import { isNumberOrCode, isValue, kindOf } from './shape.ts';
import { joinHeaderRows } from './two-row-header.ts';

/** A sheet's header, and what stands above it. */
export interface Header {
  /** The number of its last row, or 0 if there is none. */
  row: number;
  /** With no header, they are `#1`, `#2` and so on. */
  headers: string[];
  /** None, one or two. */
  rows: SheetRow[];
  titles: SheetRow[];
  /** Whether the user has said where it is, now or before. */
  isChosen: boolean;
  /** Why it must not be used until the user has said so, in words that follow the file's name. */
  doubt?: string;
}

/** `top` are a sheet's first rows. Undefined if they are all blank. */
export function findHeader(
  top: SheetRow[],
  choices: Choices,
  { headerRow, remembered }: RowChoices,
): Header | undefined {
  const rows = top.filter(({ cells }) => cells.some(isValue));
  if (rows.length === 0) return undefined;
  if ((headerRow ?? remembered.headerRow) === 0) return noHeader(rows);
  const chosen = rows.find(({ number }) => number === (headerRow ?? remembered.headerRow));
  if (headerRow !== undefined && !chosen) {
    return { ...noHeader(rows), doubt: `has nothing in row ${headerRow}. Give the header's row with --header-row N` };
  }
  // A title more or less moves the header, so a remembered row counts only while it has the member's column.
  if (chosen && (headerRow !== undefined || namesMember(chosen, choices))) {
    return { ...headerOfRows([chosen], chosen.cells, rows), isChosen: true };
  }

  const found = likeliestHeader(rows, choices);
  const at = rows.indexOf(found);
  const joined = joinHeaderRows(rows[at - 1], found) ?? joinHeaderRows(found, rows[at + 1]);
  if (joined) return { ...headerOfRows(joined.rows, joined.headers, rows), doubt: joined.doubt };
  return { ...headerOfRows([found], found.cells, rows), doubt: doubtOfHeader(found, rows, choices) };
}

export function emptyFile(file: string): JobFailure {
  return new JobFailure(`${file} is empty. As a roster, it would have everybody leave. Get the file again.`);
}

/** Fails unless the sheet has a header that can be used. */
export function requireHeader(file: string, header: Header | undefined): Header {
  if (!header) throw emptyFile(file);
  if (header.doubt) throw new JobFailure(`${file} ${header.doubt}`);
  return header;
}

function noHeader(rows: SheetRow[]): Header {
  const width = Math.max(...rows.map(({ cells }) => cells.length));
  const headers = Array.from({ length: width }, (_, index) => `#${index + 1}`);
  return { row: 0, headers, rows: [], titles: [], isChosen: true };
}

function headerOfRows(rows: SheetRow[], headers: string[], all: SheetRow[]): Header {
  const titles = all.filter(({ number }) => number < (rows[0]?.number ?? 0));
  return { row: rows.at(-1)?.number ?? 0, headers, rows, titles, isChosen: false };
}

function namesMember({ cells }: SheetRow, choices: Choices): boolean {
  return countKnownHeaders(cells, choices.columns) > 0 && candidatesFor('member', cells, choices).length > 0;
}

/**
 * The first row that names the member's column and has an id under it. A row further down may have more known words: a
 * member of the tier "Family" in the state "ID", or a second table's header. Failing that, the row with the most of them.
 */
function likeliestHeader(rows: SheetRow[], choices: Choices): SheetRow {
  const top = rows.slice(0, TOP_ROWS);
  const first = top.find((row, at) => {
    const below = rows[at + 1]?.cells ?? [];
    if (!namesMember(row, choices)) return false;
    return candidatesFor('member', row.cells, choices).some((column) => isNumberOrCode(below[column] ?? ''));
  });
  if (first) return first;
  let scores = top.map(({ cells }) => countKnownHeaders(cells, choices.columns));
  if (scores.every((score) => score === 0)) scores = top.map(({ cells }) => cells.filter(Boolean).length);
  return top[scores.indexOf(Math.max(...scores))] ?? { number: 1, cells: [] };
}

/** A row is data, and no header, if a number, code or date in it is written like those in the rows around it. */
function isData(header: SheetRow, rows: SheetRow[], choices: Choices): boolean {
  const others = rows.filter((row) => row !== header && !isHeaderMark(row.cells[0] ?? ''));
  const dataCells = header.cells.filter((cell, column) => {
    if (!/\d/.test(cell) || kindOf(cell) === 'text') return false;
    return others.some(({ cells }) => patternOf(cells[column] ?? '') === patternOf(cell));
  });
  const [idColumn] = candidatesFor('member', header.cells, choices);
  if (idColumn === undefined) return dataCells.length > 0;
  const idHeader = header.cells[idColumn] ?? '';
  if (dataCells.includes(idHeader) || /^[\d-]+$/.test(idHeader)) return true;

  // Beside a column of ids under its header, "2025" may be a header too.
  const below = others.filter(({ number, cells }) => number > header.number && cells.length >= header.cells.length);
  const withIds = below.filter(({ cells }) => isNumberOrCode(cells[idColumn] ?? '') && !mayBeLabel(cells[0] ?? ''));
  return dataCells.length > 0 && withIds.length * 2 <= below.length;
}

function doubtOfHeader(header: SheetRow, rows: SheetRow[], choices: Choices): string | undefined {
  if (!isData(header, rows, choices)) return undefined;
  const example =
    rows.find(({ cells }) => !mayBeLabel(cells.find(isValue) ?? '') && cells.length >= header.cells.length) ?? header;
  const member = Math.max(example.cells.findIndex(isNumberOrCode), 0) + 1;
  return `seems to have no header: row ${example.number} is ${quotedRow(example)}. If it has one, give its row with --header-row N. If not, name its columns by number, as in --header-row 0 --column "member=#${member}"`;
}

/** A101 is A9, and 03/14/1951 is 9/9/9. */
function patternOf(cell: string): string {
  return cell.replace(/\p{L}+/gu, 'A').replace(/\d+/g, '9');
}
