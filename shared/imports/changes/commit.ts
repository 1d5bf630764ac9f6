import { groupKey } from '../../fhir/values/identity.ts';
import { type JobContext, JobFailure } from '../../jobs/job.ts';
import { currentKey, type Writer } from '../../resources/current.ts';
import type { Day } from '../../rosters/calendar/day.ts';
import { type Filing, readFilings } from '../../rosters/calendar/filing.ts';
import type { Directory } from '../../rosters/people/directory.ts';
import { Finder } from '../../rosters/people/finder.ts';
import { rosterWarnings } from '../../rosters/people/tally.ts';
import type { GroupText } from '../../rosters/reading/group-scanner.ts';
import { readRoster } from '../../rosters/reading/roster.ts';
import type { Attempt, GroupResult } from '../../rosters/versions/attempt.ts';
import { tryCommit } from '../../rosters/versions/commit.ts';
import { resultOfFiling } from '../../rosters/versions/import-groups.ts';
import { type Session, withOutbox } from '../../rosters/versions/outbox.ts';
import {
  type CurrentGroup,
  latestDay,
  type Naming,
  namespaceOfGroup,
  readVersion,
} from '../../rosters/versions/versions.ts';
import { writerOf } from '../plan/batch.ts';
import { type GroupLines, toChange } from '../plan/group-lines.ts';
import type { Notice } from '../unpack/notices.ts';
import { type ChangeFile, readChangeFiles } from './change-file.ts';
import { refuseAfterStopped } from './earlier-jobs.ts';
import type { Search } from './find-entries.ts';
import { refuseOtherPatients } from './other-people.ts';
import { layOver } from './overlay.ts';

/** What became of one day's changes. */
export interface ChangeResult extends Pick<ChangeFile, 'asOf' | 'source'> {
  result: GroupResult;
  notices: Notice[];
  /** The Group as they leave it. */
  text?: GroupText;
}

interface Setting {
  context: JobContext;
  search: Search;
  writer: Writer;
  naming: Naming | undefined;
}

/**
 * Lays the job's changes over the version that is current, a day at a time, and gives the newest day's result first. A dry
 * run stores no day for the next to build on, so it has one result for them all. Doing it again makes no second version.
 */
export async function commitChanges(
  context: JobContext,
  group: GroupLines,
  writer: Writer,
  directory: Directory,
): Promise<ChangeResult[]> {
  const files = await readChangeFiles(context);
  const setting = await settingOf(context, group, files, writer, directory);
  if (writer.dryRun) return [await commitFiles(setting, files)];

  const results: ChangeResult[] = [];
  for (const ofDay of Map.groupBy(files, ({ asOf }) => asOf).values()) {
    results.unshift(await withOutbox(context.platform, [group.id], (session) => commitFiles(setting, ofDay, session)));
  }
  return results;
}

/** Fails the job, before it stores anything, if its changes cannot be laid over the current version. */
export async function checkChanges(context: JobContext, group: GroupLines, directory: Directory): Promise<void> {
  const { platform, job } = context;
  const { id, current } = group;
  const files = await readChangeFiles(context);
  const { search } = await settingOf(context, group, files, writerOf(job), directory);
  const filings = await readFilings(platform.table, id, current);
  const left = filesLeft(files, filings, job.order);
  if (left.length === 0) return;
  refuseOutOfOrder(id, current, filings, left, job.order);
  await refuseAfterStopped(context, id, current);
  await refuseOtherPatients(job, search, left);
  await layOver(search, job.options, current, left);
}

/** Those whose day the job has not filed yet. */
function filesLeft(files: ChangeFile[], filings: Filing[], order: number): ChangeFile[] {
  return files.filter(({ asOf }) => !ownFiling(filings, order, asOf));
}

function ownFiling(filings: Filing[], order: number, day: Day | undefined): Filing | undefined {
  return filings.find((filing) => filing.changes && filing.order === order && filing.day === day);
}

