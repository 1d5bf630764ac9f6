import { findingMessage } from '../fhir/finding.ts';
import { parseExact } from '../json/canonical.ts';
import { isObject, type JsonObject, objectsIn, quote } from '../json/value.ts';
import { isListed } from '../rosters/member.ts';
import { type ChangeCounts, diffMembers } from '../rosters/member-diff.ts';
import { contentDigest, MemberIndexBuilder, textRange } from '../rosters/member-index.ts';
import { parseInput, type ResourceInput } from './input.ts';

export interface MemberChange {
  change: 'added' | 'removed' | 'changed';
  /** The entry as it is now or, if it was removed, as it last was. */
  member: JsonObject;
  /** For a changed entry, what it was. */
  previous?: JsonObject;
}

export interface GroupDiff extends ChangeCounts {
  /** In no particular order, but with one patient's entries together. */
  changes: MemberChange[];
}

interface IndexedGroup {
  index: Buffer;
  memberAt(row: number): JsonObject;
}

/** Who joined, left and changed, by the rules of an import. `undefined` stands for no Group. Neither is validated. */
export function diffGroups(before: ResourceInput | undefined, after: ResourceInput | undefined): GroupDiff {
  const was = indexGroup('The first argument', before);
  const is = indexGroup('The second argument', after);
  const diff: GroupDiff = { added: 0, removed: 0, changed: 0, changes: [] };
  for (const row of diffMembers(was.index, is.index)) {
    const member = row.change === 'removed' ? was.memberAt(row.before) : is.memberAt(row.after);
    diff[row.change]++;
    diff.changes.push({
      change: row.change,
      member,
      ...(row.change === 'changed' && { previous: was.memberAt(row.before) }),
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
  const builder = new MemberIndexBuilder();
  // Where a stored index has an entry's offset in the text, this one has its place in the array.
  for (const [place, member] of objectsIn(isObject(exact) && exact.member).entries()) {
    if (isListed(member)) builder.add(member, contentDigest(member), place, 0);
  }
  const index = builder.finish();
  return { index, memberAt: (row) => members[textRange(index, row).start] ?? {} };
}
