// `npm run build`, which `npm ci` runs: compiles the FHIR definitions and bundles the command, into dist/.
import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { buildSync } from 'esbuild';
import { compact } from './definitions/compact.ts';
import { readCorePackage } from './definitions/core-package.ts';
import { r4, readR4 } from './definitions/r4.ts';
import { r6 } from './definitions/r6.ts';
import { stu3 } from './definitions/stu3.ts';
import { bareTerminology } from './definitions/terminology.ts';
import { isStale } from './stale.js';

const root = join(import.meta.dirname, '..');

/** Another command may be reading the file, or building it too. */
function replace(name: string, content: string): void {
  const path = join(root, 'dist', name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(`${path}.${process.pid}`, content);
  renameSync(`${path}.${process.pid}`, path);
}

if (isStale('dist/definitions/STU3.json', ['scripts/definitions', 'shared/fhir', 'package-lock.json'])) {
  const sources = { R4: readR4(), R4B: readCorePackage('hl7.fhir.r4b.core'), R5: readCorePackage('hl7.fhir.r5.core') };
  for (const [version, resources] of Object.entries(sources)) {
    replace(`definitions/${version}.terminology.json`, JSON.stringify(bareTerminology(resources)));
  }
  const R5 = compact(sources.R5);
  for (const [version, definitions] of Object.entries({
    R4: r4(sources.R4),
    R4B: compact(sources.R4B),
    R5,
    R6: r6(R5),
    STU3: stu3(),
  })) {
    replace(`definitions/${version}.json`, JSON.stringify(definitions));
  }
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
