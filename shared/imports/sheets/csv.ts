import { isUtf8 } from 'node:buffer';
import { pipeline, Readable } from 'node:stream';
import { CsvError, type Options, parse } from 'csv-parse';
import { parse as parseAll } from 'csv-parse/sync';
import { JobFailure } from '../../jobs/job.ts';
import { type Columns, headerScore } from './columns.ts';
import { cleanCell, HEAD_ROWS, type SheetRow, type Workbook } from './table.ts';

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

const withoutMark = (start: Buffer): Buffer => start.subarray(start.subarray(0, 3).equals(BYTE_ORDER_MARK) ? 3 : 0);

/** Text in Windows-1252 is hardly ever valid UTF-8. */
function decoded(cell: string): string {
  const bytes = /[\x80-\xff]/.test(cell) ? Buffer.from(cell, 'latin1') : undefined;
  const text = !bytes ? cell : isUtf8(bytes) ? bytes.toString() : fromWindows1252(cell);
  // The quotes of a cell with padding after them are left on.
  return cleanCell(text.replace(/^"(.*)"\s+$/s, '$1'));
}

/** The delimiter under which a text's start has the best header, and how many of that header's names are known. */
export function findDelimiter(sample: Buffer, chosen: Columns): { delimiter: string; score: number } {
  const tried = DELIMITERS.map((delimiter) => {
    const rows = parseAll(withoutMark(sample), {
      ...optionsFor(delimiter),
      to: HEAD_ROWS,
      skip_records_with_error: true,
    });
    const score = Math.max(0, ...rows.map((cells) => headerScore(cells.map(decoded), chosen)));
    return { delimiter, score, cells: rows.flat().length };
  });
  return tried.reduce((best, one) => ((one.score - best.score || one.cells - best.cells) > 0 ? one : best));
}

/** The first chunk must have all of any byte order mark. */
export function openCsv(file: string, chunks: AsyncIterable<Buffer>, delimiter: string): Workbook {
  async function* bytes(): AsyncGenerator<Buffer> {
    let isFirst = true;
    for await (const chunk of chunks) {
      yield isFirst ? withoutMark(chunk) : chunk;
      isFirst = false;
    }
  }
  async function* rows(): AsyncGenerator<SheetRow> {
    let number = 0;
    const unclosed = (row: unknown): Error =>
      new JobFailure(
        `In ${file}, row ${row} has a quote that is never closed, so the rows after it cannot be told apart.`,
      );
    try {
      const records: AsyncIterable<string[]> = pipeline(Readable.from(bytes()), parse(optionsFor(delimiter)), () => {});
      for await (const cells of records) {
        number++;
        // An address may have lines and a few commas. A cell that has swallowed a row has as many as the row.
        const isRow = (line: string): boolean => line.split(delimiter).length > Math.max(cells.length - 1, 2);
        if (cells.some((cell) => /[\r\n]/.test(cell) && isRow(cell))) throw unclosed(number);
        yield { number, cells: cells.map(decoded) };
      }
    } catch (error) {
      throw error instanceof CsvError ? unclosed(Number(error.records) + 1) : error;
    }
  }
  return { isText: true, sheets: [{ name: '', rows }] };
}
