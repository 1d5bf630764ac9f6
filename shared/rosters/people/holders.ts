import { LRUCache } from 'lru-cache';
import { identifiersOf } from '../../fhir/values/identifiers.ts';
import { isInNamespace } from '../../fhir/values/identity.ts';
import type { Coded } from '../../fhir/values/token.ts';
import type { JsonObject } from '../../json/value.ts';
import { identifierTerm } from '../../resources/terms.ts';
import { type Directory, readEach } from './directory.ts';
import { type Link, ROLE_TYPES } from './link.ts';
import { displayName } from './names.ts';

/** A roster names the same providers again and again. */
const MAX_CACHED_IDENTIFIERS = 20_000;
/** More records than this with one identifier are not one person's, and any more would tell nothing new. */
export const MAX_HOLDERS = 20;

/** A stored resource that has an identifier. */
export interface Holder extends Link {
  key: string;
  identifiers: Coded[];
}

function cacheKey(type: string, identifier: Coded): string {
  return `${type}${JSON.stringify(identifier)}`;
}

/** The answers to one batch of lookups. They are kept apart from the cache, which may drop any of them at any time. */
export class Holders {
  readonly byCacheKey = new Map<string, Holder[]>();

  of(types: string[], identifier: Coded): Holder[] {
    return types.flatMap((type) => this.byCacheKey.get(cacheKey(type, identifier)) ?? []);
  }
}

/** Finds the resources that have an identifier, through the term index. */
export class HolderFinder {
  readonly #directory: Directory;
  readonly #namespace: string | undefined;
  /** With `max` in place of `maxSize`, the cache would allocate all its slots at once, for each Group of a job. */
  readonly #cache = new LRUCache<string, Holder[]>({ maxSize: MAX_CACHED_IDENTIFIERS, sizeCalculation: () => 1 });

  constructor(directory: Directory, namespace: string | undefined) {
    this.#directory = directory;
    this.#namespace = namespace;
  }

  /** Adds to `holders` the resources of this type that have each of the identifiers. */
  async addTo(holders: Holders, type: string, identifiers: Coded[]): Promise<void> {
    const uncached: Coded[] = [];
    for (const identifier of identifiers) {
      const key = cacheKey(type, identifier);
      const cached = this.#cache.get(key);
      if (cached) holders.byCacheKey.set(key, cached);
      else uncached.push(identifier);
    }
    if (uncached.length > 0) await this.#lookUp(holders, type, uncached);
  }

  /** The index goes by value, so the resources with a value are read once for all its systems. */
  async #lookUp(holders: Holders, type: string, identifiers: Coded[]): Promise<void> {
    const byValue = Map.groupBy(identifiers, ([, value]) => value);
    const values = [...byValue.keys()];
    const terms = values.map((value) => identifierTerm(type, value));
    const idsOfEach = await this.#directory.termIds(type, terms);
    const firstIds = idsOfEach.flatMap(({ first }) => first);
    const firstHolders = await this.#read(type, firstIds);

    for (const [index, value] of values.entries()) {
      const ids = idsOfEach[index];
      const bySystem: HoldersBySystem = new Map();
      for (const [system] of byValue.get(value) ?? []) bySystem.set(system, new Map());

      for (const id of ids?.first ?? []) {
        const holder = firstHolders.get(`${type}/${id}`);
        if (holder) this.#collect(bySystem, type, value, holder);
      }
      for await (const moreIds of ids?.rest?.() ?? []) {
        if (bySystem.values().every(({ size }) => size >= MAX_HOLDERS)) break;
        const moreHolders = await this.#read(type, moreIds);
        for (const holder of moreHolders.values()) this.#collect(bySystem, type, value, holder);
      }

      for (const [system, byKey] of bySystem) {
        const key = cacheKey(type, [system, value]);
        const found = this.#preferOwnNamespace([...byKey.values()]).slice(0, MAX_HOLDERS);
        holders.byCacheKey.set(key, found);
        this.#cache.set(key, found);
      }
    }
  }

  #read(type: string, ids: string[]): Promise<Map<string, Holder>> {
    const keys = ids.map((id) => `${type}/${id}`);
    return readEach(this.#directory, keys, holderOf);
  }

  /** Files a resource under each of the wanted systems in which it has this value. */
  #collect(bySystem: HoldersBySystem, type: string, value: string, holder: Holder): void {
    // Another sender's record of a member is not this sender's, whatever number they share. Providers are everyone's.
    if (!isInNamespace(holder.key, this.#namespace) && !ROLE_TYPES.provider.includes(type)) return;
    for (const [system, heldValue] of holder.identifiers) {
      if (heldValue === value) bySystem.get(system)?.set(holder.key, holder);
    }
  }

  #preferOwnNamespace(holders: Holder[]): Holder[] {
    const own = holders.filter(({ key }) => isInNamespace(key, this.#namespace));
    return own.length > 0 ? own : holders;
  }
}

/** The holders of one value: by the identifier's system, and then by their keys. */
type HoldersBySystem = Map<string, Map<string, Holder>>;

function holderOf(resource: JsonObject, key: string): Holder {
  const birthDate = typeof resource.birthDate === 'string' ? resource.birthDate : undefined;
  return { key, identifiers: identifiersOf(resource), birthDate, contained: { name: displayName(resource) } };
}
