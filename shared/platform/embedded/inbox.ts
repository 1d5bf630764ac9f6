import { hash } from 'node:crypto';
import type { BigIntStats } from 'node:fs';
import { mkdir, readdir, stat, writeFile } from 'node:fs/promises';
import { join, relative, sep } from 'node:path';
import { sameValue } from '../../json/value.ts';
import { errorCode } from '../errors.ts';
import { ROWS } from '../keys.ts';
import { fileTag } from './file-blobs.ts';
import type { EmbeddedPlatform } from './platform.ts';

export interface InboxFile {
  key: string;
  etag: string;
  /** Tells one arrival of a file from the next, even with the same content and time. */
  sequencer: string;
}

interface Found {
  key: string;
  stats: BigIntStats;
}

/** How a file was when it was last taken. */
interface Taken {
  sequencer: string;
  /** Its size and the time of its content. */
  content: string;
  /** When it was put there. No tool can set that time, but a change of `access` or of `store` moves it too. */
  arrived: string;
  access: string;
  store: string;
}

/** Names that copy tools and browsers give a file until it is complete. */
const UNFINISHED = /(^|\/)\.|\.(part|partial|filepart|crdownload|tmp)$/;
/** Written once, so its change time says when the store's folder was last copied, restored or given to another user. */
const BIRTHMARK = '.inbox';

/**
 * What bucket notifications do on AWS. Each call of the result hands `onFile` the files under `prefixes` that have not
 * changed since the call before, oldest first, and that it has not taken yet.
 */
export function inboxScanner(
  platform: Pick<EmbeddedPlatform, 'folder' | 'table'>,
  prefixes: readonly string[],
  onFile: (file: InboxFile) => Promise<void>,
): () => Promise<void> {
  let known = new Map<string, { state: string; taken: boolean }>();
  const stateOf = ({ stats }: Found): string => `${fileTag(stats)}-${stats.ctimeNs}`;
  return async () => {
    const files = (await Promise.all(prefixes.map((prefix) => list(platform.folder, prefix)))).flat();
    const born = await birthOf(platform.folder);
    const before = known;
    const settled = files.filter((file) => before.get(file.key)?.state === stateOf(file));
    known = new Map(files.map((file) => [file.key, { state: stateOf(file), taken: false }]));
    for (const file of settled.sort(
      (a, b) => Number(a.stats.mtimeNs - b.stats.mtimeNs) || a.key.localeCompare(b.key),
    )) {
      const { key, stats } = file;
      if (!before.get(key)?.taken)
        await onFile({ key, etag: fileTag(stats), sequencer: await sequencerOf(platform, file, born) });
      known.set(key, { state: stateOf(file), taken: true });
    }
  };
}

/** The same as last time for a file that has only been lying there, so that a restored store does not import again. */
async function sequencerOf(
  { table }: Pick<EmbeddedPlatform, 'table'>,
  { key, stats }: Found,
  born: bigint,
): Promise<string> {
  const row = { pk: ROWS.inbox, sk: hash('sha256', key) };
  const last = (await table.get<Taken>(row))?.data;
  const content = `${stats.size}-${stats.mtimeMs}`;
  const now = {
    content,
    arrived: `${stats.ctimeNs}`,
    access: `${[stats.mode, stats.uid, stats.gid, stats.nlink]}`,
    store: `${born}`,
  };
  const hasArrived = last?.arrived !== now.arrived && last?.access === now.access && last.store === now.store;
  // Format 1 kept no rows, and knew a file by its content alone.
  const first = !last && stats.ctimeNs <= born ? content : `${content}-${now.arrived}`;
  const sequencer = last?.content === content && !hasArrived ? last.sequencer : first;
  const data: Taken = { ...now, sequencer };
  if (!sameValue(data, last)) await table.put({ ...row, data });
  return sequencer;
}

async function birthOf(folder: string): Promise<bigint> {
  const path = join(folder, BIRTHMARK);
  await writeFile(path, '', { flag: 'wx', mode: 0o600 }).catch((error: unknown) => {
    if (errorCode(error) !== 'EEXIST') throw error;
  });
  return (await stat(path, { bigint: true })).ctimeNs;
}

async function list(folder: string, prefix: string): Promise<Found[]> {
  await mkdir(join(folder, prefix), { recursive: true, mode: 0o700 });
  const files = [];
  for (const name of await readdir(join(folder, prefix), { recursive: true })) {
    const path = join(folder, prefix, name);
    const key = relative(folder, path).split(sep).join('/');
    // A file may be gone again by now.
    const stats = UNFINISHED.test(key) ? undefined : await stat(path, { bigint: true }).catch(() => undefined);
    if (stats?.isFile()) files.push({ key, stats });
  }
  return files;
}
