import { RequestError } from '../fhir/operation-outcome.ts';
import { type JsonObject, quote } from '../json/value.ts';
import type { Platform } from '../platform/ports.ts';
import { openView } from '../rosters/members/view.ts';
import { type Finder, finderOfRequest } from '../rosters/people/finder.ts';
import { keptIn, relativesOfGroup } from '../rosters/people/follow.ts';
import { allLinks, claimOf, entityTypesOf, type Link, linksOf } from '../rosters/people/link.ts';
import { labelOf } from '../rosters/people/tally.ts';
import { type KeptLinks, type Lookup, lookupName } from '../rosters/reading/lookup.ts';
import { isListed } from '../rosters/reading/member.ts';
import { type GroupVersion, readShellObject } from '../rosters/versions/versions.ts';
import type { Edit } from './request.ts';

/** Where an edit looks for people: as the Group's import did. */
export interface Search {
  platform: Platform;
  finder: Finder;
  bases: string[];
}

export function searchFor(platform: Platform, edit: Edit, version: GroupVersion | undefined): Search {
  const { bases = [], senderBases = [] } = edit;
  const namespace = version?.namespace;
  // In a namespace, an id in a sender's URL is not the one that is stored.
  const usable = namespace === undefined ? bases : bases.filter((base) => !senderBases.includes(base));
  return { platform, finder: finderOfRequest(platform, namespace), bases: usable };
}

/** The lookup for an edit that adds or removes entries. Every other entry goes on meaning whom it meant. */
export async function lookupFor(
  platform: Platform,
  edit: Edit,
  current: GroupVersion,
  added: Buffer[],
): Promise<Lookup> {
  const { finder, bases: editBases } = searchFor(platform, edit, current);
  const bases = [...new Set([...(current.people?.bases ?? []), ...editBases])];
  const kept = await keptIn(await openView(platform, current));
  const entityTypes = kept.keys.size > 0 ? entityTypesOf(await readShellObject(platform, current)) : [];
  const claimsToCheck = new Set(kept.doubted);
  const addedLinks: Link[] = [];
  for (const text of added) {
    const member: JsonObject = JSON.parse(text.toString());
    const links = linksOf(member, { entityTypes, bases, contained: () => undefined });
    const claim = claimOf(member, links);
    if (claim) claimsToCheck.add(claim.key);
    if (isListed(member)) addedLinks.push(...allLinks(links));
  }
  await refuseReassigned(finder, kept, addedLinks);
  // An edit that has not waited for its turn may be in the middle of an import, and must not find anybody then.
  const onlyKept = edit.readsStore === false;
  return {
    finder,
    bases,
    kept,
    claimsToCheck,
    onlyKept,
    relativesBefore: () => relativesOfGroup(platform, edit.group),
  };
}

/** In one version, one identifier means one person. So it cannot be added for whoever has it now. */
async function refuseReassigned(finder: Finder, kept: KeptLinks, links: Link[]): Promise<void> {
  const known = links.filter((link) => !link.key && kept.keys.has(lookupName(link)));
  const lookedUp = known.map((link) => ({ ...link }));
  await finder.find(lookedUp);
  for (const [index, link] of known.entries()) {
    const keptKey = kept.keys.get(lookupName(link)) ?? '';
    const foundKey = lookedUp[index]?.key;
    if (foundKey !== undefined) {
      if (await finder.merges.areOnePerson(keptKey, foundKey)) continue;
    }
    const message =
      `Nothing was added. The Group has ${quote(labelOf(link))} already, and it no longer leads to the same record. ` +
      'Give the entry as a Type/id.';
    throw new RequestError(409, 'conflict', message);
  }
}
