import { type JobContext, JobFailure } from '../../../jobs/job.ts';
import type { FileDay } from '../../../rosters/calendar/day.ts';
import { monthOf } from '../../../rosters/calendar/months.ts';
import type { Contents } from '../../changes/action.ts';
import { inOrderOfDiff } from '../../inputs/file-day.ts';
import type { Label } from '../../plan/layout.ts';
import { refuseNameWithoutDay } from '../../sheets/sheet-days.ts';
import type { FileSummary } from './read-file.ts';
import type { FileWarnings } from './warnings.ts';

/** The days that a file speaks for, the newest first. It has several only if it is changes, whose sets each have their own. */
export function findDays(
  { job }: JobContext,
  { name: file, day: given }: Label,
  { days, setWithoutDay }: FileSummary,
  contents: Contents,
  warnings: FileWarnings,
): (FileDay | undefined)[] {
  refuseNameWithoutDay(job, file, given);
  if (job.options.asOf !== undefined) return [given];
  if (setWithoutDay) {
    throw new JobFailure(
      `In ${file}, the set in segment ${setWithoutDay.line} has no date that can be read in BGN03 or DTP*007: it has ${setWithoutDay.found}. Give the file's day with --as-of.`,
    );
  }
  const newestFirst = days.toSorted().reverse();
  const [newest = ''] = newestFirst;
  if (days.length > 1 && (contents === 'full' || job.options.sideOfDiff)) {
    throw new JobFailure(
      `The sets of ${file} have ${days.length} dates, from ${newestFirst.at(-1)} to ${newest}. If each day's sets are a roster, import them as separate files. If they are all one, give --as-of ${newest}`,
    );
  }
  if (given?.source === 'folder' && !given.asOf?.startsWith(monthOf(newest))) {
    const detail = `The file has ${newest}, which counts. The folder has ${given.asOf}.`;
    warnings.add('sheet-day', 1, 'The file has another day than its folder', detail);
  }
  return newestFirst.map((asOf) => inOrderOfDiff(job, { asOf, source: 'file', inName: given?.inName }));
}
