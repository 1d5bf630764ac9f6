import type { JobContext } from '../../jobs/job.ts';
import { prepareSheet } from '../sheets/sheet.ts';
import type { Workbook } from '../sheets/workbook.ts';
import type { Source } from '../unpack/source.ts';
import type { Unpacking } from './format.ts';
import type { Refusal } from './refusal.ts';

/** What the formats share whose files are a roster, and not FHIR. */

export const NEEDS_ROSTER: Refusal = {
  reason: 'looks like CSV or Excel, not JSON. If its rows are the members of a roster, give --roster ID',
};

/** A file is taken as a roster only if the job names one. A check that stores nothing also takes a file that it names. */
export function mayBeRoster({ isNamed }: Source, { job }: JobContext): boolean {
  if (job.options.roster !== undefined) return true;
  return job.storeless === true && isNamed;
}

export async function addWorkbook(source: Source, workbook: Workbook, unpacking: Unpacking): Promise<void> {
  const { name, input, day } = source.label;
  const label = { name, input, day };
  const { notices, ...sheet } = await prepareSheet(unpacking.context, unpacking.copies, label, workbook);
  unpacking.notices.push(...notices);
  unpacking.sheets.push(sheet);
}
