import { isUtf8 } from 'node:buffer';
import { pipeline, Readable } from 'node:stream';
import { CsvError, type Options, parse } from 'csv-parse';
import { parse as parseAll } from 'csv-parse/sync';
import { JobFailure } from '../../../jobs/job.ts';
import { type Columns, countKnownHeaders } from '../../sheets/columns.ts';
import { cleanCell, type SheetRow, TOP_ROWS, type Workbook } from '../../sheets/workbook.ts';

const DELIMITERS = [',', '\t', '|', ';'];
const BYTE_ORDER_MARK = Buffer.from('\ufeff');

/** What Windows-1252 has from 0x80 to 0x9f, where it differs from Latin-1. Before Node 24.13.1, TextDecoder lacks them. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

const fromWindows1252 = (latin1: string): string =>
  latin1.replace(/[\x80-\x9f]/g, (byte) => WINDOWS_1252.charAt(byte.charCodeAt(0) - 0x80));

const optionsFor = (delimiter: string): Options => ({
  delimiter,
  record_delimiter: ['\r\n', '\n', '\r'],
  // Each byte stays as it is until its cell is decoded.
  encoding: 'latin1',
  ltrim: delimiter !== '\t',
  relax_quotes: true,
  relax_column_count: true,
  max_record_size: 500_000,
});

function withoutByteOrderMark(start: Buffer): Buffer {
  const { length } = BYTE_ORDER_MARK;
  return start.subarray(0, length).equals(BYTE_ORDER_MARK) ? start.subarray(length) : start;
}

function decodeCell(latin1: string): string {
  // The parser leaves the quotes on a cell that has padding after them.
  return cleanCell(decodeText(latin1).replace(/^"(.*)"\s+$/s, '$1'));
}

/** Text in Windows-1252 is hardly ever valid UTF-8. */
export function decodeText(latin1: string): string {
  if (!/[\x80-\xff]/.test(latin1)) return latin1;
  const bytes = Buffer.from(latin1, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : fromWindows1252(latin1);
}

/** What the top of a text looks like under one delimiter. */
interface DelimiterTrial {
  delimiter: string;
  /** The most in any one row. */
  knownHeaders: number;
  cells: number;
}

/** The delimiter that gives the most known headers and, among those, the most cells. */
export function findDelimiter(sample: Buffer, chosen: Columns): DelimiterTrial {
  const trials = DELIMITERS.map((delimiter) => tryDelimiter(sample, delimiter, chosen));
  return trials.reduce((best, trial) => (isBetter(trial, best) ? trial : best));
}

function tryDelimiter(sample: Buffer, delimiter: string, chosen: Columns): DelimiterTrial {
  const options = { ...optionsFor(delimiter), to: TOP_ROWS, skip_records_with_error: true };
  const rows = parseAll(withoutByteOrderMark(sample), options);
  const knownHeaders = Math.max(0, ...rows.map((cells) => countKnownHeaders(cells.map(decodeCell), chosen)));
  return { delimiter, knownHeaders, cells: rows.flat().length };
}

function isBetter(one: DelimiterTrial, other: DelimiterTrial): boolean {
  if (one.knownHeaders !== other.knownHeaders) return one.knownHeaders > other.knownHeaders;
  return one.cells > other.cells;
}

/** The first chunk must have all of any byte order mark. */
export function openCsv(file: string, chunks: AsyncIterable<Buffer>, delimiter: string): Workbook {
  return { isText: true, sheets: [{ name: '', rows: () => readRows(file, chunks, delimiter) }] };
}

async function* readRows(file: string, chunks: AsyncIterable<Buffer>, delimiter: string): AsyncGenerator<SheetRow> {
  let number = 0;
  let width = 0;
  try {
    const input = Readable.from(afterByteOrderMark(chunks));
    const records: AsyncIterable<string[]> = pipeline(input, parse(optionsFor(delimiter)), () => {});
    for await (const cells of records) {
      number++;
      if (hasSwallowedRow(cells, delimiter, width)) throw unclosedQuote(file, number);
      if (cells.length > 1) width = cells.length;
      yield { number, cells: cells.map(decodeCell) };
    }
  } catch (error) {
    throw error instanceof CsvError ? unclosedQuote(file, Number(error.records) + 1) : error;
  }
}

async function* afterByteOrderMark(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let isFirst = true;
  for await (const chunk of chunks) {
    yield isFirst ? withoutByteOrderMark(chunk) : chunk;
    isFirst = false;
  }
}

/** `width` is that of the rows before. */
function hasSwallowedRow(cells: string[], delimiter: string, width: number): boolean {
  return cells.some((cell) => /[\r\n]/.test(cell) && isRows(cell, cells, delimiter, width));
}

/** An address may have lines and a few commas. A cell that has swallowed a row has a row's commas, or starts like one. */
function isRows(cell: string, cells: string[], delimiter: string, width: number): boolean {
  const parts = cell.split(delimiter).length;
  if (parts >= Math.max(cells.length, 3)) return true;
  const hasCellsOfTwoRows = parts + cells.length === width * 2;
  if (hasCellsOfTwoRows && parts > 1 && cells.length !== width) return true;

  const startOf = (line: string): string =>
    line.split(delimiter, 1)[0]?.trim().replace(/\d/g, '9').replace(/[a-z]/gi, 'A') ?? '';
  const [firstLine = ''] = cells[0]?.split(/[\r\n]/, 1) ?? [];
  const start = startOf(firstLine);
  const laterLines = cell.split(/[\r\n]+/).slice(1);
  const isWholeLine = (line: string): boolean => line.includes(delimiter) || cell === cells[0];
  return start.includes('9') && laterLines.some((line) => isWholeLine(line) && startOf(line) === start);
}

function unclosedQuote(file: string, row: number): JobFailure {
  return new JobFailure(
    `In ${file}, row ${row} has a quote that is never closed, so the rows after it cannot be told apart.`,
  );
}
