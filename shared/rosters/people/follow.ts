import { isResourceKey } from '../../fhir/values/identity.ts';
import type { Platform } from '../../platform/ports.ts';
import { type MemberIndex, nameDigest, peopleIn } from '../members/member-index.ts';
import type { Snapshot } from '../members/snapshot.ts';
import { openView, type RosterView, readStoredLinks } from '../members/view.ts';
import { type KeptLinks, type Lookup, lookupName } from '../reading/lookup.ts';
import { readCurrentGroup } from '../versions/versions.ts';
import { allLinks, type Link, linkOf, mayBeRelative, openName } from './link.ts';
import { type Merges, renamesOf } from './merges.ts';
import { Relatives } from './relatives.ts';
import { digestsIn, goneLinks, joinRenames, matchOpenLinks, presenceIn, type Renames, renamed } from './renames.ts';

const LINKS_PER_LOOKUP = 1000;

/** Follows people from one index to the next, where they go by another name there. `before` is `asWritten`. */
export async function findRenames(before: MemberIndex, after: MemberIndex, lookup: Lookup): Promise<Renames> {
  const renames = matchOpenLinks(before, after, await findGoneInStore(before, after, lookup));
  const merges = lookup.finder?.merges;
  if (!merges || !(await merges.mayHaveAny())) return renames;

  const merged = await merges.amongDigests([...peopleIn(before.rows), ...renames.values()]);
  const isThere = presenceIn(after.rows);
  const gone: Merges = new Map();
  for (const [former, survivor] of merged) {
    // The later index may have the replaced record too, under its own name or under the survivor's.
    const isStillListed = isThere({ key: former }) || after.merges?.has(former);
    if (!isStillListed) gone.set(former, survivor);
  }
  return joinRenames(renames, renamesOf(gone));
}

/** As `findRenames`, where the later index is a stored one too, so that its open links may have been found since. */
export async function findStoredRenames(before: MemberIndex, after: MemberIndex, lookup: Lookup): Promise<Renames> {
  const renames = await findRenames(before, after, lookup);
  const found = await findNewcomersInStore(before, after, lookup);
  if (found.size === 0) return renames;

  const survivors = renamesOf((await lookup.finder?.merges.amongDigests(found.values())) ?? new Map());
  const isListed = digestsIn(after.rows);
  const toOpenNames: Renames = new Map();
  for (const [open, record] of found) {
    for (const name of [record, survivors.get(record) ?? record]) {
      if (!isListed(name)) toOpenNames.set(name, open);
    }
  }
  return joinRenames(renames, toOpenNames);
}

/** Looks again for the open links that only the later index has. Gives the renames of those found. */
export function findNewcomersInStore(before: MemberIndex, after: MemberIndex, lookup: Lookup): Promise<Renames> {
  return findGoneInStore(after, before, lookup);
}

/** Looks again for the open links that are gone, since their resources may have arrived. Gives the renames of those found. */
async function findGoneInStore(before: MemberIndex, after: MemberIndex, lookup: Lookup): Promise<Renames> {
  const found: Renames = new Map();
  let batch: Link[] = [];
  for (const link of goneLinks(before, after)) {
    if (link.key) continue;
    batch.push(link);
    if (batch.length < LINKS_PER_LOOKUP) continue;
    await addFound(found, batch, lookup);
    batch = [];
  }
  await addFound(found, batch, lookup);
  return found;
}

async function addFound(found: Renames, open: Link[], { finder, bases = [] }: Lookup): Promise<void> {
  const context = { bases, contained: () => undefined };
  const sought = open.map((link) => ({
    oldName: openName(link),
    // A link with no types is known by its URL alone, which may be under a base that was not given before.
    link: link.types ? link : linkOf({ reference: link.alias }, [], context),
  }));
  await finder?.find(sought.map(({ link }) => link));
  for (const { oldName, link } of sought) {
    if (link.key) found.set(nameDigest(oldName), nameDigest(link.key));
  }
}

/** The rows of the earlier index, as written, under the names of the later one. */
export function followed(rows: Buffer, renames: Renames, mergesAfter: Merges = new Map()): Buffer {
  if (mergesAfter.size === 0) return renamed(rows, renames);
  return renamed(rows, joinRenames(renames, renamesOf(mergesAfter)));
}

/** What a version's references were found to mean, for a `Lookup` that is not to change that. */
export async function keptIn(view: RosterView): Promise<KeptLinks> {
  const kept: KeptLinks = { keys: new Map(), doubted: new Set() };
  for await (const lines of readStoredLinks(view)) {
    for (const link of lines.flatMap(allLinks)) {
      if (link.key && openName(link)) kept.keys.set(lookupName(link), link.key);
      if (!link.key && link.alias && isResourceKey(link.alias)) kept.doubted.add(link.alias);
    }
  }
  return kept;
}

/** For `Lookup.relativesBefore`. */
export async function relativesOfGroup(platform: Platform, id: string): Promise<Relatives> {
  return relativesOfSnapshot(platform, await readCurrentGroup(platform.table, id));
}

export async function relativesOfSnapshot(platform: Platform, snapshot: Snapshot | undefined): Promise<Relatives> {
  const relatives = new Relatives();
  if (!snapshot?.people?.relatives) return relatives;
  for await (const lines of readStoredLinks(await openView(platform, snapshot))) {
    for (const { entity } of lines) {
      if (mayBeRelative(entity)) relatives.addShared(entity.identifiers);
    }
  }
  return relatives;
}
