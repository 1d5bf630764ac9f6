// What npm runs after installing a checkout, and before packing one. Plain JavaScript, since Node 24 may not be here.
import { existsSync } from 'node:fs';

if (!existsSync(new URL('../node_modules/esbuild', import.meta.url))) {
  // A global install from git never has them: https://github.com/npm/cli/issues/8440
  console.error('Rosterline cannot be built without its development dependencies. In a checkout, run npm ci.');
  console.error('To install it globally from git, pack it first: npm install --global "$(npm pack --silent URL)"');
  process.exitCode = 1;
} else if (Number.parseInt(process.versions.node, 10) < 24) {
  console.error(`Building Rosterline needs Node 24 or later, and this is Node ${process.versions.node}.`);
  process.exitCode = 1;
} else {
  await import('./build.ts');
}
