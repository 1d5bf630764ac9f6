import { isObject, objectsIn } from '../../json/value.ts';
import { groupBy } from '../group-by.ts';
import type { Model } from '../model/model.ts';
import type { Expansion, Outline } from '../model/rules.ts';
import { tailOf } from '../model/source.ts';
import { BUILT_IN, BUILT_IN_VALUE_SETS, INHERITED } from './built-in.ts';
import { CORE, type Constraint, merged, type Profile, type ProfileSet } from './constraint.ts';

/** Whether a version starts with these whole parts: 2.1.0 and 2-ballot are of version 2, and 21.0 is not. */
const isOfVersion = (version: string, start: string): boolean =>
  `${version}.`.startsWith(`${start}.`) || version.startsWith(`${start}-`);

/** A value set's codes by system. They are undefined for a system of which any code might count. */
type Codes = Map<unknown, Set<unknown> | undefined>;

const NO_PACKAGES: ProfileSet = { profiles: [], valueSets: {}, outlines: {}, codeSystems: {}, globals: [] };

/** Every profile that is known: those of loaded packages first, then the built-in ones and the specification's. */
export class Catalog {
  readonly model: Model;
  readonly #loaded: Map<string, Profile[]>;
  readonly #own: Map<string, Profile[]>;
  readonly #valueSets: Map<string, Expansion>;
  readonly #outlines: Map<string, Outline>;
  readonly #codes = new Map<string, Codes | undefined>();

  constructor(model: Model, packages = NO_PACKAGES) {
    this.model = model;
    this.#outlines = new Map(Object.entries(packages.outlines));
    this.#loaded = groupBy(packages.profiles, ({ url }) => url);
    this.#own = groupBy([...BUILT_IN, ...model.definitions.profiles], ({ url }) => url);
    this.#valueSets = new Map(
      Object.entries({ ...BUILT_IN_VALUE_SETS, ...model.definitions.valueSets, ...packages.valueSets }),
    );
  }

  /** The profile that a line claims. A package's counts only if it is of the version claimed. */
  claimed(canonical: string): Profile | undefined {
    const [url = '', version] = canonical.split('|');
    const loaded = this.#loaded
      .get(url)
      ?.find((profile) => version === undefined || isOfVersion(profile.version ?? '', version));
    if (loaded) return loaded;
    const own = this.#own
      .get(url)
      ?.find((profile) => profile.version === undefined || isOfVersion(version ?? '', profile.version));
    if (own) return own;
    // The URL of a plain type is a profile with no rules of its own.
    const type = url.startsWith(CORE) ? this.model.find(url.slice(CORE.length)) : undefined;
    return type && { url, type: type.name, root: {} };
  }

  /** The profile that an option names, by its URL or by the end of that. */
  named(name: string): Profile | undefined {
    const byUrl = this.claimed(name);
    if (byUrl) return byUrl;
    const [tail, version] = name.split('|');
    const url = [...this.#loaded.keys(), ...this.#own.keys()].find((one) => tailOf(one) === tail);
    if (url === undefined) return undefined;
    return this.claimed(version ? `${url}|${version}` : url);
  }

  /** The profile that another refers to, in the nearest version that there is. */
  referenced(canonical: string): Profile | undefined {
    const [url = ''] = canonical.split('|');
    return this.claimed(canonical) ?? INHERITED.find((profile) => profile.url === url) ?? this.claimed(url);
  }

  /** An extension that a loaded package defines. */
  extension(url: unknown): Profile | undefined {
    if (typeof url !== 'string' || this.#loaded.size === 0) return undefined;
    return this.#loaded.get(url)?.find(({ type }) => type === 'Extension');
  }

  /** The keys of all the invariants that could be checked. */
  invariantKeys(): string[] {
    const keys = this.model.definitions.invariants.map(({ key }) => key);
    const collect = (value: unknown): void => {
      if (typeof value !== 'object' || value === null) return;
      if (isObject(value)) keys.push(...objectsIn(value.invariants).map(({ key }) => `${key}`));
      for (const part of Object.values(value)) collect(part);
    };
    collect([...this.#loaded.values(), ...this.#own.values(), INHERITED]);
    return keys;
  }

  expansion(url: string): Expansion | undefined {
    return this.#valueSets.get(url);
  }

  /** As much as is known of a value set. */
  codesOf(url: string): Codes | undefined {
    if (!this.#codes.has(url)) {
      const known = this.expansion(url) ?? this.#outlines.get(url);
      this.#codes.set(url, known && toCodes(known));
    }
    return this.#codes.get(url);
  }

  /** The URLs that `named` can find, with their versions. */
  urls(): string[] {
    const all = [...this.#loaded.values(), ...this.#own.values()].flat();
    return all
      .filter(({ type }) => this.model.resourceType(type))
      .map(({ url, version }) => (version ? `${url}|${version}` : url));
  }

  /** All that a profile says, with what it inherits. `within` has the profiles that led here, so that a circle ends. */
  rootOf(profile: Profile, within: Profile[] = []): Constraint {
    if (profile.base === undefined) return profile.root;
    const base = this.referenced(profile.base);
    if (base && !within.includes(base)) return merged(this.rootOf(base, [...within, profile]), profile.root);
    return { ...profile.root, unsupported: [`the rules of its base ${profile.base}, which is not loaded`] };
  }
}

function toCodes(outline: Outline): Codes {
  const bySystem: Codes = new Map();
  for (const [system, codes] of Object.entries(outline)) bySystem.set(system, codes ? new Set(codes) : undefined);
  return bySystem;
}
