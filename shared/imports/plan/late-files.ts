import type { JobContext, LateFiles } from '../../jobs/job.ts';
import type { Change } from '../../resources/index-update.ts';
import { type Day, earlierDay, laterDay } from '../../rosters/calendar/day.ts';
import { type CurrentGroup, latestDay, readCurrentGroup } from '../../rosters/versions/versions.ts';
import { rosterIdOf } from '../attributions/roster.ts';
import { readPrepared } from '../phases/prepare.ts';
import { type DatedLine, dayFor, type GroupLines } from './group-lines.ts';
import type { LateLines } from './late-lines.ts';
import { fileOf, labelsOf, readLayout, sectionOf } from './layout.ts';
import { windowOfPiece } from './piece.ts';

/** A file is _late_ if its day is before the latest of a roster that its job has. See late-lines.ts for what follows. */

/** Undefined if none of the Group's lines has a day. */
export function lateFilesOf({ lines, current }: GroupLines): LateFiles | undefined {
  return lateFilesAmong(lines, current);
}

/** For a job that names a roster and has no Group, as when a month's Patients are uploaded to its dated folder. */
export async function lateFilesOfRoster(context: JobContext): Promise<LateFiles | undefined> {
  const current = await readCurrentGroup(context.platform.table, rosterIdOf(context.job));
  const { files } = await readPrepared(context);
  const days = labelsOf(files).map(({ day }) => dayFor(day, current?.naming));
  return lateFilesAmong(days, current);
}

function lateFilesAmong(
  lines: Pick<DatedLine, 'asOf' | 'source'>[],
  current: CurrentGroup | undefined,
): LateFiles | undefined {
  const days = lines.flatMap(({ asOf }) => asOf ?? []);
  if (days.length === 0) return undefined;
  const latest = latestDay(current);
  const before = latest !== undefined && days.some((day) => day < latest) ? latest : undefined;
  const namesGiveDays = lines.some(({ source }) => source === 'name');
  return { before, dayOfJob: days.reduce(laterDay), namesGiveDays };
}

export function joinLateFiles(all: (LateFiles | undefined)[]): LateFiles | undefined {
  const dated = all.filter((one) => one !== undefined);
  if (dated.length === 0) return undefined;
  const late = dated.filter(({ before }) => before !== undefined);
  // A file with no day of its own may belong to the backfill.
  const some = late.length > 0 ? late : dated;
  return {
    before: late
      .map(({ before }) => before)
      .sort()
      .at(-1),
    dayOfJob: some.map(({ dayOfJob }) => dayOfJob).reduce(laterDay),
    namesGiveDays: some.some(({ namesGiveDays }) => namesGiveDays),
  };
}

/** Gives a piece's changes their file's day and, if that file is late, the rule by which they yield. */
export async function dateChanges(
  context: JobContext,
  piece: number,
  changes: Change[],
  lateLines: LateLines,
): Promise<void> {
  const { lateFiles } = context.job;
  if (!lateFiles) return;
  const days = await daysOfPiece(context, piece, lateFiles);
  // Where it is not known which file a line is from, it must neither overwrite a newer file nor give way to an older one.
  const earliest = days.reduce(earlierDay);
  const latest = days.reduce(laterDay);
  const isLate = lateFiles.before !== undefined && earliest < lateFiles.before;
  const yields = isLate ? lateLines.ruleFor(earliest) : undefined;
  for (const change of changes) {
    change.fileDay = latest;
    change.yields = yields;
  }
}

/** The files that share a copy have one day, unless only their names give it. */
async function daysOfPiece(context: JobContext, piece: number, lateFiles: LateFiles): Promise<Day[]> {
  const window = windowOfPiece(piece);
  const file = fileOf(await readLayout(context, sectionOf(context.job, window)), window);
  return labelsOf([file]).map(({ day }) => {
    const inName = lateFiles.namesGiveDays ? day?.inName : undefined;
    return day?.asOf ?? inName ?? lateFiles.dayOfJob;
  });
}
