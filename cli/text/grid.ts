import { printable } from '../../shared/json/value.ts';
import { compareNaturally } from './output.ts';

const WIDEST_COLUMN = 60;

/** How to get each column's cell from a line, by the column's heading. */
export type Columns<Line> = Record<string, (line: Line) => string | undefined>;

/** Shows lines to people in aligned columns, a page at a time. The first page sets the widths of the columns. */
export class Grid<Line> {
  readonly #columns: Columns<Line>;
  readonly #keepsOrder: boolean;
  #widths: number[] | undefined;

  /** Each page is sorted by its cells, unless the grid keeps the order that the lines come in. */
  constructor(columns: Columns<Line>, { keepsOrder = false }: { keepsOrder?: boolean } = {}) {
    this.#columns = columns;
    this.#keepsOrder = keepsOrder;
  }

  rows(lines: Line[]): string {
    const rows = lines.map((line) => this.#cellsOf(line));
    if (!this.#keepsOrder) rows.sort((a, b) => compareNaturally(a.join(), b.join()));
    if (!this.#widths && rows.length > 0) {
      const headings = Object.keys(this.#columns);
      rows.unshift(headings);
      this.#widths = headings.map((_, column) => widthOf(rows, column));
    }
    return rows.map((row) => this.#aligned(row)).join('');
  }

  #cellsOf(line: Line): string[] {
    return Object.values(this.#columns).map((cellOf) => printable(cellOf(line) || '-'));
  }

  #aligned(row: string[]): string {
    const cells = row.map((cell, column) => cell.padEnd(this.#widths?.[column] ?? 0));
    return `${cells.join('  ').trimEnd()}\n`;
  }
}

function widthOf(rows: string[][], column: number): number {
  let width = 0;
  for (const row of rows) width = Math.max(width, row[column]?.length ?? 0);
  return Math.min(width, WIDEST_COLUMN);
}
