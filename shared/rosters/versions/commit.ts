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
import { type ChangeCounts, countChanges } from '../diff/member-diff.ts';
import { asWritten } from '../members/as-written.ts';
import { emptyIndex } from '../members/member-index.ts';
import { openView, readIndex } from '../members/view.ts';
import { censusWarnings } from '../people/census.ts';
import type { Directory } from '../people/directory.ts';
import { Finder } from '../people/finder.ts';
import { findRenames, followed, relativesOfGroup } from '../people/follow.ts';
import { MergeFinder } from '../people/merges.ts';
import type { GroupText } from '../reading/group-scanner.ts';
import { type Lookup, type ReadAhead, type Roster, readRoster } from '../reading/roster.ts';
import { logPendingEvents, type Session, withOutbox } from './outbox.ts';
import { storeRoster } from './store.ts';
import { copyRevision, takeIn } from './take-in.ts';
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
  const commitAll = (session?: Session): Promise<GroupResult[]> =>
    concurrently(changes, PARALLEL_GROUPS, async ({ id, text, readAhead }) => {
      const namespace = await namespaceOfGroup(platform.table, id, writer.namespace);
      const lookup = {
        finder: new Finder(directory, namespace, merges),
        bases: writer.bases,
        checksKeys: true,
        relativesBefore: () => relativesOfGroup(platform, id),
      };
      const roster = text && (await readRoster(text, lookup, await readAhead?.()));
      const result = await commitGroup(platform, { id, roster, lookup, writer, session });
      return { ...result, warnings: result.warnings ?? (roster && censusWarnings(id, roster)) };
    });
  const ids = changes.map(({ id }) => id);
  return writer.dryRun ? commitAll() : withOutbox(platform, ids, commitAll);
}

async function commitGroup(platform: Platform, attempt: Omit<Attempt, 'row'>): Promise<GroupResult> {
  const { id, writer } = attempt;
  const key = currentKey(groupKey(id));
  for (;;) {
    const row = await platform.table.get<CurrentGroup>(key);
    const current = row?.data;
    const known = earlierOutcome(current, writer);
    if (known && !writer.dryRun) await copyRevision(platform, id, current);
    if (known)
      return (
        (await findOwnVersion(platform, writer, id, current)) ?? {
          id,
          outcome: known === 'superseded' ? known : 'unchanged',
        }
      );
    const result = await tryCommit(platform, { ...attempt, row });
    if (result) return result;
  }
}

export interface Attempt {
  id: string;
  roster: Roster | undefined;
  /** What it was read with. */
  lookup: Lookup;
  /** The Group's row as it was read. */
  row: Row<CurrentGroup> | undefined;
  writer: Writer;
  /** Absent in a dry run. */
  session?: Session;
  edit?: string;
}

/** Makes the version that follows `row`, if the roster differs. Undefined when the row must be read again. */
export async function tryCommit(platform: Platform, attempt: Attempt): Promise<GroupResult | undefined> {
  const { id, roster, lookup, row, writer, session, edit } = attempt;
  const current = row?.data;
  if (current?.owedAfter !== undefined && !writer.dryRun) {
    // The row is about to be overwritten, and it is the only record of that debt.
    await logPendingEvents(platform, [id]);
    return undefined;
  }

  if (session) await copyRevision(platform, id, current);

  const write = (data: CurrentGroup): Promise<boolean> =>
    platform.table.put({ ...currentKey(groupKey(id)), data, ifRevision: row?.revision ?? 0 });
  const same = isLive(current) && current.fingerprint === roster?.fingerprint;
  const outcome = same ? 'unchanged' : outcomeOfChange(current, !roster);
  const { revised, warnings } =
    same && session && roster ? await takeIn(platform, { id, current, roster, lookup, session }) : {};
  if (revised) {
    session?.checkLease();
    const isWritten = await write(stamped(revised.version, writer));
    await revised.settle();
    if (!isWritten) return undefined;
    await copyRevision(platform, id, revised.version);
    return { id, outcome, warnings };
  }
  if (outcome === 'unchanged') {
    const isDone = writer.dryRun || !writer.stamp || (await write(stamped(current, writer)));
    return isDone ? { id, outcome, warnings } : undefined;
  }

  const before = await readIndex(await asWritten(await openView(platform, current)));
  const after = roster?.index ?? emptyIndex();
  const renames = await findRenames(before, after, roster ? lookup : {});
  const changes = countChanges(followed(before.rows, renames, after.merges), after.rows);
  const made = { version: (current?.version ?? 0) + 1, ...changes, unresolved: roster?.census.unresolved ?? 0 };
  if (!session) return { id, outcome, made, listedBefore: current?.listed };
  const next = {
    ...nextVersion(current, await session.logChange(current?.updated ?? 0), writer, outcome),
    edit,
    changes,
  };
  const { stored, settle } = roster
    ? await storeRoster(platform, id, { ...roster, renames }, next, current)
    : { stored: { ...next, identifiers: current?.identifiers, namespace: current?.namespace, deleted: true as const } };
  session.checkLease();
  const written = await write({ ...stored, owedAfter: session.owedAfter });
  await settle?.();
  return written ? toResult(id, stored) : undefined;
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
