// `npm run build`, which `npm ci` runs: compiles the FHIR definitions and bundles the command, into dist/.
import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { buildSync } from 'esbuild';
import { r4 } from './definitions/r4.ts';

const root = join(import.meta.dirname, '..');

/** Another command may be reading the file, or building it too. */
function replace(name: string, content: string): void {
  const path = join(root, 'dist', name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(`${path}.${process.pid}`, content);
  renameSync(`${path}.${process.pid}`, path);
}

for (const [version, compile] of Object.entries({ R4: r4 })) {
  replace(`definitions/${version}.json`, JSON.stringify(compile()));
}

// One file starts several times as fast as a hundred of TypeScript. main.js comes last: its time marks the build.
for (const entry of ['worker-thread', 'main']) {
  const { outputFiles } = buildSync({
    entryPoints: [join(root, 'cli', `${entry}.ts`)],
    bundle: true,
    write: false,
    platform: 'node',
    target: 'node24',
    format: 'esm',
    external: ['fhirpath', '@aws-sdk/*', '@smithy/*'],
    banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
  });
  replace(`${entry}.js`, outputFiles[0]?.text ?? '');
}
