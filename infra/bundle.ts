import { cpSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { AssetHashType, DockerImage } from 'aws-cdk-lib';
import { Code } from 'aws-cdk-lib/aws-lambda';
import { buildSync } from 'esbuild';

const DEFINITIONS = fileURLToPath(new URL('../dist/definitions', import.meta.url));
const FUNCTIONS = fileURLToPath(new URL('../functions', import.meta.url));

/** One handler with all that it uses, the SDK included, so that what was tested is what runs. */
export function bundledHandler(name: string): Code {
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
    if (validates) cpSync(DEFINITIONS, `${folder}/definitions`, { recursive: true });
    return true;
  }
  return Code.fromAsset(FUNCTIONS, {
    assetHashType: AssetHashType.OUTPUT,
    // CDK wants an image named, but never runs it. The command tells its cache one bundle from another.
    bundling: { image: DockerImage.fromRegistry('unused'), command: [name], local: { tryBundle } },
  });
}
