import { hash } from 'node:crypto';
import { identifiersOf } from '../../fhir/values/identifiers.ts';
import { relativeTo } from '../../fhir/values/identity.ts';
import { type Coded, parseTokens } from '../../fhir/values/token.ts';
import { canonical } from '../../json/canonical.ts';
import { isObject, type JsonObject, objectsIn } from '../../json/value.ts';
import { ATTRIBUTED_PROVIDER, COVERAGE_REFERENCE, PRACTICE, targetOf } from '../reading/member.ts';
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
  role?: 'provider' | 'practice' | 'coverage';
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

/** The links of one entry. */
export interface EntryLinks {
  entity: Link;
  /** One for each extension that has a Reference, in their order. */
  others: Link[];
}

/** `EntryLinks` as they are stored: one line of JSON. */
export type StoredLinks = [entity: Link, ...others: Link[]];

export function encodeLinks({ entity, others }: EntryLinks): StoredLinks {
  return [entity, ...others];
}

export function decodeLinks([entity, ...others]: StoredLinks): EntryLinks {
  return { entity, others };
}

export function allLinks({ entity, others }: EntryLinks): Link[] {
  return [entity, ...others];
}

/** What the references of one Group are read against. */
export interface LinkContext {
  /** What an entity is if its Reference does not say. */
  entityTypes: string[];
  bases: readonly string[];
  /** Undefined for a `#id` that is of no contained resource, or of several. */
  contained(reference: string): Link | undefined;
}

const KEY = /^[A-Z][A-Za-z]{1,63}\/[A-Za-z0-9.-]{1,255}$/;
const BY_IDENTIFIER = /^(?<type>[A-Z][A-Za-z]+)\?identifier=(?<query>[^&]+)$/;
const ROLES = new Map<unknown, Link['role']>([
  [ATTRIBUTED_PROVIDER, 'provider'],
  [PRACTICE, 'practice'],
  [COVERAGE_REFERENCE, 'coverage'],
]);
export const ROLE_TYPES = {
  provider: ['Practitioner', 'PractitionerRole', 'Organization'],
  practice: ['Organization'],
  coverage: ['Coverage'],
};

export function entityTypesOf({ type = 'person' }: JsonObject): string[] {
  if (type === 'practitioner') return ['Practitioner', 'PractitionerRole'];
  if (type === 'person' || type === 'animal') return ['Patient'];
  if (type === 'organization') return ['Organization'];
  return [];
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
  if (alias !== undefined) return alias;
  return identifiers ? JSON.stringify(identifiers) : '';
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
export function linksIfPlain(member: JsonObject): EntryLinks | undefined {
  const entityKey = targetOf(member.entity);
  if (!KEY.test(entityKey)) return undefined;
  const others: Link[] = [];
  for (const { url, valueReference } of referringExtensions(member)) {
    const key = targetOf(valueReference);
    if (!KEY.test(key)) return undefined;
    others.push({ role: ROLES.get(url), key });
  }
  return { entity: { key: entityKey }, others };
}

/** A Reference that gives both a key and an identifier. The two may disagree. */
export interface Claim {
  key: string;
  identifier: Coded;
}

/** The claim that an entry makes about its entity, if that is a Patient. */
export function claimOf(member: JsonObject, links: EntryLinks): Claim | undefined {
  const { key } = links.entity;
  if (!isObject(member.entity) || !key?.startsWith('Patient/')) return undefined;
  return claimIn(member.entity, key);
}

/** `key` is what the Reference refers to. A family's number says nothing about which of them is meant. */
export function claimIn(reference: JsonObject, key: string): Claim | undefined {
  if (reference.identifier === undefined || typeof reference.reference !== 'string') return undefined;
  const [identifier] = personalIdentifiers(reference);
  return identifier && { key, identifier };
}

/** Whether whom an entry means depends on what is stored. */
export function needsLookup(member: JsonObject): boolean {
  const plain = linksIfPlain(member);
  return !plain || claimOf(member, plain) !== undefined;
}

export function linksOf(member: JsonObject, context: LinkContext): EntryLinks {
  const others = referringExtensions(member).map(({ url, valueReference }) => {
    const role = ROLES.get(url);
    const usualTypes = role ? ROLE_TYPES[role] : [];
    return { role, ...linkOf(valueReference, usualTypes, context) };
  });
  return { entity: linkOf(member.entity, context.entityTypes, context), others };
}

/** A Reference's link, as far as the Reference itself tells. It is of one of `usualTypes` unless it gives a type. */
export function linkOf(value: unknown, usualTypes: string[], context: Omit<LinkContext, 'entityTypes'>): Link {
  const reference = isObject(value) ? value : {};
  // The type may be given as a URL.
  const types = typeof reference.type === 'string' ? [reference.type.replace(/.*\//, '')] : usualTypes;
  if (typeof reference.reference !== 'string') {
    const identifiers = identifiersOf(reference);
    return identifiers.length > 0 ? { types, identifiers } : { alias: canonical(reference) };
  }

  const alias = targetOf(reference);
  if (alias.startsWith('#')) return context.contained(alias) ?? { alias };
  if (alias.startsWith('urn:uuid:')) return { types, alias };
  const relative = relativeTo(context.bases, alias);
  if (!KEY.test(relative)) return conditionalLink(relative) ?? { alias };
  return relative === alias ? { key: relative } : { key: relative, alias };
}

/** The link of a reference such as `Patient?identifier=SYSTEM|VALUE`, if it names exactly one identifier. */
function conditionalLink(reference: string): Link | undefined {
  const { type, query } = BY_IDENTIFIER.exec(reference)?.groups ?? {};
  if (!type || !query) return undefined;
  const [token, ...more] = parseTokens(decoded(query));
  if (!token?.code || more.length > 0) return undefined;
  return { types: [type], identifiers: [[token.system ?? '', token.code]] };
}

/** A contained resource is known by its identifiers, else by its name and birth date, and never by its id. */
export function containedLink(resource: JsonObject): Link {
  const types = [`${resource.resourceType}`];
  const birthDate = typeof resource.birthDate === 'string' ? resource.birthDate : undefined;
  const contained = { name: displayName(resource), memberId: markedMemberId(resource) ?? soleIdentifier(resource) };
  const identifiers = sortedIdentifiers(resource);
  if (identifiers.length === 0) {
    const alias = aliasByName({ birthDate, contained }) ?? aliasByContent(resource);
    return { types, alias, birthDate, contained };
  }
  const link = { types, identifiers, birthDate, contained };
  const hasNoOwnNumber = resource.resourceType === 'Patient' && personalIdentifiers(resource).length === 0;
  return hasNoOwnNumber ? knownByName(link) : link;
}

/** Each identifier once, in an order that does not depend on the sender's. */
function sortedIdentifiers(resource: JsonObject): Coded[] {
  const byJson = new Map<string, Coded>();
  for (const identifier of identifiersOf(resource)) byJson.set(JSON.stringify(identifier), identifier);
  const sorted = [...byJson].sort(([jsonA], [jsonB]) => (jsonA < jsonB ? -1 : 1));
  return sorted.map(([_json, identifier]) => identifier);
}

function aliasByContent(resource: JsonObject): string {
  const content = canonical({ ...resource, id: undefined, meta: undefined });
  return `#: ${hash('sha256', content)}`;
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
  // Twins differ in nothing but their given names. Whoever is known by name alone has nothing to set against that.
  const isKnownByName = a.alias !== undefined || b.alias !== undefined;
  if (isKnownByName) return true;
  // A personal number in common shows them to be one person all the same.
  return !ours.some((one) => isPersonal(one) && hasIdentifier(theirs, one));
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
