import { ERROR_CELL } from './workbook.ts';

const ROUNDED_NUMBER = /^\d([.,]\d+)?E\+\d+$/i;

/** A program that took a column of ids for numbers may have written 123 as 123.0. */
export function asId(cell: string): string {
  return cell.replace(/^(\d+)\.0+$/, '$1');
}

/** Whether Excel has shortened an id to something like 1.23E+11. */
export function isRoundedNumber(cell: string): boolean {
  return ROUNDED_NUMBER.test(cell);
}

/** One id from several cells, such as S1+02. Stored ids rest on this, so it must not change. */
export function joinedId(parts: string[]): string {
  return parts.map((part) => asId(part).replace(/[+\\]/g, '\\$&')).join('+');
}

/** Whether a cell has lost the part of an id that it should hold. */
export function isDamagedPart(cell: string): boolean {
  return ERROR_CELL.test(cell) || isRoundedNumber(cell);
}
