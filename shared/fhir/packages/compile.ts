import { existsSync } from 'node:fs';
import { errorMessage } from '../../platform/errors.ts';
import { groupBy } from '../group-by.ts';
import { codesOfSystem, expandValueSet, outlineValueSet, type Terminology } from '../model/expand.ts';
import { loadTerminology } from '../model/load.ts';
import type { CodeSystem, Conformance, StructureDefinition } from '../model/source.ts';
import { CORE, constraintsIn, type Profile, type ProfileSet, valueSetsIn } from '../profiles/constraint.ts';
import { toProfile } from '../profiles/to-profile.ts';
import { type FhirVersion, RELEASE_NUMBERS } from '../version.ts';
import { defaultCache, findInCache } from './cache.ts';
import { withDependencies } from './dependencies.ts';
import { type FhirPackage, openPackage } from './open.ts';

export interface CompiledPackages extends ProfileSet {
  /** Each as `name#version`. */
  names: string[];
  /** See `Resolved`. */
  warnings: string[];
}

/** A file of a package. */
interface Source {
  from: FhirPackage;
  filename: string;
}

/** Finds conformance resources by URL, as one package means them. */
interface Resolver extends Terminology {
  /** Where several packages have a URL, this adds the version that the package means. */
  pin(type: string, url: string): string;
}

/** Each of `specs` is a path, or `name#version` in the local package cache. */
export function compilePackages(specs: string[], version: FhirVersion, cache = defaultCache()): CompiledPackages {
  const given = specs.map((spec) => requireVersion(openPackage(pathOf(spec, cache)), version));
  const { packages, searchPathOf, warnings } = withDependencies(given, cache);
  const files = packages.flatMap((from) => from.files.map((file) => ({ ...file, from })));
  const sources = groupBy(files, ({ resourceType, url }) => sourceKey(resourceType, url));
  const core = loadTerminology(version);
  const set: ProfileSet = { profiles: [], valueSets: {}, outlines: {}, codeSystems: {}, globals: [] };

  for (const one of packages) {
    const resolver = resolverFor(searchPathOf(one), sources, core);
    for (const profile of profilesIn(one)) {
      set.profiles.push(pinned(profile, resolver));
      for (const url of valueSetsIn(profile.root)) addValueSet(set, url, resolver);
    }
    for (const system of allOf<CodeSystem>(one, 'CodeSystem')) addCodeSystem(set, system);
  }
  set.globals = given.flatMap(globalProfilesIn);
  return { ...set, names: packages.map(({ name, version }) => `${name}#${version}`), warnings };
}

function pathOf(spec: string, cache: string): string {
  if (existsSync(spec)) return spec;
  const notFound = `The package ${spec} is not a file or a folder`;
  const [name = '', wanted] = spec.split('#');
  if (!wanted) throw new Error(`${notFound}.`);
  const path = findInCache(cache, name, wanted);
  if (!path) throw new Error(`${notFound}, and is not in ${cache}. Fetch it with: rosterline package add ${spec}`);
  return path;
}

const sourceKey = (type: string | undefined, url: string | undefined): string => `${type} ${url}`;

/** The first package of `searchPath` that has a URL wins. The specification's own terminology, `core`, comes last. */
function resolverFor(searchPath: FhirPackage[], sources: Map<string, Source[]>, core: Conformance[]): Resolver {
  const sourcesOf = (type: string, url: string): Source[] => sources.get(sourceKey(type, url)) ?? [];

  function find(type: string, url: string): Conformance | undefined {
    const [nearest] = sourcesOf(type, url).toSorted((a, b) => searchPath.indexOf(a.from) - searchPath.indexOf(b.from));
    if (nearest) return nearest.from.read(nearest.filename);
    return core.find((resource) => resource.url === url && resource.resourceType === type);
  }

  function pin(type: string, url: string): string {
    if (sourcesOf(type, url).length <= 1) return url;
    const version = find(type, url)?.version;
    return version ? `${url}|${version}` : url;
  }

  return { find, pin };
}

function allOf<Resource>({ files, read }: FhirPackage, type: string): Resource[] {
  return files.filter(({ resourceType }) => resourceType === type).map(({ filename }) => read<Resource>(filename));
}

function globalProfilesIn(one: FhirPackage): string[] {
  const guides = allOf<{ global?: { profile: unknown }[] }>(one, 'ImplementationGuide');
  const profiles = guides.flatMap(({ global = [] }) => global.map(({ profile }) => profile));
  return profiles.filter((profile) => typeof profile === 'string');
}

function profilesIn(one: FhirPackage): Profile[] {
  return allOf<StructureDefinition>(one, 'StructureDefinition').flatMap((structure) => {
    const { url, type, kind, derivation, baseDefinition } = structure;
    // One that builds on its own type is a profile, whatever its `derivation` says.
    const definesNewType = derivation === 'specialization' && baseDefinition !== CORE + type;
    if (kind === 'logical' || definesNewType) return [];
    try {
      if (!url || !type) throw new Error('it needs a url and a type');
      return toProfile(structure);
    } catch (error) {
      throw new Error(`The StructureDefinition ${url ?? ''} of ${one.name} cannot be read: ${errorMessage(error)}.`);
    }
  });
}

function pinned(profile: Profile, { pin }: Resolver): Profile {
  const pinProfile = (url: string): string => pin('StructureDefinition', url);
  const pinValueSet = (url: string): string => pin('ValueSet', url);
  for (const constraint of constraintsIn(profile.root)) {
    if (constraint.valueSet) constraint.valueSet = pinValueSet(constraint.valueSet);
    if (constraint.alsoValueSets) constraint.alsoValueSets = constraint.alsoValueSets.map(pinValueSet);
    for (const type of constraint.types ?? []) {
      if (type.profiles) type.profiles = type.profiles.map(pinProfile);
    }
  }
  return { ...profile, base: profile.base && pinProfile(profile.base) };
}

function addValueSet({ valueSets, outlines }: ProfileSet, url: string, terminology: Terminology): void {
  if (Object.hasOwn(valueSets, url) || Object.hasOwn(outlines, url)) return;
  const expansion = expandValueSet(url, terminology);
  if (expansion) {
    valueSets[url] = expansion;
    return;
  }
  const outline = outlineValueSet(url, terminology);
  if (outline) outlines[url] = outline;
}

/** A code of any version that is loaded counts. */
function addCodeSystem({ codeSystems }: ProfileSet, system: CodeSystem): void {
  const { url, version = '', caseSensitive, compositional } = system;
  const codes = compositional ? undefined : codesOfSystem(system);
  if (!codes?.length || !url?.includes(':')) return;
  codeSystems[url] = [...(codeSystems[url] ?? []), { version, codes, anyCase: caseSensitive !== true }];
}

/** The first digit of a FHIR release's number. R6 counts as R5, on whose definitions it is built. */
const majorOf = (release: string): string => (release.startsWith('6') ? '5' : release.charAt(0));

function requireVersion(opened: FhirPackage, version: FhirVersion): FhirPackage {
  if (opened.fhirVersions.length === 0) return opened;
  const major = majorOf(RELEASE_NUMBERS[version]);
  if (opened.fhirVersions.some((release) => majorOf(release) === major)) return opened;
  throw new Error(
    `The package ${opened.name} is for FHIR ${opened.fhirVersions.join(', ')}, and the store is ${version}. See --fhir-version.`,
  );
}
