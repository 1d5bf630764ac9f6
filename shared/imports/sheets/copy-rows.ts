import type { JobContext } from '../../jobs/job.ts';
import { LF } from '../../json/bytes.ts';
import { type PinnedFile, streamFile } from '../inputs/input.ts';
import type { Copies } from '../unpack/copies.ts';
import { fromStart } from '../unpack/stage.ts';
import type { ColumnIndexes } from './columns.ts';
import type { MemberRow, RosterSheet, SheetHead } from './member-rows.ts';

const ROWS_PER_LINE = 1000;

/** A head as the copy has it, where `places` are its `columnIndexes`. */
type StoredHead = Omit<SheetHead, 'columnIndexes'> & { places: ColumnIndexes };

/**
 * Copies a sheet's rows into the job's working space, since they are gone through four times. The copy has the head on
 * its first line, and a list of rows on each line after it.
 */
export async function copyRows(
  context: JobContext,
  copies: Copies,
  file: string,
  headAndRows: AsyncIterable<SheetHead | MemberRow>,
): Promise<RosterSheet> {
  const copy = await copies.stage(file, fromStart(encode(headAndRows)));
  return { file, head: await readHead(context, copy), rows: () => readRows(context, copy) };
}

async function* encode(headAndRows: AsyncIterable<SheetHead | MemberRow>): AsyncGenerator<Buffer> {
  let rows: MemberRow[] = [];
  for await (const item of headAndRows) {
    if ('headers' in item) {
      const { columnIndexes, ...rest } = item;
      yield lineOf({ ...rest, places: columnIndexes });
      continue;
    }
    rows.push(item);
    if (rows.length === ROWS_PER_LINE) {
      yield lineOf(rows);
      rows = [];
    }
  }
  yield lineOf(rows);
}

function lineOf(value: StoredHead | MemberRow[]): Buffer {
  return Buffer.from(`${JSON.stringify(value)}\n`);
}

async function readHead(context: JobContext, copy: PinnedFile): Promise<SheetHead> {
  for await (const line of readLines(context, copy)) {
    const { places, ...rest }: StoredHead = JSON.parse(line);
    return { ...rest, columnIndexes: places };
  }
  throw new Error("The copy of a spreadsheet's cells is empty.");
}

async function* readRows(context: JobContext, copy: PinnedFile): AsyncGenerator<MemberRow[]> {
  for await (const line of readLines(context, copy)) {
    if (line.startsWith('[')) yield JSON.parse(line);
  }
}

async function* readLines(context: JobContext, copy: PinnedFile): AsyncGenerator<string> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of streamFile(context, copy, { start: 0, end: copy.size })) {
    rest = Buffer.concat([rest, chunk]);
    for (let end = rest.indexOf(LF); end !== -1; end = rest.indexOf(LF)) {
      yield rest.toString('utf8', 0, end);
      rest = rest.subarray(end + 1);
    }
  }
}
