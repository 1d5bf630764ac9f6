import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

const root = join(import.meta.dirname, '..');

/** The file that a build writes last. */
export const BUILD_MARK = 'dist/THIRD-PARTY-NOTICES.txt';

/**
 * Whether something that was built is missing, or older than any of its sources. A source that is dated in the future is
 * ignored, or every command would build again.
 * @param {string} built
 * @param {string[]} sources Files and folders.
 */
export function isStale(built, sources) {
  const builtAt = modified(built);
  if (builtAt === 0) return true;
  const changes = sources.flatMap(pathsIn).map(modified);
  return changes.some((changedAt) => changedAt > builtAt && changedAt <= Date.now());
}

/**
 * When a file was last changed, or 0 if it is missing.
 * @param {string} path
 */
function modified(path) {
  return statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

/**
 * A file itself, or all that is in a folder. Only a file has a dot in its name.
 * @param {string} source
 */
function pathsIn(source) {
  if (source.includes('.')) return [source];
  return readdirSync(join(root, source), { recursive: true, encoding: 'utf8' }).map((name) => join(source, name));
}
