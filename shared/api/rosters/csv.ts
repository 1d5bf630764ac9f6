/** Excel takes a file for UTF-8 only if it starts with this. */
export const BOM = '\ufeff';

export type Cell = string | number | undefined;

const FORMULA = /^\s*[=+\-@＝＋－＠]|^[\t\r]/;
/** What Excel would turn into a number, a time, a date or a truth value. */
const CONVERTED =
  /^[$(]?[\d .,:/e+-]*\d[ .%)]*([ap]m?)?$|^(\d+[ /-]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ /-]?\d*$|^(true|false)$/i;
const WHOLE_DATE = /^(19|20)\d\d-\d\d-\d\d$/;
/** Excel shows such a number as it is. It drops a leading zero, and gives a longer number an exponent. */
const UNHARMED_NUMBER = /^[1-9]\d{0,10}$/;
const TRUTH_VALUE = /^(true|false)$/i;
/** A text of this length is not taken for a number or a date. */
const TOO_LONG_TO_CONVERT = 100;

function cellText(cell: Cell = '', isPlain: boolean): string {
  // A whole date is left to become a date.
  if (typeof cell === 'number' || WHOLE_DATE.test(cell)) return String(cell);
  const text = keptAsText(cell, isPlain);
  const needsQuotes = /[",;\t\r\n]/.test(text);
  return needsQuotes ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Text must stay text in a spreadsheet, and never be run. */
function keptAsText(text: string, isPlain: boolean): string {
  if (FORMULA.test(text)) return `'${text}`;
  if (!isPlain && wouldBeConverted(text)) return `="${text}"`;
  return text;
}

function wouldBeConverted(text: string): boolean {
  if (text.length >= TOO_LONG_TO_CONVERT || UNHARMED_NUMBER.test(text) || !CONVERTED.test(text)) return false;
  // The name of a month alone stays text.
  return /\d/.test(text) || TRUTH_VALUE.test(text);
}

/** https://www.rfc-editor.org/rfc/rfc4180. A plain line has no `="…"`, which only a spreadsheet understands. */
export function csvLine(cells: Cell[], isPlain = false): string {
  return `${cells.map((cell) => cellText(cell, isPlain)).join(',')}\r\n`;
}

/** Whether a cell of these lines is marked as text for Excel. */
export function hasExcelMark(lines: string): boolean {
  return /(^|,)"=""/m.test(lines);
}
