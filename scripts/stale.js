import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

const root = join(import.meta.dirname, '..');

/** The file that a build writes last. */
export const BUILD_MARK = 'dist/THIRD-PARTY-NOTICES.txt';

/**
 * Whether something that was built is missing, or older than any of its sources. One from the future would always be.
 * @param {string} built
 * @param {string[]} sources Files and folders.
 */
export function isStale(built, sources) {
  /** @type {(path: string) => number} */
  const modified = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const paths = sources.flatMap((path) =>
    path.includes('.')
      ? path
      : readdirSync(join(root, path), { recursive: true, encoding: 'utf8' }).map((name) => join(path, name)),
  );
  const time = modified(built);
  return time === 0 || paths.map(modified).some((changed) => changed > time && changed <= Date.now());
}
