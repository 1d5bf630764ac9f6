import { hash } from 'node:crypto';
import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { AssetHashType, DockerImage } from 'aws-cdk-lib';
import { Code } from 'aws-cdk-lib/aws-lambda';
import { BUNDLED_PACKAGES, DEFINITIONS_FOLDER, SEARCHED_VERSIONS } from '../shared/fhir/model/load.ts';
import { LIKELY_VERSIONS } from '../shared/fhir/validation/other-version.ts';
import type { FhirVersion } from '../shared/fhir/version.ts';
import { FUNCTIONS, type FunctionName, type FunctionSpec } from './functions.ts';

/** What the functions that validate carry. */
export interface Definitions {
  fhirVersion: FhirVersion;
  /** Compiled, as JSON. */
  packages?: string;
}

/** A handler as the build bundled it and, if it needs them, the definitions of this stack beside it. */
export function handlerCode(name: FunctionName, definitions: Definitions): Code {
  const bundle = fileURLToPath(new URL(`../lambda/${name}`, DEFINITIONS_FOLDER));
  const { definitions: needs } = FUNCTIONS[name];
  if (!needs) return Code.fromAsset(bundle);

  function tryBundle(folder: string): boolean {
    cpSync(bundle, folder, { recursive: true });
    const { fhirVersion, packages } = definitions;
    const definitionsFolder = join(folder, 'definitions');
    for (const file of definitionFiles(needs, fhirVersion)) {
      cpSync(new URL(file, DEFINITIONS_FOLDER), join(definitionsFolder, file));
    }
    if (packages && needs !== 'types') writeFileSync(join(definitionsFolder, BUNDLED_PACKAGES), packages);
    return true;
  }
  return Code.fromAsset(bundle, {
    assetHashType: AssetHashType.OUTPUT,
    // CDK wants an image named, but never runs it. The command tells its cache one set of definitions from another.
    bundling: {
      image: DockerImage.fromRegistry('unused'),
      command: [hash('sha256', JSON.stringify(definitions))],
      local: { tryBundle },
    },
  });
}

function definitionFiles(needs: FunctionSpec['definitions'], fhirVersion: FhirVersion): Set<string> {
  const files = new Set([`${fhirVersion}.json`]);
  if (needs === 'types') return files;
  // The other versions serve only to tell a sender which version a rejected resource seems to be of.
  for (const version of LIKELY_VERSIONS) files.add(`${version}.json`);
  if (needs === 'all' && SEARCHED_VERSIONS.includes(fhirVersion)) files.add(`${fhirVersion}.search.json`);
  return files;
}
