import { spanOf } from '../../fhir/values/dates.ts';
import { isResourceKey } from '../../fhir/values/identity.ts';
import { isObject, type JsonObject, objectsIn } from '../../json/value.ts';
import type { ListedEntry } from '../members/view.ts';
import { targetOf } from '../reading/member.ts';
import { type Kept, keptIn } from './kept.ts';
import { allLinks, keysOf, type Link, referringExtensions } from './link.ts';
import { displayName, markedMemberId, soleIdentifier } from './names.ts';
import { practiceIdIn, providerIdIn } from './provider-ids.ts';
import { labelOf } from './tally.ts';

export interface Person {
  /** Their `Type/id`, or else the identifier or URL that they are known by. */
  knownAs: string;
  patient?: string;
  name?: string;
  birthDate?: string;
  memberId?: string;
  /** The cells of `--keep-column`, as their newest spreadsheet has them. */
  kept?: Kept;
}

/** What some entries of one person come to. Several providers or coverages are joined by semicolons. */
export interface Standing {
  provider?: string;
  providerName?: string;
  coverage?: string;
  start?: string;
  end?: string;
  /** The provider's NPI, else the sender's own id for them, else what the entry calls them. */
  providerId?: string;
  /** The practice's TIN, with the same fallbacks. */
  practice?: string;
  practiceName?: string;
}

/** Gives those of these resources that its caller may read. */
export type ResourceReader = (keys: string[]) => Promise<Map<string, JsonObject>>;

export interface Describer {
  person(entries: ListedEntry[]): Person;
  /** Undefined for no entries. */
  standing(entries: ListedEntry[]): Standing | undefined;
}

/** The stored resources that some entries lead to, by key. */
interface Resources {
  linked: Map<string, JsonObject>;
  /** The Practitioners and Organizations of the PractitionerRoles among those. */
  ofRoles: Map<string, JsonObject>;
}

/** A link, with the Reference that it was made from. */
interface LinkedReference {
  link: Link;
  reference: unknown;
}

/** Puts names to these entries. Where a resource cannot be read, what the Group itself says stands in. */
export async function describer(all: ListedEntry[], read: ResourceReader): Promise<Describer> {
  const keys = all.flatMap(allLinks).flatMap(keysOf);
  const linked = await read([...new Set(keys)]);
  const roles = [...linked.values()].filter(({ resourceType }) => resourceType === 'PractitionerRole');
  const keysInRoles = roles.flatMap(({ practitioner, organization }) => [practitioner, organization].map(targetOf));
  const resources = { linked, ofRoles: await read([...new Set(keysInRoles.filter(isResourceKey))]) };
  return {
    person: (entries) => describePerson(entries, resources),
    standing: (entries) => describeStanding(entries, resources),
  };
}

function resourceOf({ key = '', formerKey = '' }: Link, { linked }: Resources): JsonObject {
  return linked.get(key) ?? linked.get(formerKey) ?? {};
}

function describePerson(entries: ListedEntry[], resources: Resources): Person {
  const [first] = entries;
  const link = first?.entity ?? {};
  const resource = resourceOf(link, resources);
  const coverages = entries.flatMap(({ others }) => others.filter(({ role }) => role === 'coverage'));
  // The most certain comes first.
  const memberIds = [
    markedMemberId(resource),
    ...coverages.map((coverage) => markedMemberId(resourceOf(coverage, resources)) ?? coverage.contained?.memberId),
    memberIdInGroup(link),
    soleIdentifier(resource),
    ...coverages.map((coverage) => soleIdentifier(resourceOf(coverage, resources))),
  ];
  return {
    knownAs: labelOf(link),
    patient: link.key?.startsWith('Patient/') ? link.key : undefined,
    name: displayName(resource) ?? link.contained?.name ?? displayOf(first?.member.entity),
    birthDate: asText(resource.birthDate) ?? link.birthDate,
    memberId: memberIds.find(Boolean),
    kept: keptIn(resource),
  };
}

/** The member id that the Group itself gives. */
function memberIdInGroup(link: Link): string | undefined {
  if (link.contained) return link.contained.memberId;
  return soleIdentifier(identifiedBy(link));
}

/** A link's identifiers, as a resource has them. */
function identifiedBy({ identifiers }: Link): JsonObject {
  return { identifier: identifiers?.map(([system, value]) => ({ system, value })) };
}

