import type { JobContext } from '../../jobs/job.ts';
import type { Directory } from '../../rosters/people/directory.ts';
import { readCurrentGroup } from '../../rosters/versions/versions.ts';
import type { Identifier } from '../attributions/people/identify.ts';
import type { KnownPeople } from '../attributions/people/known-people.ts';
import { type RosterPart, rosterIdOf } from '../attributions/roster.ts';
import { directoryOf } from '../plan/preview.ts';
import type { Copies } from '../unpack/copies.ts';
import { type Notice, noticeOf } from '../unpack/notices.ts';
import { type ChangeRow, stageChangeFiles } from './change-file.ts';
import { holeWarnings, refuseAfterStopped } from './earlier-jobs.ts';
import { changedPatients, identifyFiles } from './find-people.ts';
import { addChangeLines, type ChangedPatient, fillInNames } from './make-lines.ts';
import { refuseOtherPeople } from './other-people.ts';
import { readFiles, withoutRepeats } from './read-files.ts';

/** Who the roster has had, and what finds the job's people among them. */
export interface PeopleOfJob {
  known: KnownPeople;
  identifier: Identifier;
}

/**
 * The people phase of a job with files of changes. It makes the lines of their resources, and leaves their rows for the
 * roster phase. Only the roster's own files write those resources, and the earlier ones have ended by now.
 */
export async function prepareChanges(
  context: JobContext,
  copies: Copies,
  parts: RosterPart[],
  { known, identifier }: PeopleOfJob,
): Promise<Notice[]> {
  const { platform, job } = context;
  const roster = rosterIdOf(job);
  const current = job.storeless ? undefined : await readCurrentGroup(platform.table, roster);
  const { files, notices } = await withoutRepeats(context, roster, current, await readFiles(parts, current));
  const [first] = files;
  if (!first) return notices;
  if (!job.storeless) await refuseAfterStopped(context, roster, current);
  const holes = job.storeless ? [] : await holeWarnings(context, roster, current);

  refuseOtherPeople(job, known, files);
  const found = await identifyFiles(identifier, known, files);
  const directory = job.storeless ? NOBODY : directoryOf(context, false);
  const rows = found.flatMap((file) => file.rows);
  const makesPatients = first.part.source.idSystem === undefined;
  const patients = makesPatients
    ? await changedPatients(context, directory, known, current, rows)
    : new Map<number, ChangedPatient>();
  await fillInNames(context, directory, found);
  await addChangeLines(context, copies, found, patients);
  await stageChangeFiles(
    context,
    found.map((file) => ({ ...file, rows: makesPatients ? file.rows.map(withoutFacts) : file.rows })),
  );
  return [...notices, ...holes.map((finding) => noticeOf(first.name, finding))];
}

/** A check that stores nothing does not look at the store. */
const NOBODY: Directory = {
  open: async (keys) => keys.map(() => undefined),
  termIds: async (_type, terms) => terms.map(() => ({ first: [] })),
};

/** Those are in the Patient's line. */
function withoutFacts({
  name: _name,
  birthDate: _birthDate,
  gender: _gender,
  kept: _kept,
  ...row
}: ChangeRow): ChangeRow {
  return row;
}
