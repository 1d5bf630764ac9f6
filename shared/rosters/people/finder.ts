import { identifiersOf } from '../../fhir/values/identifiers.ts';
import { isInNamespace, isResourceKey, splitKey } from '../../fhir/values/identity.ts';
import type { Coded } from '../../fhir/values/token.ts';
import type { JsonObject } from '../../json/value.ts';
import { indexWaitOfRequest } from '../../migrations/term-index.ts';
import { inBatches } from '../../platform/concurrently.ts';
import type { Platform } from '../../platform/ports.ts';
import { IDENTIFIED_TYPES, identifierTerm } from '../../resources/terms.ts';
import { type Directory, ROWS_PER_READ, readEach, storeDirectory } from './directory.ts';
import { hasIdentifier, numbersDiffer } from './evidence.ts';
import { type Claim, conflict, type Link, ROLE_TYPES } from './link.ts';
import { MergeFinder, type Merges } from './merges.ts';
import { displayName } from './names.ts';

/** A roster names the same providers again and again. */
const MOST_REMEMBERED = 20_000;
/** More records than this with one identifier are not one person's, and any more would tell nothing new. */
export const MOST_HOLDERS = 20;

export function finderOfRequest(platform: Platform, namespace?: string): Finder {
  return new Finder(storeDirectory(platform, indexWaitOfRequest(platform)), namespace);
}

/** A stored resource that has an identifier. */
interface Holder extends Link {
  key: string;
  identifiers: Coded[];
}

/** Where the resource does not have the identifier: another has it, or this one has another number of that system. */
export type Disagreement = 'belongs to another' | 'differs';

const nameOf = (type: string, identifier: Coded): string => `${type}${JSON.stringify(identifier)}`;

function holderOf(resource: JsonObject, key: string): Holder {
  const birthDate = typeof resource.birthDate === 'string' ? resource.birthDate : undefined;
  return { key, identifiers: identifiersOf(resource), birthDate, contained: { name: displayName(resource) } };
}

/** Gives open links the key of the one resource that they can mean. Where there is none, or several, they stay open. */
export class Finder {
  readonly merges: MergeFinder;
  /** Of the Group whose people it finds. */
  readonly namespace: string | undefined;
  readonly #directory: Directory;
  readonly #holders = new Map<string, Holder[]>();

  constructor(directory: Directory, namespace?: string, merges = new MergeFinder(directory)) {
    this.#directory = directory;
    this.namespace = namespace;
    this.merges = merges;
  }