function describeStanding(entries: ListedEntry[], resources: Resources): Standing | undefined {
  if (entries.length === 0) return undefined;
  const providers = referencesInRole(entries, 'provider');
  const coverages = referencesInRole(entries, 'coverage');
  const practices = practicesOf(referencesInRole(entries, 'practice'), providers, resources);
  return {
    provider: joined(providers.map(({ link }) => labelOf(link))),
    providerName: joined(providers.map((provider) => providerName(provider, resources))),
    coverage: joined(coverages.map(({ link }) => labelOf(link))),
    start: sortedBounds(entries, 'start').at(0),
    end: sortedBounds(entries, 'end').at(-1),
    providerId: joined(providers.map((provider) => providerId(provider, resources))),
    practice: joined(practices.map(({ id }) => id)),
    practiceName: joined(practices.map(({ name }) => name)),
  };
}

/** They are sorted by label. */
function referencesInRole(entries: ListedEntry[], role: Link['role']): LinkedReference[] {
  const found: LinkedReference[] = [];
  for (const { member, others } of entries) {
    for (const [index, { valueReference }] of referringExtensions(member).entries()) {
      const link = others[index];
      if (link && link.role === role) found.push({ link, reference: valueReference });
    }
  }
  return found.sort((a, b) => labelOf(a.link).localeCompare(labelOf(b.link)));
}

function providerName({ link, reference }: LinkedReference, resources: Resources): string | undefined {
  const provider = resourceOf(link, resources);
  const practitioner = resources.ofRoles.get(targetOf(provider.practitioner));
  return (
    displayName(practitioner ?? provider) ??
    link.contained?.name ??
    displayOf(provider.practitioner) ??
    displayOf(reference) ??
    displayOf(provider.organization)
  );
}

function providerId(linked: LinkedReference, resources: Resources): string | undefined {
  const { link, reference } = linked;
  const provider = resourceOf(link, resources);
  const practitionerKey = targetOf(provider.practitioner);
  const practitioner = resources.ofRoles.get(practitionerKey);
  const id = providerIdIn(objectsIn([practitioner, provider.practitioner, provider, identifiedBy(link), reference]));
  if (id) return id;
  // One doctor in two roles is one provider.
  return isResourceKey(practitionerKey) ? practitionerKey : calledInGroup(linked);
}

/** Tells apart those who have no identifier. */
function calledInGroup({ link, reference }: LinkedReference): string {
  const hasOwnLabel = link.key ?? link.identifiers;
  if (hasOwnLabel) return labelOf(link);
  if (link.contained) return link.contained.name ?? labelOf(link);
  const isDisplayAlone = isObject(reference) && reference.reference === undefined;
  return (isDisplayAlone && displayOf(reference)) || labelOf(link);
}

interface Practice {
  id?: string;
  name?: string;
}

/** The practices that the entries name or, if they name none, those that their providers are or work in. */
function practicesOf(named: LinkedReference[], providers: LinkedReference[], resources: Resources): Practice[] {
  if (named.length > 0) return named.map((practice) => linkedPractice(practice, resources));
  return providers.flatMap((provider) => practiceOfProvider(provider, resources) ?? []);
}

function linkedPractice(linked: LinkedReference, resources: Resources): Practice {
  const { link, reference } = linked;
  const organization = resourceOf(link, resources);
  return {
    id: practiceIdIn(objectsIn([organization, identifiedBy(link), reference])) ?? calledInGroup(linked),
    name: displayName(organization) ?? link.contained?.name ?? displayOf(reference),
  };
}

function practiceOfProvider(provider: LinkedReference, resources: Resources): Practice | undefined {
  if (isOrganization(provider.link)) return linkedPractice(provider, resources);
  const { organization: reference } = resourceOf(provider.link, resources);
  if (!isObject(reference)) return undefined;
  const organization = resources.ofRoles.get(targetOf(reference)) ?? {};
  const name = displayName(organization) ?? displayOf(reference);
  const target = reference.reference === undefined ? undefined : targetOf(reference);
  return { id: practiceIdIn([organization, reference]) ?? target ?? name, name };
}

function isOrganization({ key, types = [] }: Link): boolean {
  if (key) return key.startsWith('Organization/');
  return types.length === 1 && types[0] === 'Organization';
}

/** The starts, or the ends, of the entries' periods. One entry with no such bound leaves the person with none. */
function sortedBounds(entries: ListedEntry[], side: 'start' | 'end'): string[] {
  const bounds: { text: string; time: number }[] = [];
  for (const { member } of entries) {
    const bound = isObject(member.period) ? member.period[side] : undefined;
    const span = spanOf(bound);
    if (!span) return [];
    bounds.push({ text: `${bound}`, time: side === 'start' ? span.from : span.to });
  }
  return bounds.sort((a, b) => a.time - b.time).map(({ text }) => text);
}

function asText(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined;
}

function displayOf(reference: unknown): string | undefined {
  return isObject(reference) ? asText(reference.display) : undefined;
}

function joined(texts: (string | undefined)[]): string | undefined {
  const distinct = new Set(texts.filter(Boolean));
  return distinct.size > 0 ? [...distinct].join('; ') : undefined;
}
