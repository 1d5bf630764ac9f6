import type { JobContext, LateFiles } from '../../jobs/job.ts';
import { type Current, currentKey, isLive, isMade } from '../../resources/current.ts';
import type { Change } from '../../resources/index-update.ts';
import { readCalendar, readSnapshot } from '../../rosters/calendar/calendar.ts';
import { type Day, earlierDay, laterDay } from '../../rosters/calendar/day.ts';
import { searchRows } from '../../rosters/members/digest-rows.ts';
import { nameDigest, PERSON_END, ROW_BYTES } from '../../rosters/members/member-index.ts';
import { openView } from '../../rosters/members/view.ts';
import { type CurrentGroup, latestDay, readCurrentGroup } from '../../rosters/versions/versions.ts';
import { rosterIdOf } from '../attributions/roster.ts';
import { readPrepared } from '../phases/prepare.ts';
import { writerOf } from './batch.ts';
import { type DatedLine, dayFor, type GroupLines } from './group-lines.ts';
import { fileOf, labelsOf, readLayout, sectionOf } from './layout.ts';
import { windowOfPiece } from './piece.ts';

/**
 * A file is _late_ if its day is before the latest of a roster that its job has. Its resources are older than those that
 * are stored, so it adds what is missing and leaves the rest.
 */

/** Undefined if none of the Group's lines is a backfill of what is stored. */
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
  const before = latestDay(current);
  const days = lines.flatMap(({ asOf }) => asOf ?? []);
  if (before === undefined || days.every((day) => day >= before)) return undefined;
  const namesGiveDays = lines.some(({ source }) => source === 'name');
  return { before, dayOfJob: days.reduce(laterDay), namesGiveDays };
}

export function joinLateFiles(all: (LateFiles | undefined)[]): LateFiles | undefined {
  const some = all.filter((one) => one !== undefined);
  if (some.length === 0) return undefined;
  return {
    before: some.map(({ before }) => before).reduce(laterDay),
    dayOfJob: some.map(({ dayOfJob }) => dayOfJob).reduce(laterDay),
    namesGiveDays: some.some(({ namesGiveDays }) => namesGiveDays),
  };
}

/** Marks a piece's changes, if its file is late. */
export async function markLate(context: JobContext, piece: number, changes: Change[]): Promise<Change[]> {
  const { lateFiles } = context.job;
  if (!lateFiles) return changes;
  const day = await dayOfPiece(context, piece, lateFiles);
  if (day >= lateFiles.before) return changes;
  const correctable = await patientsOnlyUpTo(context, day, changes);
  return changes.map((change) => (correctable.has(change.key) ? change : { ...change, isLate: true }));
}

async function dayOfPiece(context: JobContext, piece: number, lateFiles: LateFiles): Promise<Day> {
  const window = windowOfPiece(piece);
  const file = fileOf(await readLayout(context, sectionOf(context.job, window)), window);
  // The files that share a copy have one day, unless only their names give it. The earliest then counts for all.
  const days = labelsOf([file]).map(({ day }) => {
    const inName = lateFiles.namesGiveDays ? day?.inName : undefined;
    return day?.asOf ?? inName ?? lateFiles.dayOfJob;
  });
  return days.reduce(earlierDay);
}

/** The keys of a spreadsheet's Patients who differ from their stored record, and whom no snapshot after this day lists. */
async function patientsOnlyUpTo(context: JobContext, day: Day, changes: Change[]): Promise<Set<string>> {
  const { platform, job } = context;
  const keys = await differingMadePatients(context, changes);
  if (keys.size === 0) return keys;
  const id = rosterIdOf(job);
  const calendar = await readCalendar(platform.table, id, await readCurrentGroup(platform.table, id));
  for (const later of calendar.filter((holder) => holder.day > day).reverse()) {
    const view = await openView(platform, await readSnapshot(platform.table, id, later));
    const rows = await view.rows();
    const merges = await view.merges();
    for (const key of keys) {
      const digest = Buffer.from(nameDigest(merges.get(key) ?? key), 'binary');
      if (searchRows(rows, ROW_BYTES, digest, PERSON_END).isFound) keys.delete(key);
    }
    if (keys.size === 0) break;
  }
  return keys;
}

async function differingMadePatients({ platform, job }: JobContext, changes: Change[]): Promise<Set<string>> {
  const writer = writerOf(job);
  const patients = changes.filter(({ key }) => key.startsWith('Patient/') && isMade(key, writer));
  const rowKeys = patients.map(({ key }) => currentKey(key));
  const rows = await platform.table.getMany<Current>(rowKeys, { likelyBodies: patients.map(({ body }) => body) });
  const keys = new Set<string>();
  for (const [index, { key, body }] of patients.entries()) {
    const row = rows[index];
    if (body && isLive(row?.data) && !row.body?.equals(body)) keys.add(key);
  }
  return keys;
}
