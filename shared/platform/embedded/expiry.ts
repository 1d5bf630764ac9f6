import { readdir, rm, rmdir, stat } from 'node:fs/promises';
import { join } from 'node:path';

/** What a lifecycle rule does on AWS: removes the files in a folder that were written before a time. */
export async function expireFiles(folder: string, before: number): Promise<void> {
  // Another command may be clearing or filling the same folders, so a child may be gone, or a folder no longer empty.
  const children = await readdir(folder, { withFileTypes: true }).catch(() => []);
  for (const child of children) {
    const path = join(folder, child.name);
    const stats = await stat(path).catch(() => undefined);
    const isOld = stats !== undefined && stats.mtimeMs < before;
    if (child.isDirectory()) {
      await expireFiles(path, before);
      if (isOld) await rmdir(path).catch(() => undefined);
    } else if (isOld) {
      await rm(path, { force: true });
    }
  }
}
