import { readdir, rm, rmdir, stat } from 'node:fs/promises';
import { join } from 'node:path';

/** What a lifecycle rule does on AWS: removes the files in a folder that were written before a time. */
export async function expireFiles(folder: string, before: number): Promise<void> {
  // Another command may be clearing or filling the same folders.
  for (const entry of await readdir(folder, { withFileTypes: true }).catch(() => [])) {
    const path = join(folder, entry.name);
    const isOld = ((await stat(path).catch(() => undefined))?.mtimeMs ?? before) < before;
    if (entry.isDirectory()) await expireFiles(path, before);
    if (isOld) await (entry.isDirectory() ? rmdir(path).catch(() => undefined) : rm(path, { force: true }));
  }
}
