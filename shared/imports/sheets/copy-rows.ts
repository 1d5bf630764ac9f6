import { DATE_LENGTH } from '../../fhir/values/dates.ts';
import type { JobContext } from '../../jobs/job.ts';
import { inBatches } from '../../platform/concurrently.ts';
import type { ByteRange } from '../../platform/ports.ts';
import type { Day } from '../../rosters/calendar/day.ts';
import type { PinnedFile } from '../inputs/input.ts';
import type { Copies } from '../unpack/copies.ts';
import { copyLists, readLines } from '../unpack/list-copy.ts';
import { fromStart } from '../unpack/stage.ts';
import type { MemberRow, RosterSheet } from './member-rows.ts';
import type { MonthRows } from './months.ts';
import type { SheetSummary } from './read-sheet.ts';

const ROWS_PER_LINE = 1000;
/** So many rows at a time are put in the order of their months. More would make for fewer reads, and take more memory. */
const ROWS_SORTED_AT_ONCE = 50_000;

export interface CopiedSheet {
  sheet: RosterSheet;
  summary: SheetSummary;
}

/** Copies a sheet's rows into the job's working space. */
export async function copyRows(
  context: JobContext,
  copies: Copies,
  file: string,
  rowsAndSummary: AsyncIterable<MemberRow[] | SheetSummary>,
): Promise<CopiedSheet> {
  const { summary, read } = await copyLists<MemberRow, SheetSummary>(context, copies, file, rowsAndSummary);
  return { sheet: { file, head: summary.head, rows: read }, summary };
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
