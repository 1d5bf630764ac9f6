import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { isObject } from '../../json/value.ts';
import { errorMessage } from '../../platform/errors.ts';
import type { Conformance } from '../model/source.ts';
import { readTgz } from '../model/tar.ts';

/** https://hl7.org/fhir/packages.html */
export interface FhirPackage {
  name: string;
  version: string;
  fhirVersions: string[];
  dependencies: Record<string, string>;
  files: PackageFile[];
  read<Value = Conformance>(filename: string): Value;
}

interface PackageFile {
  filename: string;
  resourceType?: string;
  url?: string;
  fhirVersion?: unknown;
}

/** By name, a function that reads the file. */
type Files = Map<string, () => Buffer>;

/** Opens a .tgz, a package's folder, a StructureDefinition, or a folder of those and their value sets. */
export function openPackage(path: string): FhirPackage {
  const failure = (error: unknown, file = ''): Error =>
    new Error(`${path} is not a FHIR package that can be read: ${file}${errorMessage(error)}`);
  let files: Files;
  try {
    files = statSync(path).isDirectory() ? filesInFolder(path) : filesInFile(path);
  } catch (error) {
    throw failure(error);
  }
  function read<Value>(name: string): Value {
    try {
      const bytes = files.get(name)?.();
      if (!bytes) throw new Error('it is not there');
      const value = JSON.parse(bytes.toString().replace(/^\ufeff/, ''));
      // A package is trusted to hold what its index says. One that does not fails where the value is used.
      return (isObject(value) ? value : {}) as Value;
    } catch (error) {
      throw failure(error, `${name}: `);
    }
  }
  const listed = listFiles(files, read);
  if (files.has('package.json')) {
    const {
      name = path,
      version = '',
      fhirVersions = [],
      dependencies = {},
    } = read<Partial<FhirPackage>>('package.json');
    return { name, version, fhirVersions, dependencies, files: listed, read };
  }
  const structures = listed.filter(({ resourceType }) => resourceType === 'StructureDefinition');
  const hasTerminology = listed.some(
    ({ resourceType }) => resourceType === 'ValueSet' || resourceType === 'CodeSystem',
  );
  if (structures.length === 0 && !hasTerminology) {
    throw failure('it has no package.json, and no StructureDefinition in JSON');
  }
  const fhirVersions = [...new Set(structures.flatMap(({ fhirVersion }) => (fhirVersion ? `${fhirVersion}` : [])))];
  return { name: path, version: '', fhirVersions, dependencies: {}, files: listed, read };
}

function listFiles(files: Files, read: FhirPackage['read']): PackageFile[] {
  // The index says what each file is, so that only those that are needed are read.
  if (files.has('.index.json')) return read<{ files: PackageFile[] }>('.index.json').files;
  const jsonFiles = [...files.keys()].filter((file) => /^[^.].*\.json$/i.test(file));
  return jsonFiles.map((filename) => {
    const { resourceType, url, fhirVersion } = read<PackageFile>(filename);
    return { filename, resourceType, url, fhirVersion };
  });
}

function filesInFolder(path: string): Files {
  const folder = existsSync(join(path, 'package/package.json')) ? join(path, 'package') : path;
  return new Map(readdirSync(folder).map((name) => [name, () => readFileSync(join(folder, name))]));
}

function filesInFile(path: string): Files {
  const bytes = readFileSync(path);
  const isJson = /^\s*\{/.test(bytes.toString('utf8', 0, 100));
  // The prefix keeps the file from being taken for a package.json or an index.
  if (isJson) return new Map([[`loose-${basename(path, '.json')}.json`, () => bytes]]);
  const inPackage = [...readTgz(bytes)].filter(([name]) => /^(\.\/)?package\/[^/]+$/.test(name));
  return new Map(inPackage.map(([name, content]) => [name.slice(name.lastIndexOf('/') + 1), () => content]));
}