  async exist(keys: string[]): Promise<boolean[]> {
    const found: boolean[] = [];
    for (const some of inBatches(keys, ROWS_PER_READ))
      found.push(...(await this.#directory.open(some, { withoutBodies: true })).map(Boolean));
    return found;
  }

  /** The keys of the resources of a type that have an identifier, up to `MOST_HOLDERS`. */
  async holders(type: string, identifier: Coded): Promise<string[]> {
    await this.#findHolders(type, [identifier]);
    return this.#holdersOf([type], identifier).map(({ key }) => key);
  }

  async find(links: Link[]): Promise<void> {
    const open = links.filter(({ key, types }) => key === undefined && types);
    await this.#findByUuid(open.filter(({ alias }) => alias?.startsWith('urn:uuid:')));
    if (this.#holders.size > MOST_REMEMBERED) this.#holders.clear();
    for (const type of IDENTIFIED_TYPES) {
      const ofType = open.filter(({ types }) => types?.includes(type));
      await this.#findHolders(type, ofType.flatMap(usableIdentifiers));
    }
    const holders = open.map((link) => usableIdentifiers(link).map((one) => this.#holdersOf(link.types, one)));
    // Merges matter only where a link leads to several.
    const shared = holders.map((lists) => lists.flat()).filter((all) => all.some(({ key }) => key !== all[0]?.key));
    const merges = shared.length > 0 ? await this.merges.among(shared.flat().map(({ key }) => key)) : new Map();
    for (const [at, link] of open.entries()) {
      const holder = soleHolder(holders[at] ?? [], merges);
      if (holder && !conflict(link, holder)) link.key = holder.key;
    }
  }

  /** For each claim, how the store disagrees with it, if it does. */
  async judge(claims: Claim[]): Promise<(Disagreement | undefined)[]> {
    const named = await readEach(
      this.#directory,
      claims.map(({ key }) => key),
      identifiersOf,
    );
    const verdicts: (Disagreement | undefined)[] = [];
    const unproved = claims.filter(({ key, identifier }) => !hasIdentifier(named.get(key) ?? [identifier], identifier));
    for (const [type, ofType] of Map.groupBy(unproved, ({ key }) => splitKey(key)[0]))
      await this.#findHolders(
        type,
        ofType.map(({ identifier }) => identifier),
      );
    const isUnproved = new Set(unproved);
    for (const claim of claims)
      verdicts.push(isUnproved.has(claim) ? await this.#disagreement(claim, named.get(claim.key) ?? []) : undefined);
    return verdicts;
  }

  async #disagreement({ key, identifier }: Claim, own: Coded[]): Promise<Disagreement | undefined> {
    const others = this.#holdersOf([splitKey(key)[0]], identifier);
    if (others.length === 0) return numbersDiffer([identifier], own) ? 'differs' : undefined;
    for (const other of others) if (await this.merges.areOnePerson(key, other.key)) return undefined;
    return 'belongs to another';
  }

  #holdersOf(types: string[] | undefined, identifier: Coded): Holder[] {
    return (types ?? []).flatMap((type) => this.#holders.get(nameOf(type, identifier)) ?? []);
  }

  async #findByUuid(links: Link[]): Promise<void> {
    const keysOf = ({ types = [], alias = '' }: Link): string[] =>
      types.map((type) => `${type}/${alias.slice('urn:uuid:'.length)}`).filter(isResourceKey);
    const keys = links.flatMap(keysOf);
    const exist = await this.exist(keys);
    const stored = new Set(keys.filter((_, at) => exist[at]));
    for (const link of links) {
      const found = keysOf(link).filter((key) => stored.has(key));
      if (found.length === 1) link.key = found[0];
    }
  }

  /** Remembers who has each identifier. The index goes by value, so a value is gone through once for all its systems. */
  async #findHolders(type: string, identifiers: Coded[]): Promise<void> {
    const wanted = identifiers.filter((one) => !this.#holders.has(nameOf(type, one)));
    const byValue = [...Map.groupBy(wanted, ([, value]) => value)];
    if (byValue.length === 0) return;
    const terms = byValue.map(([value]) => identifierTerm(type, value));
    const listings = await this.#directory.listings(type, terms);
    const read = (ids: string[]): Promise<Map<string, Holder>> => {
      const keys = ids.map((id) => `${type}/${id}`);
      return readEach(this.#directory, keys, holderOf);
    };
    const firsts = await read(listings.flatMap(({ first }) => first));

    for (const [at, [value, sought]] of byValue.entries()) {
      const bySystem = new Map(sought.map(([system]) => [system, new Map<string, Holder>()]));
      const take = (holder: Holder | undefined): void => {
        for (const [system, held] of holder?.identifiers ?? [])
          if (holder && held === value && this.#mayMean(holder.key)) bySystem.get(system)?.set(holder.key, holder);
      };
      for (const id of listings[at]?.first ?? []) take(firsts.get(`${type}/${id}`));
      for await (const ids of listings[at]?.rest?.() ?? []) {
        if (bySystem.values().every(({ size }) => size >= MOST_HOLDERS)) break;
        for (const holder of (await read(ids)).values()) take(holder);
      }
      for (const [system, holders] of bySystem)
        this.#holders.set(nameOf(type, [system, value]), this.#nearest([...holders.values()]).slice(0, MOST_HOLDERS));
    }
  }

  /** Another sender's record of a member is not this sender's, whatever number they share. Providers are everyone's. */
  #mayMean(key: string): boolean {
    return isInNamespace(key, this.namespace) || ROLE_TYPES.provider.includes(splitKey(key)[0]);
  }

  /** Those in the namespace, if there are any. */
  #nearest(holders: Holder[]): Holder[] {
    const own = holders.filter(({ key }) => isInNamespace(key, this.namespace));
    return own.length > 0 ? own : holders;
  }
}

/** A contained resource's number with no system may be anybody's. So may a family's, with no name or birth date beside it. */
function usableIdentifiers({ identifiers = [], contained, alias, birthDate }: Link): Coded[] {
  if (contained && alias !== undefined && !contained.name && !birthDate) return [];
  return identifiers.filter(([system]) => system || !contained);
}

/**
 * Takes the holders of each of a link's identifiers. One of those must lead to one person alone, and each of the others
 * must be that person's too, if it is anybody's.
 */
function soleHolder(holdersOfEach: Holder[][], merges: Merges): Holder | undefined {
  const personOf = ({ key }: Holder): string => merges.get(key) ?? key;
  const held = holdersOfEach.filter((holders) => holders.length > 0);
  const records = held.find((holders) => holders.length < MOST_HOLDERS && new Set(holders.map(personOf)).size === 1);
  const inOrder = records?.toSorted((a, b) => (a.key < b.key ? -1 : 1)) ?? [];
  const holder = inOrder.find(({ key }) => !merges.has(key)) ?? inOrder[0];
  if (!holder) return undefined;
  const isAmong = (holders: Holder[]): boolean => holders.some((one) => personOf(one) === personOf(holder));
  return held.every(isAmong) ? holder : undefined;
}
