import type { Command } from 'commander';
import { CORE_PACKAGE, defaultCache, findInCache } from '../../shared/fhir/packages/cache.ts';
import { openPackage } from '../../shared/fhir/packages/open.ts';
import { printable } from '../../shared/json/value.ts';
import { errorMessage } from '../../shared/platform/errors.ts';
import { isHttpUrl } from '../backend/fetch.ts';
import { FHIR_REGISTRY, fetchPackage } from '../files/registry.ts';
import { EXIT, type GlobalFlags, jsonLine, print, textLine } from '../text/output.ts';

interface Flags extends GlobalFlags {
  registry: string;
}

export function addPackage(program: Command): void {
  const add = program
    .command('package')
    .description('manage the cache of FHIR packages')
    .command('add')
    .description('fetch a package and its dependencies, for --package NAME#VERSION')
    .argument('<name#version>', 'such as hl7.fhir.us.core#7.0.0; with no version, the latest')
    .option('--registry <url>', 'where to fetch them', FHIR_REGISTRY)
    .action(async (spec: string) => {
      const flags = add.optsWithGlobals<Flags>();
      if (!isHttpUrl(flags.registry)) throw new Error('--registry must be a URL.');
      await addWithDependencies(flags, spec);
    });
}

async function addWithDependencies(flags: Flags, requested: string): Promise<void> {
  // The loop also visits what is added to the set while it runs.
  const specs = new Set([requested]);
  for (const spec of specs) {
    const isRequested = spec === requested;
    try {
      const dependencies = await addOne(flags, spec, isRequested);
      for (const dependency of dependencies) specs.add(dependency);
    } catch (error) {
      if (isRequested) throw error;
      console.error(`rosterline: A dependency is missing. ${printable(errorMessage(error))}`);
      process.exitCode = EXIT.incomplete;
    }
  }
}

/** Puts one package into the cache, and gives those that it depends on as `name#version`. */
async function addOne({ registry, json }: Flags, spec: string, isRequested: boolean): Promise<string[]> {
  const cache = defaultCache();
  const [name = '', wanted = 'latest'] = spec.split('#');
  // Only the registry knows which version is the newest. For a dependency, any that fits will do.
  const wantsNewest = isRequested && /latest$|[x*]$/.test(wanted);
  const cached = wantsNewest ? undefined : findInCache(cache, name, wanted);
  const folder = cached ?? (await fetchPackage(registry, cache, name, wanted));
  const { version, dependencies } = openPackage(folder);
  const sentence = `${name}#${version} ${cached ? 'was there already' : 'is'} in ${folder}`;
  await print(json ? jsonLine({ name, version, folder }) : textLine(sentence));
  return Object.entries(dependencies)
    .filter(([dependency]) => !CORE_PACKAGE.test(dependency))
    .map(([dependency, dependencyVersion]) => `${dependency}#${dependencyVersion}`);
}
