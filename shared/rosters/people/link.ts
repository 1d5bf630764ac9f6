import { hash } from 'node:crypto';
import { identifiersOf } from '../../fhir/values/identifiers.ts';
import { relativeTo } from '../../fhir/values/identity.ts';
import { type Coded, parseTokens } from '../../fhir/values/token.ts';
import { canonical } from '../../json/canonical.ts';
import { isObject, type JsonObject, objectsIn } from '../../json/value.ts';
import { ATTRIBUTED_PROVIDER, COVERAGE_REFERENCE, targetOf } from '../reading/member.ts';
import {
  birthDatesDiffer,
  givenNamesDiffer,
  hasIdentifier,
  isPersonal,
  numbersDiffer,
  personalIdentifiers,
} from './evidence.ts';
import { displayName, markedMemberId, soleIdentifier } from './names.ts';

/** Whom one Reference of a Group means. Links are stored with their version, as JSON. */
export interface Link {
  role?: 'provider' | 'coverage';
  /** `Type/id`, as written or as found. Without it the link is _open_, and they are known by the rest. */
  key?: string;
  /** Set as an entry is read: the Patient that it names, where `key` is the one that has replaced it. */
  formerKey?: string;
  /** What it may be, where it has to be looked for. */
  types?: string[];
  identifiers?: Coded[];
  birthDate?: string;
  /** What they are known by where they have no identifiers of their own, such as a URL. */
  alias?: string;
  /** Set for a contained resource. */
  contained?: { name?: string; memberId?: string };
}

/** An entry's: that of its entity, and one for each extension that has a Reference. */
export type Links = [entity: Link, ...others: Link[]];

/** What the references of one Group are read against. */
export interface Surroundings {
  /** What an entity is if its Reference does not say. */
  entityTypes: string[];
  bases: readonly string[];
  /** Undefined for a `#id` that is of no contained resource, or of several. */
  contained(reference: string): Link | undefined;
}

const KEY = /^[A-Z][A-Za-z]{1,63}\/[A-Za-z0-9.-]{1,255}$/;
const BY_IDENTIFIER = /^([A-Z][A-Za-z]+)\?identifier=([^&]+)$/;
const ROLES = new Map<unknown, Link['role']>([
  [ATTRIBUTED_PROVIDER, 'provider'],
  [COVERAGE_REFERENCE, 'coverage'],
]);
export const ROLE_TYPES = { provider: ['Practitioner', 'PractitionerRole', 'Organization'], coverage: ['Coverage'] };

export function entityTypesOf({ type = 'person' }: JsonObject): string[] {
  if (type === 'practitioner') return ['Practitioner', 'PractitionerRole'];
  return type === 'person' || type === 'animal' ? ['Patient'] : type === 'organization' ? ['Organization'] : [];
}

/** The same for two links exactly when they are taken to be the same person. */
export function nameOf(link: Link): string {
  return link.key ?? openName(link);
}

/** What they are known by without a merge. */
export function writtenName(link: Link): string {
  return link.formerKey ?? nameOf(link);
}

/** What they would be known by if they had not been found. */
export function openName({ identifiers, alias }: Link): string {
  return alias ?? (identifiers ? JSON.stringify(identifiers) : '');
}

/** The resources that a link leads to. */
export function keysOf({ key, formerKey }: Link): string[] {
  return [key, formerKey].filter((one) => one !== undefined);
}

/** The extensions that have a link, in the order of the links. */
export function referringExtensions(member: JsonObject): JsonObject[] {
  return objectsIn(member.extension).filter(({ valueReference }) => valueReference);
}

/** An entry's links if all its references are `Type/id`. Such an entry needs none stored. */
export function plainLinks(member: JsonObject): Links | undefined {
  const links: Links = [{ key: targetOf(member.entity) }];
  for (const { url, valueReference } of referringExtensions(member))
    links.push({ role: ROLES.get(url), key: targetOf(valueReference) });
  return links.every(({ key = '' }) => KEY.test(key)) ? links : undefined;
}

/** A Reference that gives both a key and an identifier. The two may disagree. */
export interface Claim {
  key: string;
  identifier: Coded;
}

/** That of an entry's entity, if it is a Patient. */
export function claimOf({ entity }: JsonObject, [{ key }]: Links): Claim | undefined {
  return isObject(entity) && key?.startsWith('Patient/') ? claimIn(entity, key) : undefined;
}

