import { randomUUID } from 'node:crypto';
import type { Finding } from '../../fhir/finding.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import { sameValue } from '../../json/value.ts';
import type { Platform } from '../../platform/ports.ts';
import { updateRow } from '../../platform/rows.ts';
import { bodyKey, currentKey } from '../../resources/current.ts';
import { type LooseBlobs, noteLooseBlobs } from '../../resources/loose-blobs.ts';
import { type ChangeCounts, countChanges, diffMembers } from '../diff/member-diff.ts';
import { audienceKey } from '../grants/stored-audience.ts';
import { asWritten } from '../members/as-written.ts';
import type { MemberIndex } from '../members/member-index.ts';
import { indexKey, openView, readIndex, readRenames, viewInMemory } from '../members/view.ts';
import { censusWarnings, strayedWarning } from '../people/census.ts';
import { findRenames, followed, keptIn } from '../people/follow.ts';
import { joinRenames, type Renames, renamed } from '../people/renames.ts';
import { type Kept, type Lookup, type Roster, readRoster } from '../reading/roster.ts';
import type { Session } from './outbox.ts';
import { storePeople } from './store.ts';
import { type GroupVersion, readVersion, textOfVersion, versionKey } from './versions.ts';

/**
 * The same Group has come again. That is no change, but the store may now know more of its people: their Patients have
 * arrived, say, or have been merged. The current version then takes that in, with all that is derived from it. Whoever had
 * been found stays as they were.
 */

export interface Repeat {
  id: string;
  current: GroupVersion;
  /** The Group as it came again, and what it was read with. */
  roster: Roster;
  lookup: Lookup;
  session: Session;
}

export interface TakenIn {
  warnings?: Finding[];
  /** Absent when the version stays as it is. */
  revised?: {
    version: GroupVersion;
    /** To be called once the write of the Group's row has answered. */
    settle(): Promise<void>;
  };
}

export async function takeIn(platform: Platform, repeat: Repeat): Promise<TakenIn> {
  const { id, current, roster: fresh, session } = repeat;
  const previous = current.changes?.people ? await readVersion(platform.table, id, current.version - 1) : undefined;
  const hasLookups = [current, previous].some((version) => version?.people?.linkBytes || version?.people?.mergeBytes);
  if (!hasLookups && fresh.index.links.length === 0 && !(await repeat.lookup.finder?.merges.mayHaveAny())) return {};

  const view = await openView(platform, current);
  const stored = await readIndex(view);
  const isAsStored = (one: Roster): boolean =>
    one.doubted === (current.people?.doubted ?? 0) && isSameIndex(stored, one.index);
  if (isAsStored(fresh) && !current.changes?.people?.left) return {};

  const kept = await keptIn(view);
  const bases = [...new Set([...(current.people?.bases ?? []), ...(repeat.lookup.bases ?? [])])];
  const lookup = { ...repeat.lookup, bases, kept };
  const roster = await readRoster(textOfVersion(platform, current), lookup);
  const warnings = [...censusWarnings(id, roster), ...strayedWarning(id, await strayedKeys(kept, fresh, lookup))];
  const inPlace = await findRenames(await readIndex(await asWritten(view)), roster.index, lookup);
  const known = joinRenames(await readRenames(platform, current), inPlace);
  const { renames, changes } = previous
    ? await compareAgain(platform, previous, known, roster.index, lookup)
    : { renames: known, changes: firstChanges(current, roster) };
  if (isAsStored(roster) && sameValue(changes, current.changes)) return { warnings };

  const stem = bodyKey(groupKey(id), randomUUID());
  const settle = await noteLooseBlobs(platform, blobsOf(id, current, stem));
  // The sweeper removes those of an earlier time once no reader can still be at them.
  if (current.stem) await noteLooseBlobs(platform, blobsOf(id, current, current.stem));
  const { updated: now } = await session.logChange(current.updated);
  const people = await storePeople(platform, { ...roster, renames }, { blob: current.blob, stem, now }, current);
  const version = { ...current, ...people, stem, changes, revisions: (current.revisions ?? 0) + 1 };
  return { warnings, revised: { version, settle } };
}

/** Brings a version's own row up to the Group's. Anyone may do this, and must before they make the next version. */
export async function copyRevision(platform: Platform, id: string, current: GroupVersion | undefined): Promise<void> {
  if (!current?.revisions) return;
  const { stem, people, audience, changes, revisions } = current;
  await updateRow<GroupVersion>(platform.table, versionKey(id, current.version), (version) =>
    (version.revisions ?? 0) < revisions ? { ...version, stem, people, audience, changes, revisions } : undefined,
  );
}

function blobsOf(id: string, { version }: GroupVersion, stem: string): LooseBlobs {
  return { blobs: [indexKey(stem), audienceKey(stem)], rows: [currentKey(groupKey(id)), versionKey(id, version)] };
}

function isSameIndex(a: MemberIndex, b: MemberIndex): boolean {
  return a.merges?.size === b.merges?.size && diffMembers(a.rows, b.rows).next().done === true;
}

/** Someone who seemed to leave may turn out to be someone who seemed to join. */
async function compareAgain(
  platform: Platform,
  previous: GroupVersion,
  known: Renames,
  index: MemberIndex,
  lookup: Lookup,
): Promise<{ renames: Renames; changes: ChangeCounts }> {
  const before = await readIndex(await asWritten(await openView(platform, previous)));
  const soFar = { ...before, rows: renamed(before.rows, known) };
  const renames = joinRenames(known, await findRenames(soFar, index, lookup));
  return { renames, changes: countChanges(followed(before.rows, renames, index.merges), index.rows) };
}

/** For a first version, and for one of format 1, which has no counts by person to correct. */
function firstChanges({ changes }: GroupVersion, { index }: Roster): ChangeCounts | undefined {
  return changes?.people ? countChanges(Buffer.alloc(0), index.rows) : changes;
}

/** The members who were found once, and whose references would now lead to somebody else. */
async function strayedKeys(kept: Kept, fresh: Roster, { finder }: Lookup): Promise<string[]> {
  const now = await keptIn(viewInMemory(fresh, Buffer.alloc(0)));
  const strayed = new Set<string>();
  for (const [name, from] of kept.keys) {
    const to = now.keys.get(name) ?? from;
    if (to !== from && !(await finder?.merges.areOnePerson(from, to))) strayed.add(from);
  }
  return [...strayed];
}