async function settingOf(
  context: JobContext,
  group: GroupLines,
  files: ChangeFile[],
  writer: Writer,
  directory: Directory,
): Promise<Setting> {
  const { platform } = context;
  const { id, lines, winner } = group;
  if (lines.length > 1 || lines.some(({ rivals }) => rivals.length > 0) || winner.action === 'delete') {
    throw new JobFailure(`The job has both ${groupKey(id)} and changes to it. Import them one by one.`);
  }
  const finder = new Finder(directory, await namespaceOfGroup(platform.table, id, writer.namespace));
  const search = { platform, roster: id, idSystem: files[0]?.origin.idSystem, directory, finder };
  return { context, search, writer, naming: toChange(context, group).naming };
}

async function commitFiles(setting: Setting, files: ChangeFile[], session?: Session): Promise<ChangeResult> {
  const { context, search, writer, naming } = setting;
  const { platform, job } = context;
  const id = search.roster;
  const { asOf, source } = files.at(-1) ?? {};
  for (;;) {
    const row = await platform.table.get<CurrentGroup>(currentKey(groupKey(id)));
    const current = row?.data;
    const filings = await readFilings(platform.table, id, current);
    const bare = { id, row, writer, session, asOf, naming };
    const done = ownFiling(filings, writer.order, asOf);
    if (done) return { asOf, source, ...(await resultOfEarlierTry(setting, files, bare, done)) };

    const left = filesLeft(files, filings, writer.order);
    refuseOutOfOrder(id, current, filings, left, writer.order);
    const { text, lookup, notices } = await layOver(search, job.options, current, left, writer.bases);
    const roster = await readRoster(text, lookup);
    const changes = left.map(({ digest }) => digest);
    const result = await tryCommit(platform, { ...bare, roster, lookup, changes });
    if (!result) continue;
    result.warnings ??= rosterWarnings(id, roster);
    // A check that stores nothing has no roster to say who is on it.
    return { asOf, source, result, notices: job.storeless ? [] : notices, text };
  }
}

async function resultOfEarlierTry(
  { context, search }: Setting,
  files: ChangeFile[],
  bare: Omit<Attempt, 'roster' | 'lookup'>,
  filing: Filing,
): Promise<Pick<ChangeResult, 'result' | 'notices'>> {
  const { platform, job } = context;
  const result = await resultOfFiling(platform, { ...bare, roster: undefined, lookup: {} }, filing);
  if (!bare.session) return { result, notices: [] };
  const before = await readVersion(platform.table, bare.id, filing.version - (filing.madeVersion ? 1 : 0));
  const { text, lookup, notices } = await layOver(search, job.options, before, files, bare.writer.bases);
  return { result: { ...result, warnings: rosterWarnings(bare.id, await readRoster(text, lookup)) }, notices };
}

/** Changes that are laid over something newer than themselves would undo a part of it. */
function refuseOutOfOrder(
  id: string,
  current: CurrentGroup | undefined,
  filings: Filing[],
  [first]: Pick<ChangeFile, 'name' | 'asOf'>[],
  order: number,
): void {
  if (!first) return;
  const key = groupKey(id);
  const { name, asOf } = first;
  const latest = latestDay(current);
  if (latest !== undefined && asOf === undefined) {
    throw new JobFailure(
      `${key} is dated, and its latest day is ${latest}. Nothing says which day the changes in ${name} are for. Give --as-of with their day, or upload the file to inbox/rosters/${id}/YYYY-MM-DD/.`,
    );
  }
  if (latest !== undefined && asOf !== undefined) {
    if (asOf > latest) return;
    if (asOf < latest) {
      throw new JobFailure(
        `${name} has changes as of ${asOf}, and is older than ${key}, whose latest day is ${latest}. Its changes were not applied, since they could undo newer ones. If they still hold, give --as-of ${latest}`,
      );
    }
  }
  const isOvertaken =
    latest === undefined
      ? (current?.order ?? 0) > order
      : filings.some((filing) => filing.day === latest && !filing.edit && filing.order > order);
  if (!isOvertaken) return;
  throw new JobFailure(
    `A job that was admitted later has written ${key} while this one was stopped. The changes in ${name} were not applied, since they could undo newer ones. If they still hold, import the file again.`,
  );
}
