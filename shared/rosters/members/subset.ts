import { SUBSETTED } from '../../fhir/search/elements.ts';
import { withList } from '../../json/spans.ts';
import type { JsonObject } from '../../json/value.ts';
import { type Link, referringExtensions } from '../people/link.ts';
import { targetOf } from '../reading/member.ts';
import type { ListedEntry } from './view.ts';

/** Their `name` is a list of HumanNames. Any other type's is a string. */
const HUMAN_TYPES = new Set<string | undefined>(['Patient', 'Practitioner', 'RelatedPerson']);

/** The JSON of a Group that has these entries, and of the rest of `group` only what FHIR requires. */
export function subsetGroup(group: JsonObject, members: Buffer[], contained: JsonObject[] = []): string {
  const { id, meta, type = 'person', membership, actual } = group;
  // R4 requires `actual`, and R5 has `membership` instead.
  const hasNeither = actual === undefined && membership === undefined;
  const shell = JSON.stringify({
    resourceType: 'Group',
    id,
    meta: { ...Object(meta), profile: undefined, tag: [SUBSETTED] },
    contained: contained.length > 0 ? contained : undefined,
    type,
    actual: hasNeither ? true : actual,
    membership,
  });
  return withList(shell, 'member', members);
}

/** What the entries' `#id`s meant in their own version, as far as their links have kept it. */
export function containedIn(entries: ListedEntry[]): JsonObject[] {
  const byId = new Map<string, JsonObject>();
  function add(link: Link | undefined, reference: unknown): void {
    if (!link?.contained) return;
    const id = targetOf(reference).slice('#'.length);
    byId.set(id, containedResource(id, link));
  }
  for (const { member, entity, others } of entries) {
    add(entity, member.entity);
    for (const [index, { valueReference }] of referringExtensions(member).entries()) add(others[index], valueReference);
  }
  return [...byId.values()];
}

function containedResource(id: string, { contained, types, identifiers, birthDate }: Link): JsonObject {
  const resourceType = types?.[0];
  const identifier = identifiers?.map(([system, value]) => ({ system: system || undefined, value }));
  const text = contained?.name;
  const name = text && HUMAN_TYPES.has(resourceType) ? [{ text }] : text;
  return { resourceType, id, identifier, name, birthDate };
}
