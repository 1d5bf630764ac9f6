import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

export const ROOT = join(import.meta.dirname, '../..');

/** Writes a file in one step, since another command may be reading it, or building it too. */
export function writeAtomically(name: string, content: string): void {
  const path = join(ROOT, name);
  const draft = join(ROOT, 'dist', `.${process.pid}.part`);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(draft, content);
  renameSync(draft, path);
}
