import { DATE_LENGTH } from '../../fhir/values/dates.ts';
import type { JobContext } from '../../jobs/job.ts';
import { LF } from '../../json/bytes.ts';
import { inBatches } from '../../platform/concurrently.ts';
import type { ByteRange } from '../../platform/ports.ts';
import type { Day } from '../../rosters/calendar/day.ts';
import { type PinnedFile, streamFile } from '../inputs/input.ts';
import type { Copies } from '../unpack/copies.ts';
import { fromStart } from '../unpack/stage.ts';
import type { ColumnIndexes } from './columns.ts';
import type { MemberRow, RosterSheet, SheetHead } from './member-rows.ts';
import type { MonthRows } from './months.ts';

const ROWS_PER_LINE = 1000;
/** So many rows at a time are put in the order of their months. More would make for fewer reads, and take more memory. */
const ROWS_SORTED_AT_ONCE = 50_000;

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

/**
 * Copies a sheet's rows again, so that each month's can be read without the others'. Each line of the copy is a day, and
 * then a list of its rows. The newest month is given first.
 */
export async function copyByMonth(
  context: JobContext,
  copies: Copies,
  sheet: RosterSheet,
  dayOf: (row: MemberRow) => Day,
): Promise<MonthRows[]> {
  const copy = await copies.stage(sheet.file, fromStart(encodeByMonth(sheet, dayOf)));
  const rangesByDay = await findRanges(context, copy);
  async function* readMonth(day: Day): AsyncGenerator<MemberRow[]> {
    for (const range of rangesByDay.get(day) ?? []) {
      for await (const line of readLines(context, copy, range)) yield JSON.parse(line.slice(DATE_LENGTH));
    }
  }
  const days = [...rangesByDay.keys()].sort().reverse();
  return days.map((day) => ({ day, rows: () => readMonth(day) }));
}

async function* encodeByMonth(sheet: RosterSheet, dayOf: (row: MemberRow) => Day): AsyncGenerator<Buffer> {
  function* linesOf(rows: MemberRow[]): Generator<Buffer> {
    for (const [day, ofDay] of Map.groupBy(rows, dayOf)) {
      for (const some of inBatches(ofDay, ROWS_PER_LINE)) yield Buffer.from(`${day}${JSON.stringify(some)}\n`);
    }
  }
  let held: MemberRow[] = [];
  for await (const rows of sheet.rows()) {
    held.push(...rows);
    if (held.length < ROWS_SORTED_AT_ONCE) continue;
    yield* linesOf(held);
    held = [];
  }
  yield* linesOf(held);
}

/** Where each day's lines are. They are found in the copy, since an earlier try of the task may have made it. */
async function findRanges(context: JobContext, copy: PinnedFile): Promise<Map<Day, ByteRange[]>> {
  const rangesByDay = new Map<Day, ByteRange[]>();
  let start = 0;
  for await (const line of readLines(context, copy)) {
    const day = line.slice(0, DATE_LENGTH);
    const end = start + Buffer.byteLength(line) + 1;
    const ranges = rangesByDay.get(day) ?? [];
    const last = ranges.at(-1);
    if (last?.end === start) last.end = end;
    else ranges.push({ start, end });
    rangesByDay.set(day, ranges);
    start = end;
  }
  return rangesByDay;
}

async function* readLines(
  context: JobContext,
  copy: PinnedFile,
  range: ByteRange = { start: 0, end: copy.size },
): AsyncGenerator<string> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of streamFile(context, copy, range)) {
    rest = Buffer.concat([rest, chunk]);
    for (let end = rest.indexOf(LF); end !== -1; end = rest.indexOf(LF)) {
      yield rest.toString('utf8', 0, end);
      rest = rest.subarray(end + 1);
    }
  }
}
