import { type Finding, warningFinding } from '../../fhir/finding.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import { concurrently } from '../../platform/concurrently.ts';
import type { Platform } from '../../platform/ports.ts';
import { currentKey, earlierOutcome, type Writer } from '../../resources/current.ts';
import { resultOfBackfill, tryBackfill } from '../calendar/backfill.ts';
import { calendarOf } from '../calendar/calendar.ts';
import type { Day } from '../calendar/day.ts';
import { type Filing, readFilings } from '../calendar/filing.ts';
import { reconcile } from '../diff/reconcile.ts';
import type { Directory } from '../people/directory.ts';
import { Finder } from '../people/finder.ts';
import { relativesOfGroup } from '../people/follow.ts';
import { MergeFinder } from '../people/merges.ts';
import { rosterWarnings } from '../people/tally.ts';
import type { GroupText } from '../reading/group-scanner.ts';
import type { Lookup } from '../reading/lookup.ts';
import { type ReadAhead, readRoster } from '../reading/roster.ts';
import { type Attempt, type GroupResult, resultOfVersion } from './attempt.ts';
import { tryCommit } from './commit.ts';
import { type Session, withOutbox } from './outbox.ts';
import { copyRevision } from './relink.ts';
import { type CurrentGroup, latestDay, type Naming, namespaceOfGroup, readVersion } from './versions.ts';

const PARALLEL_GROUPS = 8;

/** One line of a job that holds a Group, or deletes it. */
export interface GroupLine {
  /** Absent for a deletion. */
  text?: GroupText;
  readAhead?(): Promise<ReadAhead | undefined>;
  asOf?: Day;
}

/** What a job has for one Group. */
export interface GroupChange {
  id: string;
  /** One for each day, the newest first. Only the first can become a version. */
  lines: GroupLine[];
  naming?: Naming;
  /** The version that files of changes have led to, which the newest line is to be held against. */
  reconciles?: number;
}

/** An attempt of an import. */
interface LineAttempt extends Attempt {
  /** Whether the job has a newer snapshot of the same Group. */
  isOlder: boolean;
}

/**
 * Applies changes to distinct Groups, and gives a result for each line of each. Doing it again, at any point, makes no
 * second version and answers the same.
 */
export function importGroups(
  platform: Platform,
  writer: Writer,
  changes: GroupChange[],
  directory: Directory,
): Promise<GroupResult[][]> {
  const merges = new MergeFinder(directory);

  async function importGroup(
    { id, lines, naming, reconciles }: GroupChange,
    session?: Session,
  ): Promise<GroupResult[]> {
    const namespace = await namespaceOfGroup(platform.table, id, writer.namespace);
    const lookup: Lookup = {
      finder: new Finder(directory, namespace, merges),
      bases: writer.bases,
      checksKeys: true,
      relativesBefore: () => relativesOfGroup(platform, id),
    };
    const results: GroupResult[] = [];
    for (const [index, { text, readAhead, asOf }] of lines.entries()) {
      const roster = text ? await readRoster(text, lookup, await readAhead?.()) : undefined;
      const attempt = { id, roster, lookup, writer, session, asOf, naming, isOlder: index > 0 };
      const result = await importLine(platform, attempt);
      if (roster) result.warnings ??= rosterWarnings(id, roster);
      if (roster && index === 0 && reconciles !== undefined && (result.outcome !== 'superseded' || result.backfill)) {
        const ofChanges = await readVersion(platform.table, id, reconciles);
        result.reconciliation = await reconcile(platform, directory, ofChanges, { roster, lookup, asOf });
      }
      results.push(result);
    }
    return results;
  }

  function importAll(session?: Session): Promise<GroupResult[][]> {
    return concurrently(changes, PARALLEL_GROUPS, (change) => importGroup(change, session));
  }

  if (writer.dryRun) return importAll();
  const ids = changes.map(({ id }) => id);
  return withOutbox(platform, ids, importAll);
}

