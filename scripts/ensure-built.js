// Builds a checkout whose source is newer than dist/. Plain JavaScript, since it runs before every command.
import { join } from 'node:path';
import { isStale } from './stale.js';

if (isStale('dist/main.js', ['cli', 'shared', 'scripts'])) {
  const { execFileSync } = await import('node:child_process');
  execFileSync(process.execPath, [join(import.meta.dirname, 'build.ts')], { stdio: ['ignore', 2, 2] });
}
