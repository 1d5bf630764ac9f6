import { randomUUID } from 'node:crypto';
import { groupKey } from '../fhir/identity.ts';
import { concurrently } from '../platform/concurrently.ts';
import type { Platform, Row } from '../platform/ports.ts';
import {
  bodyKey,
  currentKey,
  earlierOutcome,
  isLive,
  type Outcome,
  outcomeOfChange,
  stamped,
  type Writer,
} from '../resources/current.ts';
import { inlineIdentifiers } from './identifiers.ts';
import { type ChangeCounts, countChanges } from './member-diff.ts';
import { ROW_BYTES } from './member-index.ts';
import { payOwedEvents, withOutbox } from './outbox.ts';
import { type GroupText, type Roster, readRoster, renderGroup } from './roster.ts';
import {
  type CurrentGroup,
  type GroupVersion,
  indexKey,
  LARGEST_UNINDEXED,
  readIndexRows,
  readVersion,
} from './versions.ts';

const PARALLEL_GROUPS = 8;

export interface GroupChange {
  id: string;
  /** Absent for a deletion. */
  text?: GroupText;
}

export interface GroupResult {
  id: string;
  outcome: Outcome;
  /** The version that was made or, in a dry run, would be. */
  made?: ChangeCounts & { version: number };
  /** How many entries were listed before. Known in a dry run. */
  listedBefore?: number;
}

/** Applies changes to distinct Groups. Doing it again, at any point, makes no second version and answers the same. */
export function commitGroups(platform: Platform, writer: Writer, changes: GroupChange[]): Promise<GroupResult[]> {
  const commitAll = (owedAfter: number): Promise<GroupResult[]> =>
    concurrently(changes, PARALLEL_GROUPS, async ({ id, text }) =>
      commitGroup(platform, writer, id, text && (await readRoster(text)), owedAfter),
    );
  const ids = changes.map(({ id }) => id);
  return writer.dryRun ? commitAll(0) : withOutbox(platform, ids, commitAll);
}

async function commitGroup(
  platform: Platform,
  writer: Writer,
  id: string,
  roster: Roster | undefined,
  owedAfter: number,
): Promise<GroupResult> {
  const key = currentKey(groupKey(id));
  for (;;) {
    const row = await platform.table.get<CurrentGroup>(key);
    const current = row?.data;
    const known = earlierOutcome(current, writer);
    if (known)
      return (
        (await findOwnVersion(platform, writer, id, current)) ?? {
          id,
          outcome: known === 'superseded' ? known : 'unchanged',
        }
      );
    const result = await tryCommit(platform, { id, roster, row, writer, owedAfter });
    if (result) return result;
  }
}

export interface Attempt {
  id: string;
  roster: Roster | undefined;
  /** The Group's row as it was read. */
  row: Row<CurrentGroup> | undefined;
  writer: Writer;
  owedAfter: number;
  edit?: string;
}

/** Makes the version that follows `row`, if the roster differs. Undefined when the row must be read again. */
export async function tryCommit(platform: Platform, attempt: Attempt): Promise<GroupResult | undefined> {
  const { id, roster, row, writer, owedAfter, edit } = attempt;
  const current = row?.data;
  if (current?.owedAfter !== undefined && !writer.dryRun) {
    // The row is about to be overwritten, and it is the only record of that debt.
    await payOwedEvents(platform, [id]);
    return undefined;
  }

  const write = (data: CurrentGroup): Promise<boolean> =>
    platform.table.put({ ...currentKey(groupKey(id)), data, ifRevision: row?.revision ?? 0 });
  const same = isLive(current) && current.fingerprint === roster?.fingerprint;
  const outcome = same ? 'unchanged' : outcomeOfChange(current, !roster);
  if (outcome === 'unchanged') {
    return writer.dryRun || !writer.stamp || (await write(stamped(current, writer))) ? { id, outcome } : undefined;
  }

  const next: GroupVersion = {
    version: (current?.version ?? 0) + 1,
    updated: platform.now(),
    order: writer.order,
    outcome,
    edit,
    identifiers: roster ? inlineIdentifiers(JSON.parse(roster.shell.toString())) : current?.identifiers,
    changes: countChanges(await readIndexRows(platform, current), roster?.index ?? Buffer.alloc(0)),
  };
  if (writer.dryRun) return { ...toResult(id, next), listedBefore: current?.listed };
  const stored = roster ? await storeRoster(platform, id, roster, next) : { ...next, deleted: true as const };
  if (await write({ ...stored, owedAfter })) return toResult(id, stored);
  await discardUnlessUsed(platform, id, stored);
  return undefined;
}

async function storeRoster(platform: Platform, id: string, roster: Roster, next: GroupVersion): Promise<GroupVersion> {
  const { size, members, content } = renderGroup(roster, next);
  const key = bodyKey(groupKey(id), randomUUID());
  await platform.blobs.write(key, content);
  if (size > LARGEST_UNINDEXED) await platform.blobs.write(indexKey(key), roster.index);
  return {
    ...next,
    blob: { key, size },
    members,
    listed: roster.index.length / ROW_BYTES,
    fingerprint: roster.fingerprint,
  };
}

async function discardUnlessUsed(platform: Platform, id: string, { version, blob }: GroupVersion): Promise<void> {
  if (!blob || (await readVersion(platform.table, id, version))?.blob?.key === blob.key) return;
  await Promise.all([blob.key, indexKey(blob.key)].map((key) => platform.blobs.remove(key)));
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

function toResult(id: string, { outcome, version, changes }: GroupVersion): GroupResult {
  return { id, outcome, made: changes && { version, ...changes } };
}
