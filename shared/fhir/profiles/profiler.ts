import { isObject, printable } from '../../json/value.ts';
import type { Item } from '../fhirpath/item.ts';
import { isStrict, type ValidationLevel } from '../validation/level.ts';
import type { Catalog } from './catalog.ts';
import { type CodingCheck, codingCheck } from './checks/code-systems.ts';
import { checkExtensionUse } from './checks/extension-use.ts';
import { ProfileCompiler } from './compiler.ts';
import type { Profile, ProfileSet } from './constraint.ts';
import { passes, type Run, within } from './run.ts';
import { impliedProfiles } from './vital-signs.ts';

type Context = Omit<Run, 'profile' | 'meets'>;

/** Names come from the data, so there is no end to them. */
const MAX_CACHED_NAMES = 1000;
const MAX_SHOWN_LENGTH = 200;

function isContained({ value }: Item, { scope }: Run): boolean {
  const contained = isObject(scope.root.value) ? scope.root.value.contained : undefined;
  return Array.isArray(contained) && contained.includes(value);
}

/** Decides which profiles apply, and runs them. */
export class Profiler {
  readonly #catalog: Catalog;
  readonly #compiler: ProfileCompiler;
  /** For each name its profile, or else the sentence that says it is missing. */
  readonly #found = { claimed: new Map<string, Profile | string>(), named: new Map<string, Profile | string>() };

  readonly #level: ValidationLevel;
  readonly #globals: string[];
  /** Undefined unless a package has a complete code system. */
  readonly coding: CodingCheck | undefined;

  constructor(catalog: Catalog, level: ValidationLevel, packages: ProfileSet | undefined) {
    this.#catalog = catalog;
    this.#level = level;
    this.#globals = packages?.globals ?? [];
    const strict = isStrict(level);
    this.#compiler = new ProfileCompiler(catalog, { strict, thorough: level === 'pedantic' || packages !== undefined });
    this.coding = strict && packages ? codingCheck(packages.codeSystems) : undefined;
  }

  /**
   * Checks a well-formed resource against what its `meta.profile` claims. It also checks those of the `requested`
   * profiles, and of a guide's global ones, that are for its type.
   */
  resource(item: Item, context: Context, requested: readonly string[] = []): void {
    const claims = isObject(item.value) && isObject(item.value.meta) ? item.value.meta.profile : undefined;
    if (Array.isArray(claims)) {
      for (const claim of claims) this.#checkClaim(claim, item, context);
    }
    for (const name of requested) this.#checkIfOfType(name, item, context);
    for (const name of this.#globals) this.#checkIfOfType(name, item, context);
    if (this.#level !== 'pedantic') return;
    for (const name of impliedProfiles(item)) this.#checkIfOfType(name, item, context);
  }

  #checkClaim(claim: unknown, item: Item, context: Context): void {
    if (typeof claim !== 'string') return;
    const profile = this.#find('claimed', claim, context);
    if (!profile) return;
    if (item.type?.isA(profile.type)) this.#run(profile, item, context);
    else context.trail.error('profile-structure', `claims a profile of ${profile.type}`, `It is ${profile.url}.`);
  }

  #checkIfOfType(name: string, item: Item, context: Context): void {
    const profile = this.#find('named', name, context);
    if (profile && item.type?.isA(profile.type)) this.#run(profile, item, context);
  }

  /** Checks a well-formed extension, wherever it is, if a loaded package defines it. */
  extension(item: Item, top: Item, context: Context): void {
    if (!isObject(item.value)) return;
    const profile = this.#catalog.extension(item.value.url);
    if (!profile) return;
    this.#run(profile, item, context);
    if (profile.use && isStrict(this.#level))
      checkExtensionUse(profile.use, top, { ...context, profile: profile.url, meets: this.#meets });
  }

  readonly #meets: Run['meets'] = (item, profile, run) => {
    if (!item.type?.isA(profile.type)) return false;
    const runAtItem = within(run, item, isContained(item, run));
    return passes(this.#compiler.checkOf(profile), item, { ...runAtItem, profile: profile.url });
  };

  #run(profile: Profile, item: Item, context: Context): void {
    this.#compiler.checkOf(profile)?.(item, { ...context, profile: profile.url, meets: this.#meets });
  }

  #find(how: 'claimed' | 'named', name: string, { trail }: Context): Profile | undefined {
    const found = this.#found[how];
    let profile = found.get(name);
    if (profile === undefined) {
      profile =
        this.#catalog[how](name) ?? `It is ${printable(name.slice(0, MAX_SHOWN_LENGTH))}. Load it with --package.`;
      if (found.size < MAX_CACHED_NAMES) found.set(name, profile);
    }
    if (typeof profile !== 'string') return profile;
    trail.note('A profile is not loaded, so its rules were not checked', profile);
    return undefined;
  }
}
