import { hash } from 'node:crypto';
import type { BigIntStats } from 'node:fs';
import { mkdir, readdir, stat, writeFile } from 'node:fs/promises';
import { join, relative, sep } from 'node:path';
import { sameValue } from '../../json/value.ts';
import { sequencerOfFormat1 } from '../../migrations/format-1/inbox.ts';
import { errorCode } from '../errors.ts';
import { ROWS } from '../keys.ts';
import type { Table } from '../ports.ts';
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
  /** Its mode, its owner, its group and how many links it has. */
  access: string;
  /** The change time of the store's marker file. */
  store: string;
}

type FileState = Omit<Taken, 'sequencer'>;

/** What a scan remembers of a file for the next. */
interface Seen {
  fingerprint: string;
  isTaken: boolean;
}

/** Names that copy tools and browsers give a file until it is complete. */
const UNFINISHED = /(^|\/)\.|\.(part|partial|filepart|crdownload|tmp)$/;
/** This file is written once, so its change time says when the store's folder was last copied, restored or given to another user. */
const MARKER_FILE = '.inbox';

/**
 * What bucket notifications do on AWS. Each call of the result hands `onFile` the files under `prefixes` that have not
 * changed since the call before, oldest first, and that it has not taken yet.
 */
export function inboxScanner(
  platform: Pick<EmbeddedPlatform, 'folder' | 'table'>,
  prefixes: readonly string[],
  onFile: (file: InboxFile) => Promise<void>,
): () => Promise<void> {
  const { folder, table } = platform;
  let seen = new Map<string, Seen>();
  return async () => {
    const filesByPrefix = await Promise.all(prefixes.map((prefix) => list(folder, prefix)));
    const files = filesByPrefix.flat();
    const markerNs = await markerTime(folder);

    const seenBefore = seen;
    seen = new Map(files.map((file) => [file.key, { fingerprint: fingerprintOf(file), isTaken: false }]));
    const unchanged = files.filter((file) => seenBefore.get(file.key)?.fingerprint === fingerprintOf(file));

    for (const file of unchanged.sort(oldestFirst)) {
      if (!seenBefore.get(file.key)?.isTaken) {
        const sequencer = await recordTaking(table, file, markerNs);
        await onFile({ key: file.key, etag: fileTag(file.stats), sequencer });
      }
      seen.set(file.key, { fingerprint: fingerprintOf(file), isTaken: true });
    }
  };
}

function fingerprintOf({ stats }: Found): string {
  return `${fileTag(stats)}-${stats.ctimeNs}`;
}

function oldestFirst(a: Found, b: Found): number {
  return Number(a.stats.mtimeNs - b.stats.mtimeNs) || a.key.localeCompare(b.key);
}

/** Notes how a file is, and gives its sequencer. */
async function recordTaking(table: Table, { key, stats }: Found, markerNs: bigint): Promise<string> {
  const rowKey = { pk: ROWS.inbox, sk: hash('sha256', key) };
  const last = (await table.get<Taken>(rowKey))?.data;
  const state: FileState = {
    content: `${stats.size}-${stats.mtimeMs}`,
    arrived: String(stats.ctimeNs),
    access: [stats.mode, stats.uid, stats.gid, stats.nlink].join(','),
    store: String(markerNs),
  };
  const earlier = last ? sequencerIfSame(last, state) : sequencerOfFormat1(state.content, stats.ctimeNs, markerNs);
  const sequencer = earlier ?? `${state.content}-${state.arrived}`;

  const data: Taken = { ...state, sequencer };
  if (!sameValue(data, last)) await table.put({ ...rowKey, data });
  return sequencer;
}

/** A file that has only been lying there keeps its sequencer, so that a restored store does not import it again. */
function sequencerIfSame(last: Taken, state: FileState): string | undefined {
  if (last.content !== state.content) return undefined;
  if (last.arrived === state.arrived) return last.sequencer;
  const hasOtherCause = last.access !== state.access || last.store !== state.store;
  return hasOtherCause ? last.sequencer : undefined;
}

/** Makes the marker file if it is not there. */
async function markerTime(folder: string): Promise<bigint> {
  const path = join(folder, MARKER_FILE);
  await writeFile(path, '', { flag: 'wx', mode: 0o600 }).catch((error: unknown) => {
    if (errorCode(error) !== 'EEXIST') throw error;
  });
  const stats = await stat(path, { bigint: true });
  return stats.ctimeNs;
}

async function list(folder: string, prefix: string): Promise<Found[]> {
  await mkdir(join(folder, prefix), { recursive: true, mode: 0o700 });
  const files: Found[] = [];
  for (const name of await readdir(join(folder, prefix), { recursive: true })) {
    const path = join(folder, prefix, name);
    const key = relative(folder, path).split(sep).join('/');
    if (UNFINISHED.test(key)) continue;
    // A file may be gone again by now.
    const stats = await stat(path, { bigint: true }).catch(() => undefined);
    if (stats?.isFile()) files.push({ key, stats });
  }
  return files;
}
