import { findingMessage } from '../fhir/finding.ts';
import { groupBy } from '../fhir/group-by.ts';
import { parseExact } from '../json/canonical.ts';
import { isObject, type JsonObject, objectsIn, quote } from '../json/value.ts';
import { type ChangeCounts, diffMembers } from '../rosters/diff/member-diff.ts';
import { type MemberIndex, MemberIndexBuilder, textRange } from '../rosters/members/member-index.ts';
import { containedLink, entityTypesOf, type Link, linksOf } from '../rosters/people/link.ts';
import { Relatives } from '../rosters/people/relatives.ts';
import { matchOpenLinks, renamed } from '../rosters/people/renames.ts';
import { isListed } from '../rosters/reading/member.ts';
import { parseInput, type ResourceInput } from './input.ts';

export interface MemberChange {
  change: 'added' | 'removed' | 'changed';
  /** The entry as it is now or, if it was removed, as it last was. */
  member: JsonObject;
  /** For a changed entry, what it was. */
  previous?: JsonObject;
}

export interface GroupDiff extends Omit<ChangeCounts, 'people'> {
  /** In no particular order, but with one patient's entries together. */
  changes: MemberChange[];
}

interface IndexedGroup {
  index: MemberIndex;
  members: JsonObject[];
}

/** Who joined, left and changed, by the rules of an import. `undefined` stands for no Group. Neither is validated. */
export function diffGroups(before: ResourceInput | undefined, after: ResourceInput | undefined): GroupDiff {
  const was = indexGroup('The first argument', before);
  const is = indexGroup('The second argument', after);
  const [old, rows] = [renamed(was.index.rows, matchOpenLinks(was.index, is.index)), is.index.rows];
  const memberWas = (at: number): JsonObject => was.members[textRange(old, at).start] ?? {};
  const diff: GroupDiff = { added: 0, removed: 0, changed: 0, changes: [] };
  for (const row of diffMembers(old, rows)) {
    const member =
      row.change === 'removed' ? memberWas(row.before) : (is.members[textRange(rows, row.after).start] ?? {});
    diff[row.change]++;
    diff.changes.push({
      change: row.change,
      member,
      ...(row.change === 'changed' && { previous: memberWas(row.before) }),
    });
  }
  return diff;
}

function indexGroup(name: string, input: ResourceInput = { resourceType: 'Group' }): IndexedGroup {
  const parsed = parseInput(input);
  if (parsed.fault) throw new TypeError(`${name} cannot be read. ${findingMessage(parsed.fault)}`);
  const { resourceType, member: members = [] } = parsed.value;
  if (resourceType !== 'Group')
    throw new TypeError(`${name} is not a Group. Its resourceType is ${quote(resourceType)}.`);
  if (!Array.isArray(members) || !members.every(isObject))
    throw new TypeError(`${name} has a member that is not an array of objects.`);

  const exact = parseExact(parsed.text);
  const byId = groupBy(objectsIn(isObject(exact) && exact.contained), ({ id }) => `#${id}`);
  const relatives = new Relatives();
  for (const [resource] of byId.values()) if (resource) relatives.add(containedLink(resource));
  function contained(reference: string): Link | undefined {
    const [resource, twin] = byId.get(reference) ?? [];
    return resource && !twin ? relatives.toldApart(containedLink(resource)) : undefined;
  }
  const around = { entityTypes: entityTypesOf(parsed.value), bases: [], contained };
  const builder = new MemberIndexBuilder();
  // Where a stored index has an entry's offset in the text, this one has its place in the array.
  for (const [place, member] of objectsIn(isObject(exact) && exact.member).entries()) {
    if (isListed(member)) builder.add(member, linksOf(member, around), false, place, 0);
  }
  return { index: builder.finish(), members };
}
