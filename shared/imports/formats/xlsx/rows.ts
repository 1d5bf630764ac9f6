import { UNCALCULATED } from '../../sheets/formulas.ts';
import { dayOfSerial } from '../../sheets/serials.ts';
import { cleanCell, type SheetRow } from '../../sheets/workbook.ts';
import type { ArchiveFile } from '../../unpack/archive.ts';
import { type Merge, MergeFiller, setCell } from './merges.ts';
import { columnOf, MAX_COLUMNS } from './reference.ts';
import { type Attributes, readXml } from './xml.ts';

/** Excel keeps 15 digits of a number, so from here on it has rounded. */
const SMALLEST_ROUNDED = 1e15;

/** How a style shows a number. */
export interface NumberStyle {
  /** To how many digits it is filled with leading zeros. */
  paddedWidth: number;
  isDate: boolean;
}

/** What a sheet's cells need from the other parts of their workbook. */
export interface CellLookups {
  sharedStrings: string[];
  styles: NumberStyle[];
  is1904: boolean;
  /** Whether the workbook asks for its formulas to be calculated when it is opened. */
  asksForCalculation: boolean;
}

/** A cell as the sheet's XML has it. */
interface StoredCell {
  /** `s` for a shared string, `n` for a number, `b` for a boolean, and `str` for a formula's text. */
  type: string;
  style: string | undefined;
  value: string | undefined;
  /** Some writers give a text both inline and as the value. */
  inlineText: string;
  hasFormula: boolean;
}

/** In a sheet's XML, `c` is a cell, `v` its value and `f` its formula. `r` is a row's number, or a cell's reference. */
export async function* readRows(
  file: string,
  sheet: ArchiveFile,
  lookups: CellLookups,
  merges: () => Promise<Merge[]>,
): AsyncGenerator<SheetRow> {
  const filler = new MergeFiller(await merges());
  const finished: SheetRow[] = [];
  let row: SheetRow = { number: 0, cells: [] };
  let column = -1;
  let cell = emptyCell({});
  const reading = readXml(file, sheet.content(), {
    open(name, attributes) {
      if (name === 'c') {
        cell = emptyCell(attributes);
        column = attributes.r === undefined ? column + 1 : columnOf(attributes.r);
        if (column >= MAX_COLUMNS || column < 0) throw new Error('a cell is outside its sheet');
      } else if (name === 'row') {
        row = { number: Number(attributes.r) || row.number + 1, cells: [] };
        column = -1;
      }
    },
    close(name, text, parent) {
      if (name === 'v') {
        cell.value = text;
      } else if (name === 'c') {
        const shown = cleanCell(textOf(cell, lookups));
        if (shown !== '') setCell(row, column, shown, dayOf(cell, lookups));
      } else if (isTextRun(name, parent)) {
        cell.inlineText += text;
      } else if (name === 'f') {
        cell.hasFormula = true;
      } else if (name === 'row') {
        filler.fill(row);
        finished.push(row);
      }
    },
  });
  for await (const _ of reading) yield* finished.splice(0);
}

function emptyCell({ t: type = 'n', s: style }: Attributes): StoredCell {
  return { type, style, value: undefined, inlineText: '', hasFormula: false };
}

/** A text under `rPh` is a hint at how to pronounce the rest, and no part of it. */
export function isTextRun(name: string, parent: string | undefined): boolean {
  return name === 't' && parent !== 'rPh';
}

/** A workbook writes a character that XML cannot hold as `_x000D_`. */
export function unescaped(text: string): string {
  return text.replace(/_x([0-9A-Fa-f]{4})_/g, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}

function textOf(cell: StoredCell, lookups: CellLookups): string {
  if (cell.hasFormula && isUncalculated(cell, lookups)) return UNCALCULATED;
  const { type } = cell;
  const value = type === 'inlineStr' ? cell.inlineText || cell.value : cell.value || cell.inlineText;
  if (!value) return '';
  if (type === 's' && cell.value) {
    const text = lookups.sharedStrings[Number(value)];
    if (text === undefined) throw new Error('a cell points at a text that is not there');
    return text;
  }
  if (type === 'b') return value === '1' || value === 'true' ? 'TRUE' : 'FALSE';
  if (type !== 'n') return unescaped(value);
  const number = Number(value);
  // Some writers leave the type off a text.
  if (Number.isNaN(number) || value.trim() === '') return unescaped(value);
  if (number >= SMALLEST_ROUNDED) return number.toExponential();
  return String(number).padStart(lookups.styles[Number(cell.style)]?.paddedWidth ?? 0, '0');
}

/** A program that writes formulas seldom calculates them. It saves no value, or saves 0 and asks Excel to do the work. */
function isUncalculated({ type, value, inlineText }: StoredCell, { asksForCalculation }: CellLookups): boolean {
  if (inlineText !== '') return false;
  if (value === undefined) return true;
  if (value === '') return type !== 'str';
  return asksForCalculation && Number(value) === 0;
}

/** Undefined unless the cell is a number that is shown as a date. */
function dayOf({ type, style, value }: StoredCell, { styles, is1904 }: CellLookups): string | undefined {
  if (type !== 'n' || style === undefined || !styles[Number(style)]?.isDate) return undefined;
  return dayOfSerial(Math.trunc(Number(value)), is1904);
}
