import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type { Conformance } from '../../shared/fhir/model/source.ts';

/** The definitions in one of HL7's core packages. */
export function readCorePackage(name: string): Conformance[] {
  const folder = dirname(createRequire(import.meta.url).resolve(`${name}/package.json`));
  return readdirSync(folder)
    .filter((file) => /^(StructureDefinition|ValueSet|CodeSystem)-.*\.json$/.test(file))
    .sort()
    .map((file) => JSON.parse(readFileSync(join(folder, file), 'utf8')));
}
