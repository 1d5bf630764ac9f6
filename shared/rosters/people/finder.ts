import { identifiersOf } from '../../fhir/values/identifiers.ts';
import { isResourceKey, splitKey } from '../../fhir/values/identity.ts';
import type { Coded } from '../../fhir/values/token.ts';
import { indexWaitOfRequest } from '../../migrations/term-index.ts';
import { inBatches } from '../../platform/concurrently.ts';
import type { Platform } from '../../platform/ports.ts';
import { IDENTIFIED_TYPES } from '../../resources/terms.ts';
import { type Directory, ROWS_PER_READ, readEach, storeDirectory } from './directory.ts';
import { hasIdentifier, numbersDiffer } from './evidence.ts';
import { type Holder, HolderFinder, Holders, MAX_HOLDERS } from './holders.ts';
import { type Claim, conflict, type Link } from './link.ts';
import { MergeFinder, type Merges } from './merges.ts';

const UUID_PREFIX = 'urn:uuid:';

export function finderOfRequest(platform: Platform, namespace?: string): Finder {
  return new Finder(storeDirectory(platform, indexWaitOfRequest(platform)), namespace);
}

/** Where the resource does not have the identifier: another has it, or this one has another number of that system. */
export type Disagreement = 'belongs to another' | 'differs';

/** Gives open links the key of the one resource that they can mean. Where there is none, or several, they stay open. */
export class Finder {
  readonly merges: MergeFinder;
  /** The namespace of the Group whose people it finds. */
  readonly namespace: string | undefined;
  readonly #directory: Directory;
  readonly #holderFinder: HolderFinder;

  constructor(directory: Directory, namespace?: string, merges = new MergeFinder(directory)) {
    this.#directory = directory;
    this.#holderFinder = new HolderFinder(directory, namespace);
    this.namespace = namespace;
    this.merges = merges;
  }

  /** For each key, whether there is such a resource. */
  async exist(keys: string[]): Promise<boolean[]> {
    const found: boolean[] = [];
    for (const batch of inBatches(keys, ROWS_PER_READ)) {
      const opened = await this.#directory.open(batch, { withoutBodies: true });
      found.push(...opened.map(Boolean));
    }
    return found;
  }

  /** The keys of the resources of a type that have an identifier, up to `MAX_HOLDERS`. */
  async holders(type: string, identifier: Coded): Promise<string[]> {
    const holders = new Holders();
    await this.#holderFinder.addTo(holders, type, [identifier]);
    return holders.of([type], identifier).map(({ key }) => key);
  }

  /** Sets the `key` of each open link that can mean only one resource. */
  async find(links: Link[]): Promise<void> {
    const open = links.filter(({ key, types }) => key === undefined && types);
    await this.#findByUuid(open.filter(({ alias }) => alias?.startsWith(UUID_PREFIX)));
    await this.#findByIdentifier(open);
  }

  /** For each claim, how the store disagrees with it, if it does. */
  async judge(claims: Claim[]): Promise<(Disagreement | undefined)[]> {
    const keys = claims.map(({ key }) => key);
    const storedIdentifiers = await readEach(this.#directory, keys, identifiersOf);
    // A resource that is not stored cannot disagree.
    const unproved = claims.filter(({ key, identifier }) => {
      const stored = storedIdentifiers.get(key);
      return stored !== undefined && !hasIdentifier(stored, identifier);
    });

    const holders = new Holders();
    for (const [type, ofType] of Map.groupBy(unproved, ({ key }) => typeOf(key))) {
      const identifiers = ofType.map(({ identifier }) => identifier);
      await this.#holderFinder.addTo(holders, type, identifiers);
    }

    const disagreements = new Map<Claim, Disagreement | undefined>();
    for (const claim of unproved) {
      disagreements.set(claim, await this.#disagreement(claim, storedIdentifiers.get(claim.key) ?? [], holders));
    }
    return claims.map((claim) => disagreements.get(claim));
  }

  async #disagreement({ key, identifier }: Claim, own: Coded[], holders: Holders): Promise<Disagreement | undefined> {
    const others = holders.of([typeOf(key)], identifier);
    if (others.length === 0) return numbersDiffer([identifier], own) ? 'differs' : undefined;
    for (const other of others) {
      if (await this.merges.areOnePerson(key, other.key)) return undefined;
    }
    return 'belongs to another';
  }

  async #findByUuid(links: Link[]): Promise<void> {
    const keys = links.flatMap(keysByUuid);
    const exist = await this.exist(keys);
    const stored = new Set(keys.filter((_, index) => exist[index]));
    for (const link of links) {
      const found = keysByUuid(link).filter((key) => stored.has(key));
      if (found.length === 1) link.key = found[0];
    }
  }

  async #findByIdentifier(links: Link[]): Promise<void> {
    const holders = new Holders();
    for (const type of IDENTIFIED_TYPES) {
      const ofType = links.filter(({ types }) => types?.includes(type));
      await this.#holderFinder.addTo(holders, type, ofType.flatMap(usableIdentifiers));
    }
    const candidates = links.map((link) => ({
      link,
      holdersOfEach: usableIdentifiers(link).map((identifier) => holders.of(link.types ?? [], identifier)),
    }));

    // Merges matter only where a link leads to several records.
    const rivals = candidates.flatMap(({ holdersOfEach }) => keysIfSeveral(holdersOfEach.flat()));
    const merges: Merges = rivals.length > 0 ? await this.merges.among(rivals) : new Map();
    for (const { link, holdersOfEach } of candidates) {
      const holder = soleHolder(holdersOfEach, merges);
      if (holder && !conflict(link, holder)) link.key = holder.key;
    }
  }
}

function typeOf(key: string): string {
  const { type } = splitKey(key);
  return type;
}

/** The keys that a `urn:uuid:` may stand for. */
function keysByUuid({ types = [], alias = '' }: Link): string[] {
  const id = alias.slice(UUID_PREFIX.length);
  return types.map((type) => `${type}/${id}`).filter(isResourceKey);
}

function keysIfSeveral(holders: Holder[]): string[] {
  const keys = holders.map(({ key }) => key);
  return keys.some((key) => key !== keys[0]) ? keys : [];
}

function usableIdentifiers({ identifiers = [], contained, alias, birthDate }: Link): Coded[] {
  if (!contained) return identifiers;
  // A family's number may be anybody's, with no name or birth date beside it.
  if (alias !== undefined && !contained.name && !birthDate) return [];
  // So may a contained resource's number that has no system.
  return identifiers.filter(([system]) => system);
}

/**
 * Takes the holders of each of a link's identifiers. One identifier must lead to one person alone, and each of the others
 * must be that person's too, if it is anybody's.
 */
function soleHolder(holdersOfEach: Holder[][], merges: Merges): Holder | undefined {
  const personOf = ({ key }: Holder): string => merges.get(key) ?? key;
  const areOnePerson = (holders: Holder[]): boolean =>
    holders.length < MAX_HOLDERS && new Set(holders.map(personOf)).size === 1;

  const held = holdersOfEach.filter((holders) => holders.length > 0);
  const records = held.find(areOnePerson) ?? [];
  const sorted = records.toSorted((a, b) => (a.key < b.key ? -1 : 1));
  const holder = sorted.find(({ key }) => !merges.has(key)) ?? sorted[0];
  if (!holder) return undefined;

  const person = personOf(holder);
  const holdsAll = held.every((holders) => holders.some((one) => personOf(one) === person));
  return holdsAll ? holder : undefined;
}
