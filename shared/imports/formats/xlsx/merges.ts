import { JobFailure } from '../../../jobs/job.ts';
import type { SheetRow } from '../../sheets/workbook.ts';
import type { ArchiveFile } from '../../unpack/archive.ts';
import { columnOf, MAX_COLUMNS } from './reference.ts';

/** Merges are held in memory. */
const MAX_MERGES = 2_000_000;
/** A merge within one row changes little, and a report may have several in every row. */
const MAX_MERGES_IN_ONE_ROW = 100_000;
const LONGEST_TAG = 1024;
const MERGE_TAG = /<(?:[\w.-]+:)?mergeCell\s+ref\s*=\s*["']([A-Z]{1,3})(\d{1,9}):([A-Z]{1,3})(\d{1,9})["']/gi;
const END_OF_ROWS = 'sheetData>';

/** Cells that are shown as one. The first has the value. */
export interface Merge {
  row: number;
  column: number;
  lastRow: number;
  lastColumn: number;
}

/**
 * A sheet's merges, in the order of their rows. They stand after the rows that they apply to, so this unpacks the sheet
 * ahead of its reader. It only searches the bytes, which takes a small part of the time that parsing them would.
 */
export async function readMerges(file: string, sheet: ArchiveFile): Promise<Merge[]> {
  let merges: Merge[] = [];
  let inOneRow = 0;
  /** The text from the last `<` on, which may be half a tag. */
  let rest = '';
  for await (const chunk of sheet.content()) {
    let text = rest + chunk.toString('latin1');
    const lastTag = text.lastIndexOf('<');
    const isOpen = lastTag !== -1 && text.length - lastTag < LONGEST_TAG;
    rest = isOpen ? text.slice(lastTag) : '';
    if (isOpen) text = text.slice(0, lastTag);

    // What looks like a merge before the end of the rows is some cell's text.
    if (text.includes(END_OF_ROWS)) {
      text = text.slice(text.lastIndexOf(END_OF_ROWS));
      merges = [];
      inOneRow = 0;
    }
    if (!text.includes('mergeCell')) continue;
    for (const match of text.matchAll(MERGE_TAG)) {
      const merge = mergeOf(match);
      if (merge.row === merge.lastRow) {
        if (inOneRow === MAX_MERGES_IN_ONE_ROW) continue;
        inOneRow++;
      }
      if (merge.lastColumn < MAX_COLUMNS) merges.push(merge);
    }
    if (merges.length > MAX_MERGES) {
      throw new JobFailure(`${file} has more merged cells than can be held. Ask for it with a value in every row.`);
    }
  }
  return merges.sort((one, other) => one.row - other.row);
}

function mergeOf(match: RegExpExecArray): Merge {
  const [, column = '', row, lastColumn = '', lastRow] = match;
  return { row: Number(row), column: columnOf(column), lastRow: Number(lastRow), lastColumn: columnOf(lastColumn) };
}

/** A value that is merged down, on its way through the rows. */
interface MergedValue {
  lastRow: number;
  text: string;
  day: string | undefined;
}

/** Takes a sheet's rows in their order, and gives each the values that its user sees in it. */
export class MergeFiller {
  readonly #merges: Merge[];
  readonly #byColumn = new Map<number, MergedValue>();
  #next = 0;

  constructor(merges: Merge[]) {
    this.#merges = merges;
  }

  fill(row: SheetRow): void {
    if (this.#byColumn.size > 0) this.#fillDown(row);
    for (let merge = this.#merges[this.#next]; merge && merge.row <= row.number; merge = this.#merges[this.#next]) {
      if (merge.row === row.number) this.#start(merge, row);
      this.#next++;
    }
  }

  #fillDown(row: SheetRow): void {
    // A row with nothing of its own only makes the one above taller, as under a title.
    if (row.cells.length === 0) return;
    for (const [column, { lastRow, text, day }] of this.#byColumn) {
      if (lastRow < row.number) this.#byColumn.delete(column);
      else if (!row.cells[column]) setCell(row, column, text, day);
    }
  }

  #start({ column, lastRow, lastColumn }: Merge, row: SheetRow): void {
    const { cells } = row;
    const text = cells[column];
    if (!text) return;
    if (lastRow > row.number) this.#byColumn.set(column, { lastRow, text, day: row.days?.[column] });
    // Some writers repeat a title in each cell that it covers.
    for (let covered = column + 1; covered <= lastColumn && cells[covered] === text; covered++) {
      setCell(row, covered, '', undefined);
    }
  }
}

/** A sheet leaves its empty cells out, so this fills any gap before the cell. */
export function setCell(row: SheetRow, column: number, text: string, day: string | undefined): void {
  while (row.cells.length < column) row.cells.push('');
  row.cells[column] = text;
  if (day !== undefined) row.days ??= [];
  if (row.days) row.days[column] = day;
}
