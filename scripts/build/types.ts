import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ROOT, writeAtomically } from './dist.ts';

/** The declarations of the library and the construct. Checking types is left to `npm run typecheck`. */
export async function buildTypes(): Promise<void> {
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  await promisify(execFile)(process.execPath, [tsc, '--project', join(import.meta.dirname, 'tsconfig.types.json')]);
  // They describe CommonJS bundles.
  writeAtomically('dist/types/package.json', JSON.stringify({ type: 'commonjs' }));
}
