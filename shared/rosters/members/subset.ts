import { SUBSETTED } from '../../fhir/search/elements.ts';
import { withList } from '../../json/spans.ts';
import type { JsonObject } from '../../json/value.ts';
import { referringExtensions } from '../people/link.ts';
import { targetOf } from '../reading/member.ts';
import type { ListedEntry } from './view.ts';

/** The JSON of a Group that has these entries, and of the rest of `group` only what FHIR requires. */
export function subsetGroup(group: JsonObject, members: Buffer[], contained: JsonObject[] = []): string {
  const { id, meta, type = 'person', membership, actual = membership === undefined ? true : undefined } = group;
  const head = JSON.stringify({
    resourceType: 'Group',
    id,
    meta: { ...Object(meta), profile: undefined, tag: [SUBSETTED] },
    contained: contained.length > 0 ? contained : undefined,
    type,
    actual,
    membership,
  });
  return withList(head, 'member', members);
}

/** What the entries' `#id`s meant in their own version, as far as their links have kept it. */
export function containedIn(entries: ListedEntry[]): JsonObject[] {
  const resources = entries.flatMap(({ member, links }) => {
    const references = [member.entity, ...referringExtensions(member).map(({ valueReference }) => valueReference)];
    return links.flatMap(({ contained, types: [resourceType] = [], identifiers, birthDate }, at) => {
      const identifier = identifiers?.map(([system, value]) => ({ system: system || undefined, value }));
      const text = contained?.name;
      const name = text && /^(Patient|Practitioner|RelatedPerson)$/.test(`${resourceType}`) ? [{ text }] : text;
      return contained ? { resourceType, id: targetOf(references[at]).slice(1), identifier, name, birthDate } : [];
    });
  });
  return [...new Map(resources.map((resource) => [resource.id, resource])).values()];
}
