import { isResourceKey } from '../../fhir/values/identity.ts';
import { type MemberIndex, nameDigest } from '../members/member-index.ts';
import { type RosterView, streamLinks } from '../members/view.ts';
import { type Kept, type Lookup, lookupName } from '../reading/roster.ts';
import { type Link, linkOf, openName } from './link.ts';
import { type MergeFinder, type Merges, peopleIn, renamesOf } from './merges.ts';
import { goneLinks, joinRenames, matchOpenLinks, presenceIn, type Renames } from './renames.ts';

const LINKS_PER_LOOKUP = 1000;

/** Follows people from one index to the next, where they go by another name there. */
export async function findRenames(
  before: MemberIndex,
  after: MemberIndex,
  { finder, bases = [] }: Lookup,
  mergedBefore: Merges = new Map(),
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
  // An index that was made before a merge still has the record that was replaced.
  const gone = new Map([...merged].filter(([former]) => !isThere({ key: former })));
  const undone = await undoneMerges(mergedBefore, finder.merges, (key) => isThere({ key }));
  return joinRenames(renames, renamesOf(new Map([...gone, ...undone])));
}

/** Someone who was listed under a survivor's name gets their own back if the sender has withdrawn the link. */
async function undoneMerges(merged: Merges, finder: MergeFinder, isThere: (key: string) => boolean): Promise<Merges> {
  const now = await finder.among([...merged.keys(), ...merged.values()]);
  const undone: Merges = new Map();
  for (const [former, survivor] of merged) {
    const own = now.get(former) ?? former;
    if (isThere(own) && !isThere(now.get(survivor) ?? survivor)) undone.set(survivor, own);
  }
  return undone;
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
