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

const MOST_REMEMBERED = 1000;

function isContained({ value }: Item, { scope }: Run): boolean {
  const contained = isObject(scope.root.value) ? scope.root.value.contained : undefined;
  return Array.isArray(contained) && contained.includes(value);
}

/** Decides which profiles apply, and runs them. */
export class Profiler {
  readonly #catalog: Catalog;
  readonly #compiler: ProfileCompiler;
  /** For each name its profile, or else what to say of it. */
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
    this.coding = strict ? codingCheck(packages?.codeSystems) : undefined;
  }

  /** Checks a well-formed resource against what its `meta.profile` claims, and against those of `requested` and of a guide's that fit. */
  resource(item: Item, context: Context, requested: readonly string[] = []): void {
    const claims = isObject(item.value) && isObject(item.value.meta) ? item.value.meta.profile : undefined;
    for (const claim of Array.isArray(claims) ? claims : []) {
      const profile = typeof claim === 'string' ? this.#find('claimed', claim, context) : undefined;
      if (profile && item.type?.isA(profile.type)) this.#run(profile, item, context);
      else if (profile)
        context.trail.error('profile-structure', `claims a profile of ${profile.type}`, `It is ${profile.url}.`);
    }
    const implied = this.#level === 'pedantic' ? impliedProfiles(item) : [];
    for (const name of this.#globals.length + implied.length > 0
      ? [...requested, ...this.#globals, ...implied]
      : requested) {
      const profile = this.#find('named', name, context);
      if (profile && item.type?.isA(profile.type)) this.#run(profile, item, context);
    }
  }

  /** Checks a well-formed extension, wherever it is, if a loaded package defines it. */
  extension(item: Item, top: Item, context: Context): void {
    const profile = this.#catalog.extension(isObject(item.value) && item.value.url);
    if (!profile) return;
    this.#run(profile, item, context);
    if (profile.use && isStrict(this.#level))
      checkExtensionUse(profile.use, top, { ...context, profile: profile.url, meets: this.#meets });
  }

  readonly #meets: Run['meets'] = (item, profile, run) =>
    (item.type?.isA(profile.type) ?? false) &&
    passes(this.#compiler.checkOf(profile), item, {
      ...within(run, item, isContained(item, run)),
      profile: profile.url,
    });

  #run(profile: Profile, item: Item, context: Context): void {
    this.#compiler.checkOf(profile)?.(item, { ...context, profile: profile.url, meets: this.#meets });
  }

  #find(how: 'claimed' | 'named', name: string, { trail }: Context): Profile | undefined {
    const found = this.#found[how];
    let profile = found.get(name);
    if (profile === undefined) {
      profile = this.#catalog[how](name) ?? `It is ${printable(name.slice(0, 200))}. Load it with --package.`;
      if (found.size < MOST_REMEMBERED) found.set(name, profile);
    }
    if (typeof profile !== 'string') return profile;
    trail.note('A profile is not loaded, so its rules were not checked', profile);
    return undefined;
  }
}
