// Builds a checkout whose source is newer than dist/. Plain JavaScript, since it runs before every command.
import { join } from 'node:path';
import { BUILD_MARK, isStale } from './stale.js';

if (isStale(BUILD_MARK, ['cli', 'console', 'functions', 'infra', 'shared', 'scripts'])) {
  const { execFileSync } = await import('node:child_process');
  // All that the build prints goes to stderr, since the command's own output may be piped.
  const stderr = 2;
  execFileSync(process.execPath, [join(import.meta.dirname, 'build.ts')], { stdio: ['ignore', stderr, stderr] });
}
