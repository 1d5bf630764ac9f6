import { printable } from '../../../json/value.ts';
import type { SheetRow } from '../workbook.ts';

const LONGEST_TEXT = 200;

/** A row as a report quotes it. */
export function textOfRow({ cells }: SheetRow): string {
  const text = cells.filter(Boolean).join(', ');
  return text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT).toWellFormed()}…` : text;
}

export function quotedRow(row: SheetRow): string {
  return printable(JSON.stringify(textOfRow(row)));
}
