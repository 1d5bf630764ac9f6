import { SHEET_FIELDS, type SheetField } from '../../jobs/options.ts';
import { detectUtf16, utf16ToUtf8 } from '../../ndjson/utf16.ts';
import { csv, startsDelimited } from '../formats/csv/csv.ts';
import { findDelimiter, openCsv } from '../formats/csv/read-csv.ts';
import { formatOfArchive, formatOfBytes, formatOfText } from '../formats/formats.ts';
import { openXlsx } from '../formats/xlsx/workbook.ts';
import { xlsx } from '../formats/xlsx/xlsx.ts';
import { readZip } from '../formats/zip/read-zip.ts';
import { zip } from '../formats/zip/zip.ts';
import type { RangeReader } from '../unpack/archive.ts';
import { peek, streamOf } from '../unpack/peek.ts';
import type { Choices } from './choices.ts';
import { type Columns, candidatesFor } from './columns.ts';
import { type PreviewDoubts, previewDoubts } from './preview-doubts.ts';
import { findHeader } from './rows/header.ts';
import { rowChoicesOf } from './rows/row-choices.ts';
import { pickSheet, readTopRows, type Workbook } from './workbook.ts';

const ROWS_SHOWN = 5;
const COLUMNS_SHOWN = 200;
const CHARACTERS_SHOWN = 200;
const MAX_UNPACKED_BYTES = 128 * 1024 * 1024;
const FILE_NAME = 'The file';

/** The top of a spreadsheet, for someone who is to say what its columns hold. */
export interface SheetPreview extends PreviewDoubts {
  /** Empty for text. */
  sheets: string[];
  /** Absent, with no headers, where it is not clear which one is the roster. */
  sheet?: string;
  headers: string[];
  rows: string[][];
  /** For each field, the indexes of the columns that could hold it, from 0. A job takes one only if it is alone. */
  candidates: Partial<Record<SheetField, number[]>>;
  /** The headers that the roster had last time. A job fails if one is gone, unless it is told otherwise. */
  remembered: Columns;
}

/** Takes a whole workbook, or the start of a text. Undefined if it is neither. */
export async function previewSheet(bytes: Buffer, choices: Choices): Promise<SheetPreview | undefined> {
  const workbook = await openWorkbook(bytes, choices.columns);
  if (!workbook) return undefined;
  const sheets = workbook.sheets.map(({ name }) => name).filter(Boolean);
  const remembered = choices.columns;
  const { sheet } = await pickSheet(workbook, choices);
  if (!sheet) return { sheets, headers: [], rows: [], candidates: {}, remembered };

  const topRows = await readTopRows(sheet);
  const header = findHeader(topRows, choices, rowChoicesOf({}, choices.rows)) ?? { row: 0, headers: [] };
  const headers = header.headers.slice(0, COLUMNS_SHOWN);
  const below = topRows.filter(({ number, cells }) => number > header.row && cells.some(Boolean));
  const rows = below
    .slice(0, ROWS_SHOWN)
    .map(({ cells }) => headers.map((_, index) => cells[index]?.slice(0, CHARACTERS_SHOWN) ?? ''));
  const candidates: SheetPreview['candidates'] = {};
  for (const field of SHEET_FIELDS) candidates[field] = candidatesFor(field, headers, choices);
  const doubts = previewDoubts(
    headers,
    below.map(({ cells }) => cells),
    candidates,
    choices,
  );
  return { sheets, sheet: sheet.name || undefined, headers, remembered, rows, candidates, ...doubts };
}

async function openWorkbook(bytes: Buffer, chosen: Columns): Promise<Workbook | undefined> {
  const format = formatOfBytes(bytes);
  if (!format) return openText(bytes, chosen);
  if (format !== zip) return undefined;
  const read: RangeReader = ({ start, end }) => streamOf(Buffer.from(bytes.subarray(start, end)));
  const files = await readZip({ name: FILE_NAME, size: bytes.length }, read);
  if (formatOfArchive(files) !== xlsx) return undefined;
  return openXlsx(FILE_NAME, files, MAX_UNPACKED_BYTES);
}

async function openText(bytes: Buffer, chosen: Columns): Promise<Workbook | undefined> {
  const byteOrder = detectUtf16(bytes);
  await using text = await peek(byteOrder ? utf16ToUtf8(streamOf(bytes), byteOrder) : streamOf(bytes));
  const { sample } = text;
  if (formatOfText(sample) !== csv) return undefined;
  const { delimiter, knownHeaders } = findDelimiter(sample, chosen);
  if (knownHeaders === 0 && !startsDelimited(sample)) return undefined;
  return openCsv(FILE_NAME, streamOf(sample), delimiter);
}
