import { CORE_PACKAGE, findInCache, fitsVersion } from './cache.ts';
import { type FhirPackage, openPackage } from './open.ts';

export interface Resolved {
  /** Those that were given, and then their dependencies. */
  packages: FhirPackage[];
  /** Where a package's references are looked for, in order: itself, what it depends on, and all others. */
  searchPathOf(one: FhirPackage): FhirPackage[];
  /** A sentence for each dependency that could not be found, or was given in another version. */
  warnings: string[];
}

export function withDependencies(given: FhirPackage[], cache: string): Resolved {
  const packages = [...given];
  const needs = new Map<FhirPackage, FhirPackage[]>();
  const warnings = new Map<string, string>();

  function resolve(dependent: string, name: string, wanted: string): FhirPackage | undefined {
    const loaded = packages.find((one) => one.name === name && fitsVersion(one.version, wanted));
    if (loaded) return loaded;
    const spec = `${name}#${wanted}`;
    const warn = (outcome: string): void => {
      warnings.set(spec, `${dependent} depends on ${spec}${outcome}`);
    };

    const path = findInCache(cache, name, wanted);
    if (path) {
      const passedOver = given.find((one) => one.name === name);
      if (passedOver)
        warn(`. That is taken from the package cache for it, and not ${passedOver.version}, which was given.`);
      const cached = { ...openPackage(path), name, version: path.slice(path.lastIndexOf('#') + 1) };
      packages.push(cached);
      return cached;
    }

    const substitute = packages.find((one) => one.name === name);
    const advice = `Fetch it with: rosterline package add ${spec}`;
    if (substitute) warn(`, and gets ${substitute.version}, so valid data may be rejected. ${advice}`);
    else warn(`, which was not given and is not in the package cache. ${advice}`);
    return substitute;
  }

  // The loop also reaches the packages that `resolve` adds.
  for (const one of packages) {
    const wanted = Object.entries(one.dependencies).filter(([name]) => !CORE_PACKAGE.test(name));
    const resolved = wanted.flatMap(([name, version]) => resolve(one.name, name, `${version}`) ?? []);
    needs.set(one, resolved);
  }

  function searchPathOf(one: FhirPackage): FhirPackage[] {
    const withNeeded = new Set([one]);
    for (const dependent of withNeeded) {
      for (const needed of needs.get(dependent) ?? []) withNeeded.add(needed);
    }
    return [...new Set([...withNeeded, ...packages])];
  }

  return { packages, searchPathOf, warnings: [...warnings.values()] };
}