/** `key` is what the Reference refers to. A family's number says nothing about which of them is meant. */
export function claimIn(reference: JsonObject, key: string): Claim | undefined {
  if (reference.identifier === undefined || typeof reference.reference !== 'string') return undefined;
  const [identifier] = personalIdentifiers(reference);
  return identifier && { key, identifier };
}

/** Whether whom an entry means depends on what is stored. */
export function needsLookup(member: JsonObject): boolean {
  const plain = plainLinks(member);
  return !plain || claimOf(member, plain) !== undefined;
}

export function linksOf(member: JsonObject, around: Surroundings): Links {
  const others = referringExtensions(member).map(({ url, valueReference }) => {
    const role = ROLES.get(url);
    return { role, ...linkOf(valueReference, role ? ROLE_TYPES[role] : [], around) };
  });
  return [linkOf(member.entity, around.entityTypes, around), ...others];
}

/** As far as the Reference itself tells. */
export function linkOf(value: unknown, usual: string[], { bases, contained }: Omit<Surroundings, 'entityTypes'>): Link {
  const reference = isObject(value) ? value : {};
  const alias = targetOf(reference);
  const types = typeof reference.type === 'string' ? [reference.type.replace(/.*\//, '')] : usual;
  if (typeof reference.reference !== 'string') {
    const identifiers = identifiersOf(reference);
    return identifiers.length > 0 ? { types, identifiers } : { alias: canonical(reference) };
  }
  if (alias.startsWith('#')) return contained(alias) ?? { alias };
  if (alias.startsWith('urn:uuid:')) return { types, alias };
  const local = relativeTo(bases, alias);
  if (KEY.test(local)) return local === alias ? { key: local } : { key: local, alias };
  const [, type, query] = BY_IDENTIFIER.exec(local) ?? [];
  const [token, ...more] = query ? parseTokens(decoded(query)) : [];
  return type && token?.code && more.length === 0
    ? { types: [type], identifiers: [[token.system ?? '', token.code]] }
    : { alias };
}

/** It is known by its identifiers, else by its name and birth date, and never by its id. */
export function containedLink(resource: JsonObject): Link {
  const name = displayName(resource);
  const birthDate = typeof resource.birthDate === 'string' ? resource.birthDate : undefined;
  const contained = { name, memberId: markedMemberId(resource) ?? soleIdentifier(resource) };
  const distinct = new Map(identifiersOf(resource).map((one) => [JSON.stringify(one), one]));
  const identifiers = [...distinct].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, one]) => one);
  const types = [`${resource.resourceType}`];
  if (identifiers.length === 0) {
    const alias =
      aliasByName({ birthDate, contained }) ??
      `#: ${hash('sha256', canonical({ ...resource, id: undefined, meta: undefined }))}`;
    return { types, alias, birthDate, contained };
  }
  const link = { types, identifiers, birthDate, contained };
  const hasNoOwnNumber = resource.resourceType === 'Patient' && personalIdentifiers(resource).length === 0;
  return hasNoOwnNumber ? knownByName(link) : link;
}

/** For a contained person whose relatives may have just the same identifiers. */
export function knownByName(link: Link): Link {
  const name = aliasByName(link) ?? `#: (${link.birthDate ?? ''})`;
  return { ...link, alias: `${name} ${JSON.stringify(link.identifiers)}` };
}

/** Whether `knownByName` has made it. */
export function mayBeRelative({ identifiers, alias }: Link): boolean {
  return identifiers !== undefined && alias !== undefined;
}

/** What a contained resource is known by if it has no identifiers. It is stored, so its form must not change. */
export function aliasByName({ contained, birthDate = '' }: Link): string | undefined {
  const name = contained?.name?.normalize('NFC').toUpperCase().replace(/\s+/g, ' ').trim();
  return name === undefined ? undefined : `#: ${name} (${birthDate})`;
}

/** Whether two who share an identifier are still shown to be two, as relatives with one subscriber number are. */
export function conflict(a: Link, b: Link): boolean {
  const ours = a.identifiers ?? [];
  const theirs = b.identifiers ?? [];
  if (birthDatesDiffer(a.birthDate, b.birthDate) || numbersDiffer(ours, theirs)) return true;
  if (!givenNamesDiffer(a.contained?.name, b.contained?.name)) return false;
  // Twins differ in nothing else.
  const isKnownByName = a.alias !== undefined || b.alias !== undefined;
  return isKnownByName || !ours.some((one) => isPersonal(one) && hasIdentifier(theirs, one));
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
