import { cleanCell, type SheetRow } from '../../sheets/workbook.ts';
import type { ArchiveFile } from '../../unpack/archive.ts';
import { type Attributes, readXml } from './xml.ts';

const MAX_COLUMNS = 16_384;
/** Excel keeps 15 digits of a number, so from here on it has rounded. */
const SMALLEST_ROUNDED = 1e15;
const LETTER_A = 'A'.charCodeAt(0);
const LETTERS = 26;

/** What cells point at by index, in other parts of their workbook. */
export interface CellLookups {
  sharedStrings: string[];
  /** For each style, to how many digits it fills a number with leading zeros. */
  paddedWidths: number[];
}

/** In a sheet's XML, `c` is a cell and `v` its value. `r` is a row's number, or a cell's reference. */
export async function* readRows(file: string, sheet: ArchiveFile, lookups: CellLookups): AsyncGenerator<SheetRow> {
  const finished: SheetRow[] = [];
  let row: SheetRow = { number: 0, cells: [] };
  let cell: Attributes = {};
  let value = '';
  const reading = readXml(file, sheet.content(), {
    open(name, attributes) {
      if (name === 'row') {
        row = { number: Number(attributes.r) || row.number + 1, cells: [] };
      } else if (name === 'c') {
        cell = attributes;
        value = '';
      }
    },
    close(name, text, parent) {
      if (name === 'v' || isTextRun(name, parent)) {
        value += text;
      } else if (name === 'c') {
        const column = cell.r === undefined ? row.cells.length : columnOf(cell.r);
        if (column >= MAX_COLUMNS || column < 0) throw new Error('a cell is outside its sheet');
        row.cells[column] = cleanCell(textOf(cell, value, lookups));
      } else if (name === 'row') {
        // A sheet leaves its empty cells out.
        finished.push({ ...row, cells: Array.from(row.cells, (filled) => filled ?? '') });
      }
    },
  });
  for await (const _ of reading) yield* finished.splice(0);
}

/** A text under `rPh` is a hint at how to pronounce the rest, and no part of it. */
export function isTextRun(name: string, parent: string | undefined): boolean {
  return name === 't' && parent !== 'rPh';
}

/** A workbook writes a character that XML cannot hold as `_x000D_`. */
export function unescaped(text: string): string {
  return text.replace(/_x([0-9A-F]{4})_/g, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}

/** A cell's type is `s` for a shared string, and `n` for a number. */
function textOf({ t: type = 'n', s: style }: Attributes, value: string, lookups: CellLookups): string {
  if (value === '') return '';
  if (type === 's') {
    const text = lookups.sharedStrings[Number(value)];
    if (text === undefined) throw new Error('a cell points at a text that is not there');
    return text;
  }
  if (type !== 'n') return unescaped(value);
  const number = Number(value);
  if (number >= SMALLEST_ROUNDED) return number.toExponential();
  return String(number).padStart(lookups.paddedWidths[Number(style)] ?? 0, '0');
}

/** The column of a reference such as AB12, from 0. */
function columnOf(reference: string): number {
  let column = 0;
  for (let at = 0; reference.charCodeAt(at) >= LETTER_A; at++) {
    const letter = reference.charCodeAt(at) - LETTER_A + 1;
    column = column * LETTERS + letter;
  }
  return column - 1;
}
