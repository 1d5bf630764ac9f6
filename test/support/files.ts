import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';

export const makeFolder = () => mkdtempSync(join(tmpdir(), 'rosterline-test-'));
export const removeFolder = (folder) => rmSync(folder, { recursive: true, force: true });

/** A folder with these files in it, which is removed after the test. */
export function folderWith(files = {}) {
  const folder = makeFolder();
  onTestFinished(() => removeFolder(folder));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}