async function importLine(platform: Platform, bare: Omit<LineAttempt, 'row'>): Promise<GroupResult> {
  for (;;) {
    const row = await platform.table.get<CurrentGroup>(currentKey(groupKey(bare.id)));
    const attempt = { ...bare, row };
    const result =
      attempt.asOf === undefined
        ? await tryByOrder(platform, attempt)
        : await tryByDay(platform, attempt, attempt.asOf);
    if (result) return result;
  }
}

/** Where the line or the roster has no day, the job that was admitted last wins. */
async function tryByOrder(platform: Platform, attempt: LineAttempt): Promise<GroupResult | undefined> {
  const { id, row, writer } = attempt;
  const earlier = earlierOutcome(row?.data, writer);
  if (!earlier) return tryCommit(platform, attempt);
  // This job or a later one has written the row already.
  if (!writer.dryRun) await copyRevision(platform, id, row?.data);
  const own = await findOwnVersion(platform, attempt);
  if (own) return own;
  return earlier === 'superseded' ? lostResult(attempt) : { id, outcome: 'unchanged' };
}

/** The later day wins the current version. For one day, the job that was admitted last wins. */
async function tryByDay(platform: Platform, attempt: LineAttempt, day: Day): Promise<GroupResult | undefined> {
  const { id, row, roster, writer, isOlder } = attempt;
  const current = row?.data;
  const filings = await readFilings(platform.table, id, current);
  const own = filings.find((filing) => filing.day === day && filing.order === writer.order && !filing.edit);
  if (own) return resultOfFiling(platform, attempt, own);

  const replaces = calendarOf(filings).find((holder) => holder.day === day);
  if (replaces && replaces.order > writer.order) return lostResult(attempt);

  const latest = latestDay(current);
  const isBeforeLatest = latest !== undefined && day < latest;
  // A dry run has not stored the job's newest snapshot.
  const isBackfill = isBeforeLatest || (isOlder && writer.dryRun);
  if (isBackfill && roster) return tryBackfill(platform, attempt, { day, roster, replaces });
  if (isBackfill || isOlder) return lostResult(attempt);
  return latest === undefined ? tryByOrder(platform, attempt) : tryCommit(platform, attempt);
}

/** What an earlier try of this job answered. */
export async function resultOfFiling(platform: Platform, attempt: Attempt, filing: Filing): Promise<GroupResult> {
  const { id, row, writer } = attempt;
  if (!writer.dryRun) await copyRevision(platform, id, row?.data);
  if (filing.snapshot) return { ...resultOfBackfill(id, filing.snapshot), isDone: true };
  const made = filing.madeVersion ? await readVersion(platform.table, id, filing.version) : undefined;
  return made ? { ...resultOfVersion(id, made), isDone: true } : { id, outcome: 'unchanged', isDone: true };
}

/** An earlier try of this job may have made a version that later jobs have since built on. */
async function findOwnVersion(platform: Platform, { id, row, writer }: Attempt): Promise<GroupResult | undefined> {
  for (let number = row?.data.version ?? 0; number > 0; number--) {
    const version = await readVersion(platform.table, id, number);
    if (!version || version.order < writer.order) break;
    if (version.order === writer.order && !version.edit) return { ...resultOfVersion(id, version), isDone: true };
  }
  return undefined;
}

function lostResult({ id, roster, asOf }: Attempt): GroupResult {
  return { id, outcome: 'superseded', warnings: [lostWarning(id, roster === undefined, asOf)] };
}

function lostWarning(id: string, isDeletion: boolean, asOf: Day | undefined): Finding {
  const key = groupKey(id);
  if (isDeletion) {
    return warningFinding('roster-order', undefined, 'A roster was not deleted', `${key} has a later file.`);
  }
  const detail =
    asOf === undefined
      ? `It has written ${key}, so this file is in no version. Give each file its day with --as-of, and every month is kept.`
      : `It has written ${key}, so this file is not in the calendar. If it is the right one for ${asOf}, import it again.`;
  return warningFinding('roster-order', undefined, 'A roster lost to a job that was admitted later', detail);
}
