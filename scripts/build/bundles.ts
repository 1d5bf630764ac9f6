import { relative } from 'node:path';
import { type BuildOptions, build } from 'esbuild';
import { FUNCTIONS } from '../../infra/functions.ts';
import { ROOT, writeAtomically } from './dist.ts';

const MODULE: BuildOptions = {
  format: 'esm',
  target: 'node24',
  // For the CommonJS packages that require Node's own modules.
  banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
};

/** As one file, the command starts several times as fast as from a hundred files of TypeScript. */
const COMMAND: BuildOptions = {
  ...MODULE,
  entryPoints: [
    { in: 'cli/main.ts', out: 'main' },
    { in: 'cli/embedded/worker-thread.ts', out: 'worker-thread' },
  ],
  external: ['fhirpath', '@aws-sdk/*', '@smithy/*'],
};

/** Each handler is bundled with all that it uses, the SDK included, so that what was tested is what runs. */
const HANDLERS: BuildOptions = {
  ...MODULE,
  entryPoints: Object.keys(FUNCTIONS).map((name) => ({ in: `functions/${name}.ts`, out: `lambda/${name}/index` })),
  outExtension: { '.js': '.mjs' },
  minify: true,
  keepNames: true,
  // The SDK's CommonJS build needs a dynamic require, which an ES module lacks.
  mainFields: ['module', 'main'],
  // Optional peers of middy, for kinds of function that Rosterline does not have.
  external: ['@aws/durable-execution-sdk-js'],
};

/** These run inside other people's programs. CommonJS loads in all of them, the Jest of a CDK project included. */
const LIBRARIES: BuildOptions = {
  entryPoints: { library: 'shared/library/index.ts', cdk: 'infra/index.ts' },
  format: 'cjs',
  target: 'node20',
  outExtension: { '.js': '.cjs' },
  packages: 'external',
  define: { 'import.meta.url': 'moduleUrl' },
  banner: { js: "'use strict';\nconst moduleUrl = require('node:url').pathToFileURL(__filename).href;" },
};

/** The web console, which the command serves. */
const PAGE: BuildOptions = {
  entryPoints: ['console/index.html', 'console/icon.svg', 'console/app.tsx'],
  outdir: 'dist/console',
  platform: 'browser',
  format: 'esm',
  target: 'es2023',
  minify: true,
  loader: { '.html': 'copy', '.svg': 'copy' },
};

/** Returns the paths of all the files that went into the bundles. */
export async function buildBundles(): Promise<string[]> {
  const shared = { absWorkingDir: ROOT, outdir: 'dist', platform: 'node', bundle: true } as const;
  const results = await Promise.all(
    [COMMAND, HANDLERS, LIBRARIES, PAGE].map((options) =>
      build({ ...shared, ...options, write: false, metafile: true }),
    ),
  );
  const outputs = results.flatMap(({ outputFiles }) => outputFiles);
  for (const { path, text } of outputs) writeAtomically(relative(ROOT, path), text);
  return results.flatMap(({ metafile }) => Object.keys(metafile.inputs));
}
