import { mkdir, readdir, stat } from 'node:fs/promises';
import { join, relative, sep } from 'node:path';
import { fileTag } from './file-blobs.ts';

export interface InboxFile {
  key: string;
  etag: string;
  /** Stays the same when the whole store is copied elsewhere, so that a restored store does not import again. */
  sequencer: string;
}

/** Names that copy tools and browsers give a file until it is complete. */
const UNFINISHED = /(^|\/)\.|\.(part|partial|filepart|crdownload|tmp)$/;

/**
 * What bucket notifications do on AWS. Each call of the result hands `onFile` the files under `prefixes` that have not
 * changed since the call before, oldest first, and that it has not taken yet.
 */
export function inboxScanner(
  folder: string,
  prefixes: readonly string[],
  onFile: (file: InboxFile) => Promise<void>,
): () => Promise<void> {
  let known = new Map<string, { etag: string; taken: boolean }>();
  return async () => {
    const files = (await Promise.all(prefixes.map((prefix) => list(folder, prefix)))).flat();
    const before = known;
    const settled = files.filter(({ key, etag }) => before.get(key)?.etag === etag);
    known = new Map(files.map(({ key, etag }) => [key, { etag, taken: false }]));
    for (const file of settled.sort((a, b) => Number(a.modified - b.modified) || a.key.localeCompare(b.key))) {
      if (!before.get(file.key)?.taken) await onFile(file);
      known.set(file.key, { etag: file.etag, taken: true });
    }
  };
}

async function list(folder: string, prefix: string): Promise<(InboxFile & { modified: bigint })[]> {
  await mkdir(join(folder, prefix), { recursive: true, mode: 0o700 });
  const files = [];
  for (const name of await readdir(join(folder, prefix), { recursive: true })) {
    const path = join(folder, prefix, name);
    const key = relative(folder, path).split(sep).join('/');
    // A file may be gone again by now.
    const stats = UNFINISHED.test(key) ? undefined : await stat(path, { bigint: true }).catch(() => undefined);
    if (!stats?.isFile()) continue;
    files.push({ key, etag: fileTag(stats), sequencer: `${stats.size}-${stats.mtimeMs}`, modified: stats.mtimeNs });
  }
  return files;
}
