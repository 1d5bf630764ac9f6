import { type BigIntStats, createReadStream } from 'node:fs';
import { readdir, readFile, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join, resolve, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { arrangeFolder, type FoundFile } from '../../shared/imports/folders/arrange.ts';
import { LARGEST_MANIFEST, parseManifest } from '../../shared/imports/folders/manifest.ts';
import { inputsBesideManifest } from '../../shared/imports/folders/match.ts';
import { inPathOrder } from '../../shared/imports/folders/order.ts';
import { dayInPath } from '../../shared/imports/inputs/day-in-name.ts';
import type { Input } from '../../shared/imports/inputs/input.ts';
import { JobFailure } from '../../shared/jobs/job.ts';
import { concurrently } from '../../shared/platform/concurrently.ts';
import { fileBlobs } from '../../shared/platform/embedded/file-blobs.ts';
import { storeExists } from '../../shared/platform/embedded/platform.ts';
import { privateFolder } from './private-folder.ts';

const locationOf = (path: string): string => pathToFileURL(path).href;
const statOf = (path: string): Promise<BigIntStats | undefined> => stat(path, { bigint: true }).catch(() => undefined);

/**
 * The inputs that paths on the command line stand for: files, folders and export manifests. What can be read only once
 * is copied, and the copy lasts as long as `spools`.
 */
export async function localInputs(paths: string[], spools: AsyncDisposableStack): Promise<Input[]> {
  // Reports give a file its bare name, unless two would then share one.
  const names = paths.map((path) => basename(resolve(path)));
  const namesClash = new Set(names).size < names.length;
  const stats = await Promise.all(paths.map(statOf));
  const severalFolders = paths.length > 1 && stats.some((one) => one?.isDirectory());
  const inputs: Input[][] = [];
  for (const [index, path] of paths.entries()) {
    const name = namesClash ? path : (names[index] ?? path);
    const found = stats[index];
    if (found?.isDirectory()) {
      inputs.push(inFolder(path, await folderInputs(path, severalFolders ? `${name}/` : '')));
    } else {
      const ofFile = await fileInputs(path, name, found, spools);
      inputs.push(found?.isFile() ? inFolder(dirname(path), ofFile) : ofFile);
    }
  }
  return inputs.flat();
}

/** An input's name lacks the folder that it was given in. If that has a day in its name, the job is told. */
function inFolder(folder: string, inputs: Input[]): Input[] {
  const name = resolve(folder).split(sep).slice(-2).join('/');
  // The folder above counts only as the year of 2026/03.
  const nearest = /^\d{4}\/\d\d$/.test(name) ? name : basename(name);
  if (dayInPath(`${nearest}/`, new Date().getUTCFullYear()) === undefined) return inputs;
  return inputs.map((input) => ({ ...input, path: `${nearest}/${input.name}` }));
}

async function fileInputs(
  path: string,
  name: string,
  stats: BigIntStats | undefined,
  spools: AsyncDisposableStack,
): Promise<Input[]> {
  if (path === '-') return [{ name: 'standard input', location: locationOf(await spool(path, spools)) }];
  const itself = [{ name, location: locationOf(path) }];
  // The job reports a file that is missing.
  if (!stats) return itself;
  if (!stats.isFile()) return [{ name, location: locationOf(await spool(path, spools)) }];
  const listed = await manifestInputs(path, Number(stats.size));
  return listed ?? itself;
}

/** Copies standard input or a pipe to a private file, and gives that file's path. */
async function spool(path: string, spools: AsyncDisposableStack): Promise<string> {
  if (path === '-' && process.stdin.isTTY) throw new Error('Pipe the data in, or name a file.');
  const folder = spools.use(await privateFolder());
  const copy = join(folder.path, 'input');
  await writeFile(copy, path === '-' ? process.stdin : createReadStream(path));
  return copy;
}

async function folderInputs(folder: string, prefix: string): Promise<Input[]> {
  const files = (await filesIn(folder)).map((file) => ({
    ...file,
    path: prefix + file.path,
    location: locationOf(join(folder, file.path)),
  }));
  if (files.length === 0) throw new JobFailure(`The folder ${folder} has no files.`);
  const arranged = await arrangeFolder(files);
  if (arranged.length === 0) throw new JobFailure(`The folder ${folder} has only a manifest, which lists no files.`);
  return arranged.map(({ path, file, contents }) => ({
    ...contents,
    name: path,
    location: file?.location ?? '',
    found: true,
  }));
}

/**
 * The files at every depth, each once. Links are followed last, so that a file is found where it really is if a link
 * leads to it too. Hidden folders and stores are not entered.
 */
async function filesIn(root: string): Promise<FoundFile[]> {
  const files: FoundFile[] = [];
  const seen = new Set<string>();
  const links: string[] = [];

  async function visit(path: string, stats: BigIntStats | undefined): Promise<void> {
    // Some file systems have no inode numbers.
    const identity = stats?.ino ? `${stats.dev}/${stats.ino}` : path;
    if (seen.has(identity)) return;
    seen.add(identity);
    const full = join(root, path);
    if (!stats?.isDirectory()) {
      files.push({ path, size: Number(stats?.size ?? 0), read: () => readFile(full).catch(() => Buffer.alloc(0)) });
      return;
    }
    const isRoot = path === '';
    if (!isRoot && (basename(path).startsWith('.') || storeExists(full))) return;

    const children = inPathOrder(await readdir(full, { withFileTypes: true }), ({ name }) => name);
    const found = await concurrently(children, 16, ({ name }) => statOf(join(full, name)));
    for (const [index, child] of children.entries()) {
      const childPath = isRoot ? child.name : `${path}/${child.name}`;
      if (child.isSymbolicLink()) links.push(childPath);
      else await visit(childPath, found[index]);
    }
  }

  await visit('', await statOf(root));
  for (const link of links) await visit(link, await statOf(join(root, link)));
  return files;
}

async function manifestInputs(path: string, size: number): Promise<Input[] | undefined> {
  if (size > LARGEST_MANIFEST) return undefined;
  const manifest = parseManifest(await readFile(path).catch(() => Buffer.alloc(0)));
  if (!manifest) return undefined;
  const folder = dirname(resolve(path));
  return inputsBesideManifest(manifest, fileBlobs('.'), (name) => locationOf(`${folder}/${name}`));
}
