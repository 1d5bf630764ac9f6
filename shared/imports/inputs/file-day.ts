import type { Job } from '../../jobs/job.ts';
import { type Day, dayOfTime, type FileDay, laterDay, parseDay } from '../../rosters/calendar/day.ts';
import { dayInPath } from './day-in-name.ts';
import type { Input } from './input.ts';

const MAX_DAYS_AHEAD = 100;
const DAY_MS = 86_400_000;
const SCHEME_AND_HOST = /^[a-z][a-z\d+.-]*:\/\/[^/]*/i;

export function yearOfJob({ admitted }: Job): number {
  return new Date(admitted).getUTCFullYear();
}

/** What is known of an input's day before it is opened. */
export function dayOfInput(job: Job, { name, path = name, folderDay }: Input): FileDay | undefined {
  return fileDay(job, dayInPath(withoutHost(path), yearOfJob(job)), folderDay);
}

/** The same for a file at this path in an archive. */
export function dayInArchive(job: Job, path: string, archive: FileDay = {}): FileDay | undefined {
  const folderDay = archive.source === 'folder' ? archive.asOf : undefined;
  return fileDay(job, dayInPath(path, yearOfJob(job), archive.inName), folderDay);
}

function fileDay(job: Job, inName: Day | undefined, folderDay: Day | undefined): FileDay | undefined {
  const day = givenDay(job, inName, folderDay);
  return day && inOrderOfDiff(job, day);
}

/** See `sideOfDiff`. */
export function inOrderOfDiff({ options }: Job, day: FileDay): FileDay {
  const earliest = options.sideOfDiff?.earliestDay;
  if (earliest === undefined || day.asOf === undefined) return day;
  return { ...day, asOf: laterDay(day.asOf, earliest) };
}

function givenDay(
  { options, admitted }: Job,
  inName: Day | undefined,
  folderDay: Day | undefined,
): FileDay | undefined {
  const { asOf } = options;
  if (asOf === 'name') return inName === undefined ? undefined : { asOf: inName, source: 'name', inName };
  if (asOf === 'today') return { asOf: dayOfTime(admitted), source: 'option', inName };
  if (asOf !== undefined) return { asOf: parseDay(asOf), source: 'option', inName };
  if (folderDay !== undefined) return { asOf: folderDay, source: 'folder', inName };
  return inName === undefined ? undefined : { inName };
}

/** Of a URL, only the path says anything of its file. */
function withoutHost(name: string): string {
  if (!SCHEME_AND_HOST.test(name)) return name;
  const path = name.replace(SCHEME_AND_HOST, '');
  return path.replace(/%([0-7][\da-f])/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}

/** Why a job cannot take a file for this day, if it is too far ahead. */
export function farAheadError({ admitted }: Job, file: string, day: Day): string | undefined {
  if (day <= dayOfTime(admitted + MAX_DAYS_AHEAD * DAY_MS)) return undefined;
  return `${file} is as of ${day}, which is more than ${MAX_DAYS_AHEAD} days ahead. That would turn every later file into a backfill. Correct the day, and import it again.`;
}

/** For a stable sort, with the oldest first, and what has no day before it. */
export function compareDays(a: Day = '', b: Day = ''): number {
  if (a === b) return 0;
  return a < b ? -1 : 1;
}
