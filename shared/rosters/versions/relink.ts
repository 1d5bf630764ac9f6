import { randomUUID } from 'node:crypto';
import type { Finding } from '../../fhir/finding.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import { sameValue } from '../../json/value.ts';
import type { Platform } from '../../platform/ports.ts';
import { updateRow } from '../../platform/rows.ts';
import { bodyKey, currentKey } from '../../resources/current.ts';
import { type LooseBlobs, noteLooseBlobs } from '../../resources/loose-blobs.ts';
import { comparedDays } from '../calendar/day.ts';
import { compareWithSnapshot } from '../diff/compare.ts';
import { type ChangeCounts, countChanges, diffMembers } from '../diff/member-diff.ts';
import { audienceKey, storeAudience } from '../grants/stored-audience.ts';
import { asWritten } from '../members/as-written.ts';
import type { MemberIndex } from '../members/member-index.ts';
import { indexKey, textOfSnapshot } from '../members/snapshot.ts';
import { openView, readIndex, readRenames, viewInMemory } from '../members/view.ts';
import { findRenames, keptIn } from '../people/follow.ts';
import { joinRenames, type Renames } from '../people/renames.ts';
import { reassignedWarning, rosterWarnings } from '../people/tally.ts';
import type { KeptLinks, Lookup } from '../reading/lookup.ts';
import { type Roster, readRoster } from '../reading/roster.ts';
import type { Session } from './outbox.ts';
import { type PreparedVersion, storeIndex } from './store.ts';
import { type GroupVersion, latestDay, readVersion, versionKey } from './versions.ts';

/**
 * When the same Group comes again, that is no change, but the store may know more of its people than it did: their
 * Patients have arrived, say, or have been merged. The current version is then _relinked_: it gets a new index, audience
 * and counts, and keeps its number. Whoever had been found stays as they were.
 */

export interface Repeat {
  id: string;
  current: GroupVersion;
  /** The Group as it came again, and what it was read with. */
  roster: Roster;
  lookup: Lookup;
  session: Session;
}

export interface Relinked {
  warnings?: Finding[];
  /** Absent when the version stays as it is. */
  revised?: PreparedVersion;
}

/** What a relinked version is to have. */
interface Revision {
  roster: Roster;
  renames: Renames;
  changes: ChangeCounts | undefined;
}

export async function relink(platform: Platform, repeat: Repeat): Promise<Relinked> {
  const { id, current, roster: incoming } = repeat;
  const peopleCounts = current.changes?.people;
  const previous = peopleCounts ? await readVersion(platform.table, id, current.version - 1) : undefined;
  if (!(await dependsOnStore(repeat, previous))) return {};

  const view = await openView(platform, current);
  const storedIndex = await readIndex(view);
  const isAsStored = ({ doubted, index }: Roster): boolean =>
    doubted === (current.people?.doubted ?? 0) && isSameIndex(storedIndex, index);
  // Someone who seemed to leave may turn out to be someone who seemed to join, even if this index stays the same.
  if (isAsStored(incoming) && !peopleCounts?.left) return {};

  const kept = await keptIn(view);
  const bases = new Set([...(current.people?.bases ?? []), ...(repeat.lookup.bases ?? [])]);
  const lookup = { ...repeat.lookup, bases: [...bases], kept };
  const roster = await readRoster(textOfSnapshot(platform, current), lookup);
  const reassigned = await reassignedKeys(kept, incoming, lookup);
  const warnings = [...rosterWarnings(id, roster), ...reassignedWarning(id, reassigned)];

  const newRenames = await findRenames(await readIndex(await asWritten(view)), roster.index, lookup);
  const known = joinRenames(await readRenames(platform, current), newRenames);
  const days = comparedDays(latestDay(previous), current.asOf);
  const { renames, changes } = previous
    ? await compareWithSnapshot(platform, previous, roster.index, lookup, days, known)
    : { renames: known, changes: changesWithoutPrevious(current, roster) };
  if (isAsStored(roster) && sameValue(changes, current.changes)) return { warnings };

  return { warnings, revised: await prepareRevision(platform, repeat, { roster, renames, changes }) };
}

/** False where every reference is a `Type/id` and nobody has been merged, so that no lookup could change anything. */
async function dependsOnStore({ current, roster, lookup }: Repeat, previous?: GroupVersion): Promise<boolean> {
  if (hasLinksOrMerges(current) || hasLinksOrMerges(previous)) return true;
  if (roster.index.links.length > 0) return true;
  return (await lookup.finder?.merges.mayHaveAny()) ?? false;
}

function hasLinksOrMerges(version: GroupVersion | undefined): boolean {
  return Boolean(version?.people?.linkBytes || version?.people?.mergeBytes);
}

function isSameIndex(a: MemberIndex, b: MemberIndex): boolean {
  if (a.merges?.size !== b.merges?.size) return false;
  const firstChange = diffMembers(a.rows, b.rows).next();
  return firstChange.done === true;
}

/** A first version is counted against no members. One that has no counts by person has none to correct. */
function changesWithoutPrevious({ changes, asOf }: GroupVersion, { index }: Roster): ChangeCounts | undefined {
  return changes?.people ? countChanges(Buffer.alloc(0), index.rows, { after: asOf }) : changes;
}

/** The members who were found once, and whose references lead to somebody else in the Group as it came again. */
async function reassignedKeys(kept: KeptLinks, incoming: Roster, { finder }: Lookup): Promise<string[]> {
  const found = await keptIn(viewInMemory(incoming, Buffer.alloc(0)));
  const reassigned = new Set<string>();
  for (const [name, keptKey] of kept.keys) {
    const foundKey = found.keys.get(name);
    if (foundKey === undefined || foundKey === keptKey) continue;
    const isSamePerson = await finder?.merges.areOnePerson(keptKey, foundKey);
    if (!isSamePerson) reassigned.add(keptKey);
  }
  return [...reassigned];
}

async function prepareRevision(
  platform: Platform,
  { id, current, session }: Repeat,
  { roster, renames, changes }: Revision,
): Promise<PreparedVersion> {
  const stem = bodyKey(groupKey(id), randomUUID());
  const settle = await noteLooseBlobs(platform, blobsOf(id, current, stem));
  // The sweeper removes the blobs of an earlier revision once no reader can still be at them.
  if (current.stem) await noteLooseBlobs(platform, blobsOf(id, current, current.stem));
  const { updated: now } = await session.logChange(current.updated);
  const people = await storeIndex(platform, roster, renames, { blob: current.blob, stem, day: latestDay(current) });
  const audience = await storeAudience(platform, roster.audience, { stem, now }, current);
  const revisions = (current.revisions ?? 0) + 1;
  return { version: { ...current, people, audience, stem, changes, revisions }, settle };
}

function blobsOf(id: string, { version }: GroupVersion, stem: string): LooseBlobs {
  return { blobs: [indexKey(stem), audienceKey(stem)], rows: [currentKey(groupKey(id)), versionKey(id, version)] };
}

/** Brings a version's own row up to the Group's. Anyone may do this, and must before they make the next version. */
export async function copyRevision(platform: Platform, id: string, current: GroupVersion | undefined): Promise<void> {
  if (!current?.revisions) return;
  const { stem, people, audience, changes, confirmed, revisions } = current;
  await updateRow<GroupVersion>(platform.table, versionKey(id, current.version), (version) => {
    if ((version.revisions ?? 0) >= revisions) return undefined;
    return { ...version, stem, people, audience, changes, confirmed, revisions };
  });
}
