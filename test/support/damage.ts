import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';

export const openStoreFile = (folder: string): DatabaseSync =>
  new DatabaseSync(join(folder, 'rosterline.sqlite'), { timeout: 10_000 });

export function flipBit(bytes: Uint8Array, at = bytes.length - 8): Uint8Array {
  bytes[at] ^= 1;
  return bytes;
}

export function changeFile(path: string, change: (bytes: Buffer) => Uint8Array): void {
  writeFileSync(path, change(readFileSync(path)));
}

/** Changes the frame that has a resource's text. If `change` gives nothing, the frame is lost. */
export function damageFrame(
  folder: string,
  key: string,
  change: (bytes: Uint8Array) => Uint8Array | undefined = flipBit,
): void {
  using database = openStoreFile(folder);
  const { place } = database.prepare("SELECT place FROM records WHERE pk = ? AND sk = 'current'").get(key);
  const { last, bytes } = database.prepare('SELECT last, bytes FROM frames WHERE last >= ? ORDER BY last').get(place);
  const changed = change(bytes);
  if (changed) database.prepare('UPDATE frames SET bytes = ? WHERE last = ?').run(changed, last);
  else database.prepare('DELETE FROM frames WHERE last = ?').run(last);
}
