import { printable } from '../../shared/json/value.ts';
import { type Kept, keptCell, keptHeading } from '../../shared/rosters/people/kept.ts';
import { compareNaturally } from './output.ts';

const WIDEST_COLUMN = 60;

type CellReader<Line> = (line: Line) => string | undefined;

/** How to get each column's cell from a line, by the column's heading. One with `ifAny` is left out until a line fills it. */
export type Columns<Line> = Record<string, CellReader<Line> | { ifAny: CellReader<Line> }>;

/** Whether lines are shown in the order that they come in: always, never, or by what a page has. */
export type KeepsOrder<Line> = boolean | ((page: Line[]) => boolean);

/** Shows lines to people in aligned columns, a page at a time. The first page sets the widths of the columns. */
export class Grid<Line> {
  readonly #columns: Columns<Line>;
  readonly #keepsOrder: KeepsOrder<Line>;
  #shown = new Map<string, CellReader<Line>>();
  readonly #keptHeaders = new Set<string>();
  #widths: number[] | undefined;

  /** Each page is sorted by its cells, unless the grid keeps the order that the lines come in. */
  constructor(columns: Columns<Line>, { keepsOrder = false }: { keepsOrder?: KeepsOrder<Line> } = {}) {
    this.#columns = columns;
    this.#keepsOrder = keepsOrder;
  }

  rows(lines: Line[]): string {
    this.#chooseColumns(lines);
    const rows = lines.map((line) => this.#cellsOf(line));
    const keepsOrder = typeof this.#keepsOrder === 'boolean' ? this.#keepsOrder : this.#keepsOrder(lines);
    if (!keepsOrder) rows.sort((a, b) => compareNaturally(a.join(), b.join()));
    if (!this.#widths && rows.length > 0) {
      const headings = [...this.#shown.keys()];
      rows.unshift(headings);
      this.#widths = headings.map((_, column) => widthOf(rows, column));
    }
    return rows.map((row) => this.#aligned(row)).join('');
  }

  /** A page that brings another column gets headings and widths of its own. */
  #chooseColumns(lines: Line[]): void {
    const shown = new Map<string, CellReader<Line>>();
    for (const [heading, column] of Object.entries(this.#columns)) {
      if (typeof column === 'function') shown.set(heading, column);
      else if (this.#shown.has(heading) || lines.some(column.ifAny)) shown.set(heading, column.ifAny);
    }
    for (const line of lines) {
      for (const header of Object.keys(keptOf(line) ?? {})) this.#keptHeaders.add(header);
    }
    for (const header of this.#keptHeaders) {
      shown.set(printable(keptHeading(header, this.#columns)), (line) => keptCell(keptOf(line), header));
    }
    if (shown.size > this.#shown.size) this.#widths = undefined;
    this.#shown = shown;
  }

  #cellsOf(line: Line): string[] {
    return [...this.#shown.values()].map((cellOf) => printable(cellOf(line) || '-'));
  }

  #aligned(row: string[]): string {
    const cells = row.map((cell, column) => cell.padEnd(this.#widths?.[column] ?? 0));
    return `${cells.join('  ').trimEnd()}\n`;
  }
}

function keptOf(line: unknown): Kept | undefined {
  // Any line about a person may have them, and the API gives them as texts.
  return (line as { kept?: Kept }).kept;
}

function widthOf(rows: string[][], column: number): number {
  let width = 0;
  for (const row of rows) width = Math.max(width, row[column]?.length ?? 0);
  return Math.min(width, WIDEST_COLUMN);
}
