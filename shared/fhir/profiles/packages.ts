import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { errorMessage } from '../../platform/errors.ts';
import { groupBy } from '../group-by.ts';
import { expandValueSet, type Terminology } from '../model/expand.ts';
import { loadTerminology } from '../model/load.ts';
import type { Conformance } from '../model/source.ts';
import { readTgz } from '../model/tar.ts';
import { type FhirVersion, RELEASE_NUMBERS } from '../version.ts';
import { type ProfileSet, toProfile, valueSetsIn } from './constraint.ts';

/** https://hl7.org/fhir/packages.html */

const CORE_PACKAGE = /^hl7\.fhir\.(r\d+b?\.)?core$/;

interface FhirPackage {
  name: string;
  version: string;
  fhirVersions: string[];
  dependencies: Record<string, string>;
  files: { filename: string; resourceType?: string; url?: string }[];
  read(filename: string): Conformance;
}

export interface CompiledPackages extends ProfileSet {
  /** Each as `name#version`. */
  names: string[];
  /** A sentence for each dependency that could not be found. */
  missing: string[];
}

/** Each of `specs` is a .tgz, a folder, or `name#version` in the local package cache. */
export function compilePackages(
  specs: string[],
  version: FhirVersion,
  cache = join(homedir(), '.fhir/packages'),
): CompiledPackages {
  const packages = specs.map((spec) => {
    const [name = '', wanted] = spec.split('#');
    const path = existsSync(spec) ? spec : wanted && findInCache(cache, name, wanted);
    if (!path)
      throw new Error(`The package ${spec} is not a file or a folder${wanted ? `, and is not in ${cache}` : ''}.`);
    return requireVersion(openPackage(path), version);
  });
  const missing = new Map<string, string>();
  for (const { name: dependent, dependencies } of packages) {
    for (const [name, wanted] of Object.entries(dependencies)) {
      if (CORE_PACKAGE.test(name) || packages.some((other) => other.name === name)) continue;
      const path = findInCache(cache, name, wanted);
      if (path) packages.push(openPackage(path));
      else
        missing.set(
          name,
          `${dependent} depends on ${name}#${wanted}, which was not given and is not in the package cache.`,
        );
    }
  }

  const entries = packages.flatMap(({ files, read }) =>
    files.map((file) => ({ ...file, read: () => read(file.filename) })),
  );
  const profiles = entries
    .flatMap(({ resourceType, read }) => (resourceType === 'StructureDefinition' ? read() : []))
    .flatMap((one) =>
      one.resourceType === 'StructureDefinition' && one.kind !== 'logical' && one.derivation !== 'specialization'
        ? toProfile(one)
        : [],
    );
  const byUrl = groupBy(entries, ({ resourceType, url }) => `${resourceType} ${url}`);
  const core = loadTerminology(version);
  const find = (type: string, url: string): Conformance | undefined =>
    byUrl.get(`${type} ${url}`)?.[0]?.read() ?? core.find((one) => one.url === url && one.resourceType === type);
  const terminology: Terminology = { find };
  const expansions = [...new Set(profiles.flatMap(({ root }) => valueSetsIn(root)))].map((url) => [
    url,
    expandValueSet(url, terminology),
  ]);
  return {
    names: packages.map(({ name, version }) => `${name}#${version}`),
    missing: [...missing.values()],
    profiles,
    valueSets: Object.fromEntries(expansions.filter(([, expansion]) => expansion)),
  };
}

/** The highest version that fits, where `wanted` has an `x` or is `latest`. */
function findInCache(cache: string, name: string, wanted: string): string | undefined {
  const start = `${name}#${wanted === 'latest' ? '' : wanted.replace(/[x*]$/, '')}`;
  const fits = (folder: string): boolean =>
    start === `${name}#${wanted}` ? folder === start : folder.startsWith(start);
  const found = existsSync(cache) ? readdirSync(cache).filter(fits) : [];
  const best = found.sort((a, b) => a.localeCompare(b, 'en', { numeric: true })).at(-1);
  return best && join(cache, best);
}

function requireVersion(opened: FhirPackage, version: FhirVersion): FhirPackage {
  const major = (number: string): string => (number.startsWith('6') ? '5' : number.charAt(0));
  if (
    opened.fhirVersions.length === 0 ||
    opened.fhirVersions.some((one) => major(one) === major(RELEASE_NUMBERS[version]))
  )
    return opened;
  throw new Error(
    `The package ${opened.name} is for FHIR ${opened.fhirVersions.join(', ')}, and the store is ${version}. See --fhir-version.`,
  );
}

function openPackage(path: string): FhirPackage {
  const failure = (error: unknown, file = ''): Error =>
    new Error(`${path} is not a FHIR package that can be read: ${file}${errorMessage(error)}`);
  let files: Map<string, () => Buffer>;
  try {
    files = statSync(path).isDirectory() ? filesInFolder(path) : filesInTgz(path);
  } catch (error) {
    throw failure(error);
  }
  function read<Value>(name: string): Value {
    try {
      const bytes = files.get(name)?.();
      if (!bytes) throw new Error('it is not there');
      return JSON.parse(bytes.toString().replace(/^\ufeff/, ''));
    } catch (error) {
      throw failure(error, `${name}: `);
    }
  }
  const { name, version, fhirVersions = [], dependencies = {} } = read<Partial<FhirPackage>>('package.json');
  // The index says what each file is, so that only those that are needed are read.
  const listed = files.has('.index.json')
    ? read<Pick<FhirPackage, 'files'>>('.index.json').files
    : [...files.keys()]
        .filter((file) => /^[^.].*\.json$/.test(file))
        .map((filename) => {
          const { resourceType, url } = read<Conformance>(filename);
          return { filename, resourceType, url };
        });
  return { name: name ?? path, version: version ?? '', fhirVersions, dependencies, files: listed, read };
}

function filesInFolder(path: string): Map<string, () => Buffer> {
  const folder = existsSync(join(path, 'package/package.json')) ? join(path, 'package') : path;
  return new Map(readdirSync(folder).map((name) => [name, () => readFileSync(join(folder, name))]));
}

function filesInTgz(path: string): Map<string, () => Buffer> {
  const inPackage = [...readTgz(readFileSync(path))].filter(([name]) => /^(\.\/)?package\/[^/]+$/.test(name));
  return new Map(inPackage.map(([name, content]) => [name.slice(name.lastIndexOf('/') + 1), () => content]));
}
