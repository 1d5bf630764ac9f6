import { readdir, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Input } from '../shared/imports/input.ts';

/** The inputs that paths on the command line stand for. A folder's files come in the order of their names. */
export async function localInputs(paths: string[]): Promise<Input[]> {
  const inputs: Input[] = [];
  for (const path of paths) {
    const isFolder = (await stat(path).catch(() => undefined))?.isDirectory();
    const files = isFolder ? (await readdir(path)).sort().map((name) => join(path, name)) : [path];
    inputs.push(...files.map((file) => ({ name: basename(file), location: pathToFileURL(file).href })));
  }
  return inputs;
}
