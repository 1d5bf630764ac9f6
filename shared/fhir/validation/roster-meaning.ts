import { isObject, type JsonObject, printable, quote } from '../../json/value.ts';
import { errorFinding, type Finding } from '../finding.ts';
import { isSubsetted } from '../values/meta.ts';
import { MAX_FINDINGS, MAX_KEY_LENGTH_SHOWN } from './trail.ts';

/** Bulk Data defines it as a modifier, so it is one wherever its sender has put it. */
const MEMBER_FILTER = 'http://hl7.org/fhir/uv/bulkdata/StructureDefinition/member-filter';

const LONGEST_URL = 200;

/**
 * Finds what says that a Group's entries are not simply its members. It is checked at every level. `text` is what the Group
 * was parsed from.
 */
export function checkRosterMeaning(group: JsonObject, text: string | undefined): Finding[] {
  const findings: Finding[] = [];
  if (isSubsetted(group)) {
    const detail =
      'Whoever was left out of it would seem to have left the roster. Get the whole Group, with no _summary or _elements.';
    findings.push(
      errorFinding('group-subsetted', 'Group.meta', 'has the tag SUBSETTED, so the Group is not whole', detail),
    );
  }
  if (group.implicitRules !== undefined) {
    const detail = `Found ${quote(group.implicitRules)}. Allow it only if those rules do not change who is a member.`;
    findings.push(
      errorFinding('implicit-rules', 'Group.implicitRules', 'names rules that Rosterline does not know', detail),
    );
  }
  for (const { path, value } of itemsAt('Group.extension', group.extension)) {
    if (isObject(value) && value.url === MEMBER_FILTER) findings.push(modifierFinding({ path, value }));
  }
  // Without the name, plain or escaped, there is no need to go through the members.
  const mayHaveModifiers = text === undefined || text.includes('modifierExtension') || text.includes('\\u');
  if (mayHaveModifiers) findings.push(...modifiersOf(group).slice(0, MAX_FINDINGS).map(modifierFinding));
  return findings;
}

interface Located {
  path: string;
  value: unknown;
}

/** The modifiers on what a roster is read from. A `characteristic` is never evaluated, so its own change nothing. */
function modifiersOf(group: JsonObject): Located[] {
  return [
    ...modifiersOn({ path: 'Group', value: group }),
    ...itemsAt('Group.contained', group.contained).flatMap(modifiersOn),
    ...itemsAt('Group.managingEntity', group.managingEntity).flatMap(modifiersWithin),
    ...itemsAt('Group.member', group.member).flatMap(modifiersWithin),
  ];
}

function modifiersOn({ path, value }: Located): Located[] {
  return isObject(value) ? itemsAt(`${path}.modifierExtension`, value.modifierExtension) : [];
}

function modifiersWithin({ path, value }: Located): Located[] {
  if (!isObject(value)) return [];
  const found = modifiersOn({ path, value });
  for (const [key, child] of Object.entries(value)) {
    if (key === 'modifierExtension' || typeof child !== 'object') continue;
    const childPath = `${path}.${printable(key.slice(0, MAX_KEY_LENGTH_SHOWN))}`;
    const within = itemsAt(childPath, child).flatMap(modifiersWithin);
    found.push(...within.slice(0, MAX_FINDINGS));
  }
  return found;
}

/** An element's values, whether or not it is an array as it should be. */
function itemsAt(path: string, element: unknown): Located[] {
  if (Array.isArray(element)) return element.map((value, index) => ({ path: `${path}[${index}]`, value }));
  return element === undefined || element === null ? [] : [{ path, value: element }];
}

function modifierFinding({ path, value }: Located): Finding {
  const url = isObject(value) ? value.url : undefined;
  // A URL's end says what it is, and `quote` would cut that off.
  const named = typeof url === 'string' ? printable(JSON.stringify(url.slice(-LONGEST_URL))) : 'one with no url';
  const detail = `Found ${named}. It may change who is a member, and so whom a client sees. Send the Group with exactly its members, and without it.`;
  return errorFinding('group-modifier', path, 'is a modifier that Rosterline cannot apply', detail);
}
