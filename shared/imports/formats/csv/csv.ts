import { extname } from 'node:path';
import type { JobContext } from '../../../jobs/job.ts';
import { skipPadding } from '../../../json/bytes.ts';
import { emptyFile } from '../../sheets/rows/header.ts';
import { choicesOf } from '../../sheets/sheet.ts';
import type { Source } from '../../unpack/source.ts';
import type { TextFormat } from '../format.ts';
import { refuse } from '../refusal.ts';
import { addWorkbook, mayBeRoster, NEEDS_ROSTER } from '../roster-file.ts';
import { sampleText } from '../text-sample.ts';
import { findDelimiter, openCsv } from './read-csv.ts';

const SPREADSHEET_NAME = /\.(csv|tsv|psv|xlsx)(\.gz)?$/i;
const LINE_OF_SHORT_CELLS = /^[^\r\n,;\t|]{1,100}([,;\t|][^\r\n,;\t|]{0,100})+[\r\n]/;

/** Delimited text has no signature, so any text that is not JSON may be a roster. Its header and the job decide. */
export const csv: TextFormat = {
  by: 'text',
  recognises: ({ isJson, text, isWholeFile }) => !isJson || (isWholeFile && text.trim() === ''),
  async open(file, unpacking, passOn) {
    const { source, sample, chunks } = file;
    const { context } = unpacking;
    const isWanted = mayBeRoster(source, context);
    if (sampleText(sample).isJson) {
      if (isWanted && isEmptyRoster(source, context)) throw emptyFile(source.label.name);
      return passOn(file);
    }
    const chosenColumns = isWanted ? (await choicesOf(context)).columns : {};
    const { delimiter, knownHeaders } = findDelimiter(sample, chosenColumns);
    const isDelimited = startsDelimited(sample);

    // A file that was asked for by name needs no known header. The job then fails, and says which headers it has.
    const isMeantAsRoster = source.isNamed && (isDelimited || context.job.options.roster !== undefined);
    if (isWanted && (knownHeaders > 0 || isMeantAsRoster)) {
      return addWorkbook(source, openCsv(source.label.name, chunks, delimiter), unpacking);
    }
    // Where no roster is wanted, one known word may be chance in a README. It takes more to say that a roster is left out.
    if (knownHeaders > 1 || isDelimited) return refuse(file, NEEDS_ROSTER, unpacking);
    return passOn(file);
  },
};

/** A blank file is NDJSON with no lines, unless its name or the job says that it is the roster. */
function isEmptyRoster({ label, isNamed }: Source, { job }: JobContext): boolean {
  if (SPREADSHEET_NAME.test(label.name)) return true;
  return isNamed && job.options.roster !== undefined && !/json/i.test(extname(label.name));
}

/** Whether a text's first line is two or more short cells. */
export function startsDelimited(sample: Buffer): boolean {
  return LINE_OF_SHORT_CELLS.test(sample.toString('latin1', skipPadding(sample, 0)));
}
