/** Excel takes a file for UTF-8 only if it starts with this. */
export const BOM = '\ufeff';

export type Cell = string | number | undefined;

const FORMULA = /^\s*[=+\-@＝＋－＠]|^[\t\r]/;
/** What Excel would turn into a number, a time, a date or a truth value. */
const CONVERTED =
  /^[$(]?[\d .,:/e+-]*\d[ .%)]*([ap]m?)?$|^(\d+[ /-]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ /-]?\d*$|^(true|false)$/i;
const WHOLE_DATE = /^(19|20)\d\d-\d\d-\d\d$/;
const TRUTH_VALUE = /^(true|false)$/i;
/** A text of this length is not taken for a number or a date. */
const TOO_LONG_TO_CONVERT = 100;

function cellText(cell: Cell = ''): string {
  // A whole date is left to become a date.
  if (typeof cell === 'number' || WHOLE_DATE.test(cell)) return String(cell);
  const text = keptAsText(cell);
  const needsQuotes = /[",;\t\r\n]/.test(text);
  return needsQuotes ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Text must stay text in a spreadsheet, and never be run. */
function keptAsText(text: string): string {
  if (FORMULA.test(text)) return `'${text}`;
  if (wouldBeConverted(text)) return `="${text}"`;
  return text;
}

function wouldBeConverted(text: string): boolean {
  if (text.length >= TOO_LONG_TO_CONVERT || !CONVERTED.test(text)) return false;
  // The name of a month alone stays text.
  return /\d/.test(text) || TRUTH_VALUE.test(text);
}

/** https://www.rfc-editor.org/rfc/rfc4180 */
export function csvLine(cells: Cell[]): string {
  return `${cells.map(cellText).join(',')}\r\n`;
}
