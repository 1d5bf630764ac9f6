import { readFileSync } from 'node:fs';
import type { ProfileSet } from '../profiles/constraint.ts';
import type { SearchDefinitions } from '../search/criteria.ts';
import type { PackedDefinitions } from './definitions.ts';
import type { Conformance } from './source.ts';

/** A bundle has the definitions beside it. Source that runs as it is finds them where the build put them. */
export const DEFINITIONS_FOLDER = new URL(
  import.meta.url.endsWith('.ts') ? '../../../dist/definitions/' : './definitions/',
  import.meta.url,
);
export const BUNDLED_PACKAGES = 'packages.json';
export const SEARCHED_VERSIONS = ['R4', 'R4B', 'R5'];

function read<Value>(name: string): Value {
  return JSON.parse(readFileSync(new URL(name, DEFINITIONS_FOLDER), 'utf8'));
}

export function loadDefinitions(version: string): PackedDefinitions {
  return read(`${version}.json`);
}

/** The specification's code systems and value sets, on which those of packages build. */
export function loadTerminology(version: string): Conformance[] {
  if (version === 'STU3') return [];
  const source = version === 'R6' ? 'R5' : version;
  return read(`${source}.terminology.json`);
}

/** There are none for STU3 and R6. */
export function loadSearchDefinitions(version: string): SearchDefinitions {
  return SEARCHED_VERSIONS.includes(version) ? read(`${version}.search.json`) : {};
}

export function loadBundledPackages(): ProfileSet {
  return read(BUNDLED_PACKAGES);
}
