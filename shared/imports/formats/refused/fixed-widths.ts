import { choicesOf } from '../../sheets/sheet.ts';
import { findDelimiter } from '../csv/read-csv.ts';
import type { TextFormat } from '../format.ts';
import { refuse } from '../refusal.ts';
import { mayBeRoster } from '../roster-file.ts';

const LINES_LOOKED_AT = 50;
/** A title, a header and a trailer need not line up with the rest. */
const MOST = 0.6;
/** One line has no other to line up with, so it must be this long. */
const SHORTEST_LONE_LINE = 100;
/** One comma may be in a name. */
const SEPARATORS = /[\t|;]|,.*,/;
const START_AFTER_PADDING = /(?<=\S {2,200})\S/g;
/** The first segment of X12 is padded too. */
const X12 = /^ISA\W/;

const REASON =
  "has columns of fixed widths, as CMS's CCLF files do, with nothing to say where each begins. Split it by its sender's layout, and save it as CSV with a header row";

export const fixedWidths: TextFormat = {
  by: 'text',
  recognises: ({ isJson, text }) => !isJson && !X12.test(text) && linesUp(text),
  async open(file, unpacking, passOn) {
    const { context } = unpacking;
    const chosenColumns = mayBeRoster(file.source, context) ? (await choicesOf(context)).columns : {};
    // Delimited text may be padded as well.
    if (findDelimiter(file.sample, chosenColumns).knownHeaders > 0) return passOn(file);
    refuse(file, { reason: REASON, holdsData: true }, unpacking);
  },
};

/** Whether most lines have no separators, and have a value that starts at the same place, after padding. */
function linesUp(text: string): boolean {
  const lines = text.split(/[\r\n]+/, LINES_LOOKED_AT).filter(Boolean);
  if (lines.length === 1 && text.length < SHORTEST_LONE_LINE) return false;
  const linesByStart = new Map<number, number>();
  for (const line of lines) {
    if (SEPARATORS.test(line)) continue;
    for (const { index } of line.matchAll(START_AFTER_PADDING)) {
      linesByStart.set(index, (linesByStart.get(index) ?? 0) + 1);
    }
  }
  return linesByStart.values().some((count) => count >= lines.length * MOST);
}
