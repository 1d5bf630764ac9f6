import { spanOf } from '../../fhir/values/dates.ts';
import { isResourceKey } from '../../fhir/values/identity.ts';
import { isObject, type JsonObject } from '../../json/value.ts';
import type { ListedEntry } from '../members/view.ts';
import { targetOf } from '../reading/member.ts';
import { labelOf } from './census.ts';
import { keysOf, type Link, referringExtensions } from './link.ts';
import { displayName, markedMemberId, soleIdentifier } from './names.ts';

export interface Person {
  /** Their `Type/id`, or else the identifier or URL that they are known by. */
  knownAs: string;
  patient?: string;
  name?: string;
  birthDate?: string;
  memberId?: string;
}

/** What some entries of one person come to. Several providers or coverages are joined by semicolons. */
export interface Standing {
  provider?: string;
  providerName?: string;
  coverage?: string;
  start?: string;
  end?: string;
}

/** Gives those of these resources that its caller may read. */
export type ResourceReader = (keys: string[]) => Promise<Map<string, JsonObject>>;

export interface Describer {
  person(entries: ListedEntry[]): Person;
  /** Undefined for no entries. */
  standing(entries: ListedEntry[]): Standing | undefined;
}

const textOr = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);
const displayOf = (reference: unknown): string | undefined => textOr(isObject(reference) && reference.display);
const joined = (texts: (string | undefined)[]): string | undefined =>
  [...new Set(texts.filter(Boolean))].join('; ') || undefined;

/** Puts names to these entries. Where a resource cannot be read, what the Group itself says stands in. */
export async function describer(all: ListedEntry[], read: ResourceReader): Promise<Describer> {
  const resources = await read([...new Set(all.flatMap(({ links }) => links.flatMap(keysOf)))]);
  const roles = [...resources.values()].filter(({ resourceType }) => resourceType === 'PractitionerRole');
  const holders = await read(
    [...new Set(roles.map(({ practitioner }) => targetOf(practitioner)))].filter(isResourceKey),
  );
  const stored = ({ key = '', formerKey = '' }: Link): JsonObject =>
    resources.get(key) ?? resources.get(formerKey) ?? {};

  function providerName(link: Link, reference: unknown): string | undefined {
    const { practitioner, organization } = stored(link);
    const own = displayName(holders.get(targetOf(practitioner)) ?? stored(link));
    return own ?? link.contained?.name ?? displayOf(practitioner) ?? displayOf(reference) ?? displayOf(organization);
  }

  return {
    person(entries) {
      const [link = {}] = entries[0]?.links ?? [];
      const resource = stored(link);
      const coverages = entries.flatMap(({ links }) => links.filter(({ role }) => role === 'coverage'));
      const memberIds = [
        markedMemberId(resource),
        ...coverages.map((one) => markedMemberId(stored(one)) ?? one.contained?.memberId),
        link.contained
          ? link.contained.memberId
          : soleIdentifier({ identifier: link.identifiers?.map(([system, value]) => ({ system, value })) }),
        soleIdentifier(resource),
        ...coverages.map((one) => soleIdentifier(stored(one))),
      ];
      return {
        knownAs: labelOf(link),
        patient: link.key?.startsWith('Patient/') ? link.key : undefined,
        name: displayName(resource) ?? link.contained?.name ?? displayOf(entries[0]?.member.entity),
        birthDate: textOr(resource.birthDate) ?? link.birthDate,
        memberId: memberIds.find(Boolean),
      };
    },

    standing(entries) {
      if (entries.length === 0) return undefined;
      const others = entries.flatMap(({ member, links: [, ...links] }) =>
        referringExtensions(member).map(({ valueReference }, at) => ({ link: links[at] ?? {}, valueReference })),
      );
      const of = (role: Link['role']): typeof others =>
        others.filter(({ link }) => link.role === role).sort((a, b) => labelOf(a.link).localeCompare(labelOf(b.link)));
      const periods = entries.map(({ member: { period } }) => (isObject(period) ? period : {}));
      // One entry with no such bound leaves the person with none.
      const bounds = (side: 'start' | 'end', edge: 'from' | 'to'): string[] =>
        periods.every((period) => spanOf(period[side]))
          ? periods
              .map((period) => `${period[side]}`)
              .sort((a, b) => (spanOf(a)?.[edge] ?? 0) - (spanOf(b)?.[edge] ?? 0))
          : [];
      return {
        provider: joined(of('provider').map(({ link }) => labelOf(link))),
        providerName: joined(of('provider').map(({ link, valueReference }) => providerName(link, valueReference))),
        coverage: joined(of('coverage').map(({ link }) => labelOf(link))),
        start: bounds('start', 'from')[0],
        end: bounds('end', 'to').at(-1),
      };
    },
  };
}
