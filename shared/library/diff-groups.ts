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
  const older = indexGroup('The first argument', before);
  const newer = indexGroup('The second argument', after);
  const olderRows = renamed(older.index.rows, matchOpenLinks(older.index, newer.index));
  const newerRows = newer.index.rows;
  const olderMember = (offset: number): JsonObject => older.members[textRange(olderRows, offset).start] ?? {};
  const newerMember = (offset: number): JsonObject => newer.members[textRange(newerRows, offset).start] ?? {};

  const diff: GroupDiff = { added: 0, removed: 0, changed: 0, changes: [] };
  for (const row of diffMembers(olderRows, newerRows)) {
    const member = row.change === 'removed' ? olderMember(row.before) : newerMember(row.after);
    const change: MemberChange = { change: row.change, member };
    if (row.change === 'changed') change.previous = olderMember(row.before);
    diff[row.change]++;
    diff.changes.push(change);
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
  const contained = containedLookup(objectsIn(isObject(exact) && exact.contained));
  const around = { entityTypes: entityTypesOf(parsed.value), bases: [], contained };
  const builder = new MemberIndexBuilder();
  // Where a stored index has an entry's offset in the text, this one has its position in the array.
  for (const [position, member] of objectsIn(isObject(exact) && exact.member).entries()) {
    if (isListed(member)) builder.add(member, linksOf(member, around), false, position, 0);
  }
  return { index: builder.finish(), members };
}

/** Gives a function that says whom a `#id` reference means. An id that two resources share means nobody. */
function containedLookup(resources: JsonObject[]): (reference: string) => Link | undefined {
  const byReference = groupBy(resources, ({ id }) => `#${id}`);
  const relatives = new Relatives();
  for (const [resource] of byReference.values()) {
    if (resource) relatives.add(containedLink(resource));
  }
  return (reference) => {
    const [resource, duplicate] = byReference.get(reference) ?? [];
    if (!resource || duplicate) return undefined;
    return relatives.toldApart(containedLink(resource));
  };
}
