import { readFileSync } from 'node:fs';
import type { Definitions } from './definitions.ts';

/** A bundle has the definitions beside it. Source that runs as it is finds them where the build put them. */
const FOLDER = new URL(
  import.meta.url.endsWith('.ts') ? '../../../dist/definitions/' : './definitions/',
  import.meta.url,
);

export function loadDefinitions(version: string): Definitions {
  return JSON.parse(readFileSync(new URL(`${version}.json`, FOLDER), 'utf8'));
}
