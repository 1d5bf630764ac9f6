import { hash } from 'node:crypto';
import { cpSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { AssetHashType, DockerImage } from 'aws-cdk-lib';
import { Code } from 'aws-cdk-lib/aws-lambda';
import { buildSync } from 'esbuild';
import { BUNDLED_PACKAGES, DEFINITIONS_FOLDER } from '../shared/fhir/model/load.ts';
import type { FhirVersion } from '../shared/fhir/version.ts';

const FUNCTIONS = fileURLToPath(new URL('../functions', import.meta.url));

/** What the functions that validate carry. */
export interface Definitions {
  fhirVersion: FhirVersion;
  /** Compiled, as JSON. */
  packages?: string;
}

/** One handler with all that it uses, the SDK included, so that what was tested is what runs. */
export function bundledHandler(name: string, definitions: Definitions): Code {
  function tryBundle(folder: string): boolean {
    const { metafile } = buildSync({
      metafile: true,
      entryPoints: [`${FUNCTIONS}/${name}.ts`],
      outfile: `${folder}/index.mjs`,
      bundle: true,
      minify: true,
      keepNames: true,
      platform: 'node',
      target: 'node24',
      format: 'esm',
      // The SDK's CommonJS build needs a dynamic require, which an ES module lacks.
      mainFields: ['module', 'main'],
      // For the CommonJS packages that require Node's own modules.
      banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
      // Optional peers of middy, for kinds of function that Rosterline does not have.
      external: ['@aws/durable-execution-sdk-js'],
    });
    const validates = Object.keys(metafile.inputs).some((path) => path.endsWith('fhir/model/load.ts'));
    if (validates)
      cpSync(
        new URL(`${definitions.fhirVersion}.json`, DEFINITIONS_FOLDER),
        `${folder}/definitions/${definitions.fhirVersion}.json`,
      );
    if (validates && definitions.packages)
      writeFileSync(`${folder}/definitions/${BUNDLED_PACKAGES}`, definitions.packages);
    return true;
  }
  return Code.fromAsset(FUNCTIONS, {
    assetHashType: AssetHashType.OUTPUT,
    // CDK wants an image named, but never runs it. The command tells its cache one bundle from another.
    bundling: {
      image: DockerImage.fromRegistry('unused'),
      command: [name, hash('sha256', JSON.stringify(definitions))],
      local: { tryBundle },
    },
  });
}
