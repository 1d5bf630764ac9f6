import { isResourceKey } from '../../fhir/values/identity.ts';
import type { Platform } from '../../platform/ports.ts';
import { type MemberIndex, nameDigest } from '../members/member-index.ts';
import { openView, type RosterView, streamLinks } from '../members/view.ts';
import { type Kept, type Lookup, lookupName } from '../reading/roster.ts';
import { readCurrentGroup } from '../versions/versions.ts';
import { type Link, linkOf, mayBeRelative, openName } from './link.ts';
import { type Merges, peopleIn, renamesOf } from './merges.ts';
import { Relatives } from './relatives.ts';
import { goneLinks, joinRenames, matchOpenLinks, presenceIn, type Renames, renamed } from './renames.ts';

const LINKS_PER_LOOKUP = 1000;

/** Follows people from one index to the next, where they go by another name there. `before` is `asWritten`. */
export async function findRenames(
  before: MemberIndex,
  after: MemberIndex,
  { finder, bases = [] }: Lookup,
): Promise<Renames> {
  const found: Renames = new Map();
  const waiting: Link[] = [];
  async function lookAgain(): Promise<void> {
    const links = waiting.splice(0).map((link) => ({
      name: openName(link),
      link: link.types ? link : linkOf({ reference: link.alias }, [], { bases, contained: () => undefined }),
    }));
    await finder?.find(links.map(({ link }) => link));
    for (const { name, link } of links) if (link.key) found.set(nameDigest(name), nameDigest(link.key));
  }
  for (const link of goneLinks(before, after))
    if (!link.key && waiting.push(link) === LINKS_PER_LOOKUP) await lookAgain();
  await lookAgain();
  const renames = matchOpenLinks(before, after, found);
  if (!finder || !(await finder.merges.mayHaveAny())) return renames;

  const merged = await finder.merges.amongDigests([...peopleIn(before.rows), ...renames.values()]);
  const isThere = presenceIn(after.rows);
  // The later index may have the replaced record too, under its own name or under the survivor's.
  const gone = [...merged].filter(([former]) => !isThere({ key: former }) && !after.merges?.has(former));
  return joinRenames(renames, renamesOf(new Map(gone)));
}

/** The rows of the earlier index, as written, under the names of the later one. */
export function followed(rows: Buffer, renames: Renames, mergesAfter: Merges = new Map()): Buffer {
  return renamed(rows, mergesAfter.size > 0 ? joinRenames(renames, renamesOf(mergesAfter)) : renames);
}

/** What a version's references were found to mean, for a `Lookup` that is not to change that. */
export async function keptIn(view: RosterView): Promise<Kept> {
  const kept: Kept = { keys: new Map(), doubted: new Set() };
  for await (const lines of streamLinks(view)) {
    for (const link of lines.flat()) {
      if (link.key && openName(link)) kept.keys.set(lookupName(link), link.key);
      if (!link.key && link.alias && isResourceKey(link.alias)) kept.doubted.add(link.alias);
    }
  }
  return kept;
}

/** For `Lookup.relativesBefore`. */
export async function relativesOfGroup(platform: Platform, id: string): Promise<Relatives> {
  const relatives = new Relatives();
  const current = await readCurrentGroup(platform.table, id);
  if (!current?.people?.relatives) return relatives;
  for await (const lines of streamLinks(await openView(platform, current)))
    for (const [entity] of lines) if (mayBeRelative(entity)) relatives.addShared(entity.identifiers);
  return relatives;
}
