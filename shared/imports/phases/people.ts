import { type JobContext, JobFailure, type Phase } from '../../jobs/job.ts';
import { jsonName } from '../../jobs/scratch-names.ts';
import { latestDay, readCurrentGroup } from '../../rosters/versions/versions.ts';
import { type FoundPart, RosterLines } from '../attributions/lines.ts';
import { checkPartTables } from '../attributions/part-tables.ts';
import { checkPartNames } from '../attributions/parts.ts';
import type { FormerIdClaim } from '../attributions/people/former-ids.ts';
import { Identifier } from '../attributions/people/identify.ts';
import { KnownPeople } from '../attributions/people/known-people.ts';
import { damageWarnings, readKnownPeople, stageKnownPeople } from '../attributions/people/store.ts';
import { patientIdOf, RosterResources } from '../attributions/resources.ts';
import { type RosterSnapshot, rosterIdOf, snapshotsOf } from '../attributions/roster.ts';
import { unlinkedFormerIdNotices, unusedPatientNotices } from '../attributions/stored-patients.ts';
import { overtakenWarnings } from '../changes/earlier-jobs.ts';
import { prepareChanges } from '../changes/prepare.ts';
import type { PreparedSheet } from '../sheets/sheet.ts';
import { Copies } from '../unpack/copies.ts';
import { type Notice, noticeOf } from '../unpack/notices.ts';
import { layOutPrepared, MADE_ROSTER, type Prepared, readPrepared } from './prepare.ts';

const STRICT_CLAIMS = jsonName<FormerIdClaim[]>('former-ids');

/** One task, for a job whose roster is not FHIR: join its parts, find out who each row is, and make its lines. */
export const people: Phase = {
  async run(context) {
    const made = await makeRoster(context).catch((error: unknown): Prepared => {
      if (error instanceof JobFailure) return { files: [], skipped: [], error: error.message };
      throw error;
    });
    await context.scratch.putJson(MADE_ROSTER, made);
  },

  async close(context) {
    const { files, error } = await readPrepared(context);
    return error === undefined ? layOutPrepared(context, files) : { error };
  },
};

/** What can be said of the roster's ids only once the job's own Patients can be found. */
export async function storedPatientNotices(context: JobContext, group: string): Promise<Notice[]> {
  const { job, scratch } = context;
  if (!job.tasks.people || job.storeless || group !== rosterIdOf(job)) return [];
  const { rosterParts } = await readPrepared(context);
  const part = snapshotsOf(context, rosterParts)[0]?.parts[0];
  if (!part) return [];
  const { idSystem } = part.source;
  if (idSystem === undefined) return unusedPatientNotices(context, part);
  return unlinkedFormerIdNotices(context, idSystem, await scratch.json(STRICT_CLAIMS));
}

async function makeRoster(context: JobContext): Promise<Prepared> {
  const copies = new Copies(context, 'people');
  const { found, known, notices } = await identifyAll(context, copies);
  if (found) await addLines(copies, new RosterLines(known), found);
  return { files: await copies.finish(), skipped: [], notices };
}

interface Identified {
  /** Undefined for files of changes, whose lines are in the copies already. */
  found: FoundPart[][] | undefined;
  known: KnownPeople;
  notices: Notice[];
}

/** What it takes to tell people apart is let go of when this returns, since the lines need as much memory again. */
async function identifyAll(context: JobContext, copies: Copies): Promise<Identified> {
  const { job } = context;
  const { rosterParts, sheets } = await readPrepared(context);
  const snapshots = snapshotsOf(context, rosterParts);
  const roster = rosterIdOf(job);
  const isStrict = rosterParts.some(({ source }) => source.idSystem !== undefined);
  const keepsPeople = !isStrict && !job.storeless;
  const known = keepsPeople ? await readKnownPeople(context, roster) : new KnownPeople();
  const memberHeaders = new Map(sheets.map(({ report }) => [report.file, report.columns.member ?? '']));
  const identifier = new Identifier({
    job,
    known,
    isStrict,
    memberHeaders,
    patientId: (member) => patientIdOf(roster, member),
  });

  const isFull = job.changesTo === undefined;
  const parts = snapshots.flatMap((snapshot) => snapshot.parts);
  const found = isFull ? await findPeople(context, snapshots, sheets, identifier) : undefined;
  const ofChanges = isFull ? [] : await prepareChanges(context, copies, parts, { known, identifier });
  if (isStrict) await context.scratch.putJson(STRICT_CLAIMS, identifier.strictClaims);
  if (keepsPeople && !job.options.dryRun) await stageKnownPeople(context, known);

  const damage = keepsPeople ? await damageWarnings(context) : [];
  const overtaken = isFull && !job.storeless ? await overtakenWarnings(context, roster) : [];
  const ofFile = [...damage, ...overtaken].map((finding) => noticeOf(rosterParts[0]?.label.name ?? '', finding));
  return { found, known, notices: [...identifier.warnings.toNotices(), ...ofChanges, ...ofFile] };
}

/** Gives the parts of each snapshot. */
async function findPeople(
  { platform, job }: JobContext,
  snapshots: RosterSnapshot[],
  sheets: PreparedSheet[],
  identifier: Identifier,
): Promise<FoundPart[][]> {
  for (const { parts } of snapshots) {
    const labels = parts.map(({ label }) => label);
    checkPartNames(job, labels);
    checkPartTables(job, parts, sheets);
  }
  const roster = rosterIdOf(job);
  const latest = job.storeless ? undefined : latestDay(await readCurrentGroup(platform.table, roster));
  const found: FoundPart[][] = [];
  for (const snapshot of snapshots) {
    const isLate = latest !== undefined && snapshot.asOf !== undefined && snapshot.asOf < latest;
    const parts = await identifier.identify(snapshot, isLate);
    found.push(
      parts.map((part) => ({ ...part, make: new RosterResources(roster, job.options.fhirVersion, part.source) })),
    );
  }
  return found;
}

/** Each part becomes a file of the people whom it is the newest to name. A snapshot's last part has its Group too. */
async function addLines(copies: Copies, lines: RosterLines, snapshots: FoundPart[][]): Promise<void> {
  for (const parts of snapshots) {
    for (const part of parts) {
      const isLastPart = part === parts.at(-1);
      let isRead = false;
      async function* linesOfPart(): AsyncGenerator<Buffer> {
        isRead = true;
        yield* lines.peopleLines(part);
        if (!isLastPart) return;
        if (parts === snapshots.at(-1)) lines.forgetResources();
        yield* lines.groupLine(parts, part);
      }
      // The people's ids follow from the Group's, which is in the job's namespace already.
      await copies.add({ ...part.label, hasOrigins: true, hasStoredIds: true }, linesOfPart);
      // An earlier try of the task has stored these lines, and the parts after them must not make the same resources.
      if (!isRead) for await (const _lines of lines.peopleLines(part));
    }
  }
}
