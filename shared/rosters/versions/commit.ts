import type { Finding } from '../../fhir/finding.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import { concurrently } from '../../platform/concurrently.ts';
import type { Platform, Row } from '../../platform/ports.ts';
import {
  currentKey,
  earlierOutcome,
  isLive,
  nextVersion,
  type Outcome,
  outcomeOfChange,
  stamped,
  type Writer,
} from '../../resources/current.ts';
import { compareWithSnapshot } from '../diff/compare.ts';
import type { ChangeCounts } from '../diff/member-diff.ts';
import { emptyIndex } from '../members/member-index.ts';
import type { Directory } from '../people/directory.ts';
import { Finder } from '../people/finder.ts';
import { relativesOfGroup } from '../people/follow.ts';
import { MergeFinder } from '../people/merges.ts';
import { rosterWarnings } from '../people/tally.ts';
import type { GroupText } from '../reading/group-scanner.ts';
import type { Lookup } from '../reading/lookup.ts';
import { type ReadAhead, type Roster, readRoster } from '../reading/roster.ts';
import { logPendingEvents, type Session, withOutbox } from './outbox.ts';
import { copyRevision, relink } from './relink.ts';
import { type PreparedVersion, prepareVersion } from './store.ts';
import { type CurrentGroup, type GroupVersion, namespaceOfGroup, readVersion } from './versions.ts';

const PARALLEL_GROUPS = 8;

export interface GroupChange {
  id: string;
  /** Absent for a deletion. */
  text?: GroupText;
  readAhead?(): Promise<ReadAhead | undefined>;
}

export interface GroupResult {
  id: string;
  outcome: Outcome;
  /** The version that was made or, in a dry run, would be. */
  made?: ChangeCounts & { version: number; unresolved: number };
  warnings?: Finding[];
  /** How many entries were listed before. Known in a dry run. */
  listedBefore?: number;
}

/** Applies changes to distinct Groups. Doing it again, at any point, makes no second version and answers the same. */
export function commitGroups(
  platform: Platform,
  writer: Writer,
  changes: GroupChange[],
  directory: Directory,
): Promise<GroupResult[]> {
  const merges = new MergeFinder(directory);

  async function commitOne({ id, text, readAhead }: GroupChange, session?: Session): Promise<GroupResult> {
    const namespace = await namespaceOfGroup(platform.table, id, writer.namespace);
    const lookup: Lookup = {
      finder: new Finder(directory, namespace, merges),
      bases: writer.bases,
      checksKeys: true,
      relativesBefore: () => relativesOfGroup(platform, id),
    };
    const roster = text ? await readRoster(text, lookup, await readAhead?.()) : undefined;
    const result = await commitGroup(platform, { id, roster, lookup, writer, session });
    if (roster) result.warnings ??= rosterWarnings(id, roster);
    return result;
  }

  function commitAll(session?: Session): Promise<GroupResult[]> {
    return concurrently(changes, PARALLEL_GROUPS, (change) => commitOne(change, session));
  }

  if (writer.dryRun) return commitAll();
  const ids = changes.map(({ id }) => id);
  return withOutbox(platform, ids, commitAll);
}

async function commitGroup(platform: Platform, attempt: Omit<Attempt, 'row'>): Promise<GroupResult> {
  const { id, writer } = attempt;
  for (;;) {
    const row = await platform.table.get<CurrentGroup>(currentKey(groupKey(id)));
    const current = row?.data;
    const earlier = earlierOutcome(current, writer);
    if (earlier) {
      // This job or a later one has written the row already.
      if (!writer.dryRun) await copyRevision(platform, id, current);
      const own = await findOwnVersion(platform, writer, id, current);
      return own ?? { id, outcome: earlier === 'superseded' ? 'superseded' : 'unchanged' };
    }
    const result = await tryCommit(platform, { ...attempt, row });
    if (result) return result;
  }
}

export interface Attempt {
  id: string;
  /** Undefined for a deletion. */
  roster: Roster | undefined;
  /** What the roster was read with. */
  lookup: Lookup;
  /** The Group's row as it was read. */
  row: Row<CurrentGroup> | undefined;
  writer: Writer;
  /** Absent in a dry run. */
  session?: Session;
  /** The id of the edit that makes the attempt, if an import does not. */
  edit?: string;
}

