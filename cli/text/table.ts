import { printable } from '../../shared/json/value.ts';
import { compareNaturally } from './output.ts';

const WIDEST = 60;

export type Columns<Line> = Record<string, (line: Line) => string | undefined>;

/** Lines for people, a page at a time. The first page sets the widths of the columns. */
export class Table<Line> {
  readonly #columns: Columns<Line>;
  readonly #keepsOrder: boolean;
  #widths: number[] | undefined;

  /** Each page is sorted by its cells, unless the table keeps the order that the lines come in. */
  constructor(columns: Columns<Line>, { keepsOrder = false }: { keepsOrder?: boolean } = {}) {
    this.#columns = columns;
    this.#keepsOrder = keepsOrder;
  }

  rows(lines: Line[]): string {
    const rows = lines.map((line) => Object.values(this.#columns).map((cell) => printable(cell(line) || '-')));
    if (!this.#keepsOrder) rows.sort((a, b) => compareNaturally(`${a}`, `${b}`));
    if (!this.#widths && rows.length > 0) {
      const headings = Object.keys(this.#columns);
      rows.unshift(headings);
      this.#widths = headings.map((_, column) =>
        rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
      );
    }
    const aligned = (row: string[]): string =>
      row.map((cell, column) => cell.padEnd(Math.min(this.#widths?.[column] ?? 0, WIDEST))).join('  ');
    return rows.map((row) => `${aligned(row).trimEnd()}\n`).join('');
  }
}
