import type { Stats } from 'node:fs';
import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Input } from '../shared/imports/input.ts';
import { inputsBesideManifest, LARGEST_MANIFEST, parseManifest } from '../shared/imports/manifest.ts';
import { JobFailure } from '../shared/jobs/job.ts';
import { storeExists } from '../shared/platform/embedded/platform.ts';

const locationOf = (path: string): string => pathToFileURL(path).href;
const statOf = (path: string): Promise<Stats | undefined> => stat(path).catch(() => undefined);

/** The inputs that paths on the command line stand for: files, folders and export manifests. */
export async function localInputs(paths: string[]): Promise<Input[]> {
  // Reports give a file its bare name, unless two would then share one.
  const names = paths.map((path) => basename(resolve(path)));
  const clash = new Set(names).size < names.length;
  const stats = await Promise.all(paths.map(statOf));
  const severalFolders = paths.length > 1 && stats.some((one) => one?.isDirectory());
  const inputs: Input[][] = [];
  for (const [index, path] of paths.entries()) {
    const name = clash ? path : (names[index] ?? path);
    const kind = stats[index];
    if (kind?.isDirectory()) {
      const files = await filesIn(path, new Set());
      if (files.length === 0) throw new JobFailure(`The folder ${path} has no files.`);
      inputs.push(
        files.map((file) => ({
          name: severalFolders ? `${name}/${file}` : file,
          location: locationOf(join(path, file)),
          found: true,
        })),
      );
    } else if (kind && !kind.isFile()) {
      throw new JobFailure(`${path} is a pipe or a device, and windows need a file. Save it to one first.`);
    } else {
      inputs.push((kind && (await manifestInputs(path, kind.size))) ?? [{ name, location: locationOf(path) }]);
    }
  }
  return inputs.flat();
}

/** At every depth, in the order of their paths. Hidden folders and stores are not entered. */
async function filesIn(folder: string, seen: Set<string>): Promise<string[]> {
  const real = await realpath(folder);
  if (seen.has(real)) return [];
  seen.add(real);
  const files: string[][] = [];
  for (const name of await readdir(folder)) {
    const path = join(folder, name);
    if (!(await statOf(path))?.isDirectory()) files.push([name]);
    else if (!name.startsWith('.') && !storeExists(path))
      files.push((await filesIn(path, seen)).map((inner) => `${name}/${inner}`));
  }
  return files.flat().sort();
}

async function manifestInputs(path: string, size: number): Promise<Input[] | undefined> {
  if (size > LARGEST_MANIFEST) return undefined;
  const manifest = parseManifest(await readFile(path).catch(() => Buffer.alloc(0)));
  const locate = async (name: string): Promise<string | undefined> => {
    const file = join(dirname(path), name);
    return (await statOf(file))?.isFile() ? locationOf(file) : undefined;
  };
  return manifest && inputsBesideManifest(manifest, locate);
}