/** Makes the version that follows `row`, if the roster differs. Undefined when the row must be read again. */
export async function tryCommit(platform: Platform, attempt: Attempt): Promise<GroupResult | undefined> {
  const { id, roster, row, writer, session } = attempt;
  const current = row?.data;
  if (current?.owedAfter !== undefined && !writer.dryRun) {
    // The row is about to be overwritten, and it is the only record of that pending event.
    await logPendingEvents(platform, [id]);
    return undefined;
  }
  if (session) await copyRevision(platform, id, current);

  const isRepeat = isLive(current) && current.fingerprint === roster?.fingerprint;
  if (isRepeat) return tryRepeat(platform, attempt, current);
  const outcome = outcomeOfChange(current, !roster);
  if (outcome === 'unchanged') return tryUnchanged(platform, attempt);
  return tryNextVersion(platform, attempt, outcome);
}

/** The Group has come again as it is stored. It gets no new version, but the current one may be relinked. */
async function tryRepeat(
  platform: Platform,
  attempt: Attempt,
  current: GroupVersion,
): Promise<GroupResult | undefined> {
  const { id, roster, lookup, writer, session } = attempt;
  if (!session || !roster) return tryUnchanged(platform, attempt);
  const { revised, warnings } = await relink(platform, { id, current, roster, lookup, session });
  if (!revised) return tryUnchanged(platform, attempt, warnings);

  session.checkLease();
  const isWritten = await replaceRow(platform, attempt, stamped(revised.version, writer));
  await revised.settle();
  if (!isWritten) return undefined;
  await copyRevision(platform, id, revised.version);
  return { id, outcome: 'unchanged', warnings };
}

async function tryUnchanged(
  platform: Platform,
  attempt: Attempt,
  warnings?: Finding[],
): Promise<GroupResult | undefined> {
  const { id, row, writer } = attempt;
  if (writer.stamp && !writer.dryRun) {
    const isWritten = await replaceRow(platform, attempt, stamped(row?.data, writer));
    if (!isWritten) return undefined;
  }
  return { id, outcome: 'unchanged', warnings };
}

async function tryNextVersion(
  platform: Platform,
  attempt: Attempt,
  outcome: Outcome,
): Promise<GroupResult | undefined> {
  const { id, roster, lookup, row, writer, session, edit } = attempt;
  const current = row?.data;
  const { renames, changes } = roster
    ? await compareWithSnapshot(platform, current, roster.index, lookup)
    : await compareWithSnapshot(platform, current, emptyIndex(), {});
  if (!session) {
    const made = { version: (current?.version ?? 0) + 1, ...changes, unresolved: roster?.tally.unresolved ?? 0 };
    return { id, outcome, made, listedBefore: current?.listed };
  }

  const position = await session.logChange(current?.updated ?? 0);
  const next = { ...nextVersion(current, position, writer, outcome), edit, changes };
  const { version, settle } = roster
    ? await prepareVersion(platform, id, { roster, renames }, next, current)
    : prepareDeletion(next, current);
  session.checkLease();
  const isWritten = await replaceRow(platform, attempt, { ...version, owedAfter: session.owedAfter });
  await settle();
  return isWritten ? toResult(id, version) : undefined;
}

/** A deletion has no blobs, and so nothing to settle. */
function prepareDeletion(next: GroupVersion, current: GroupVersion | undefined): PreparedVersion {
  return {
    version: { ...next, identifiers: current?.identifiers, namespace: current?.namespace, deleted: true },
    settle: async () => {},
  };
}

/** False if someone else has written the Group's row since it was read. */
function replaceRow({ table }: Platform, { id, row }: Attempt, data: CurrentGroup): Promise<boolean> {
  return table.put({ ...currentKey(groupKey(id)), data, ifRevision: row?.revision ?? 0 });
}

/** An earlier try of this job may have made a version that later jobs have since built on. */
async function findOwnVersion(
  platform: Platform,
  writer: Writer,
  id: string,
  current: GroupVersion | undefined,
): Promise<GroupResult | undefined> {
  for (let number = current?.version ?? 0; number > 0; number--) {
    const version = await readVersion(platform.table, id, number);
    if (!version || version.order < writer.order) break;
    if (version.order === writer.order && !version.edit) return toResult(id, version);
  }
  return undefined;
}

function toResult(id: string, { outcome, version, changes, people }: GroupVersion): GroupResult {
  return { id, outcome, made: changes && { version, ...changes, unresolved: people?.unresolved ?? 0 } };
}
