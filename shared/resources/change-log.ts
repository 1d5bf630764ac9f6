import { randomInt, randomUUID } from 'node:crypto';
import { concurrently } from '../platform/concurrently.ts';
import { BlobMissingError } from '../platform/errors.ts';
import { BLOBS, ROWS } from '../platform/keys.ts';
import type { Platform, Row, RowKey, Table } from '../platform/ports.ts';
import { queryAll } from '../platform/rows.ts';
import { LEASE_MS, LONGEST_TASK_MS } from '../platform/time-limits.ts';
import { noteLooseBlobs } from './loose-blobs.ts';

/**
 * The change log is how resources are found without their ids. Before a batch is written, one row for each type lists
 * its ids under the batch's time. That is a row for thousands of resources, so it costs little and no partition is hot.
 */
export const logOf = (type: string): string => ROWS.changeLog + type;
const INLINE_BYTES = 4096;
/** The most to record at once: a page of a search reads all the ids of its entry. */
export const KEYS_PER_BATCH = 5000;

/** What a batch's resources carry: their `lastUpdated`, and which log entry is the one that counts for them. */
export interface LogPosition {
  updated: number;
  entry: number;
}

export interface ChangeLog {
  /** `isNew` says of a key that it is in no earlier batch, and is sure to be written. */
  record(keys: readonly string[], isNew?: (key: string) => boolean): Promise<LogPosition>;
  /** To be called before each write, which must not happen once readers have given up on it. */
  checkLease(): void;
}

/** A batch of one type. Some of its resources may have changed again since, or never been written. */
export interface LoggedBatch extends LogPosition {
  type: string;
  /** The sort key of its writer's marker. */
  writer: string;
  /** Where the ids are, if they are not inline. One that has been taken out leaves an empty one, so that cursors hold. */
  blob?: string;
  ids?: string[];
  /** How many ids it has, and how many of those may have put one in the log out of date. See `upgradeLog`. */
  size?: number;
  replacing?: number;
  /**
   * Formats 1 and 2 knew fewer ways in which a resource is about a patient, and their batches lack this. Where that
   * matters, they are `listed` in the term index anew, and then `linked`. See `linkOldResources`.
   */
  subjects?: 'listed' | 'linked';
}

const placeOf = ({ updated, entry }: LogPosition): string =>
  `${String(updated).padStart(15, '0')}/${String(entry).padStart(13, '0')}`;

/** A resource of a batch, and its place there. */
export interface Listed {
  key: string;
  place: number;
}

export function batchKey(type: string, stamp: LogPosition): RowKey {
  return { pk: logOf(type), sk: placeOf(stamp) };
}

export function sizeOf({ size, ids }: LoggedBatch): number {
  return size ?? ids?.length ?? KEYS_PER_BATCH;
}

export async function withChangeLog<Result>(
  platform: Platform,
  write: (log: ChangeLog) => Promise<Result>,
): Promise<Result> {
  const { table, now } = platform;
  // It says that a batch is being written, with a time at or before any that it will use.
  const marker = { pk: ROWS.writers, sk: randomUUID() };
  let since = Number.POSITIVE_INFINITY;
  let opened: Promise<boolean> | undefined;

  async function record(keys: readonly string[], isNew = (_key: string): boolean => false): Promise<LogPosition> {
    since = Math.min(since, now());
    opened ??= table.put({ ...marker, data: since, expires: since + LEASE_MS });
    await opened;
    // Taken after the marker is there, so a reader that missed the marker has a horizon before this.
    const stamp = { updated: now(), entry: randomInt(1, 2 ** 40) };
    const byType = Map.groupBy(keys, (key) => key.slice(0, key.indexOf('/')));
    await concurrently([...byType], 8, async ([type, ofType]) => {
      const replacing = ofType.filter((key) => !isNew(key)).length;
      const batch: LoggedBatch = { ...stamp, type, writer: marker.sk, replacing, subjects: 'linked' };
      await storeBatch(
        platform,
        batch,
        ofType.map((key, place) => ({ key, place })),
      );
    });
    return stamp;
  }

  function checkLease(): void {
    if (now() - since > LONGEST_TASK_MS)
      throw new Error(`Writing one batch took more than ${LONGEST_TASK_MS / 60_000} minutes.`);
  }

  try {
    return await write({ record, checkLease });
  } finally {
    if (opened) await table.remove(marker);
  }
}

/** Writes a new batch or, given the row of one, leaves only `listed` in it. */
export async function storeBatch(
  platform: Platform,
  batch: LoggedBatch,
  listed: Listed[],
  row?: Row<LoggedBatch>,
): Promise<void> {
  const { table, blobs } = platform;
  const { type, updated, entry } = batch;
  const ids = new Array<string>((listed.at(-1)?.place ?? -1) + 1).fill('');
  for (const { key, place } of listed) ids[place] = key.slice(type.length + 1);
  const text = ids.join('\n');
  // A blob is never overwritten, so that a table that is restored to an earlier time finds the one that it had.
  const name = `${BLOBS.changeLog}${type}-${updated}-${entry}-${randomInt(2 ** 40)}`;
  const blob = text.length + 2 * ids.length > INLINE_BYTES ? name : undefined;
  const key = batchKey(type, batch);
  const loose = [blob ?? [], row?.data.blob ?? []].flat();
  const settle = loose.length > 0 ? await noteLooseBlobs(platform, { blobs: loose, rows: [key] }) : undefined;
  if (blob) await blobs.write(blob, Buffer.from(text));
  const write = { ...key, data: { ...batch, size: listed.length, blob, ids: blob ? undefined : ids } };
  if (!row) await table.putMany([{ pk: ROWS.types, sk: type, data: { written: updated } }, write]);
  else if ((await table.put({ ...write, ifRevision: row.revision })) && listed.length === 0) await table.remove(key);
  await settle?.();
}

export interface Horizon {
  /** Nothing more will be written with a `lastUpdated` before this. */
  time: number;
  /** The writers that are still at work. */
  writers: string[];
}

/** Ask before reading the log. */
export async function horizon({ table, now, clockSkewMs }: Platform): Promise<Horizon> {
  const asked = now();
  const markers = (await Array.fromAsync(queryAll<number>(table, { pk: ROWS.writers }))).filter(
    ({ data }) => asked - data < LEASE_MS,
  );
  return {
    time: Math.min(asked - clockSkewMs, ...markers.map(({ data }) => data)),
    writers: markers.map(({ sk }) => sk),
  };
}

/** The batches of a type in the order of their times, from `from` on and before `before`. */
export async function* readBatches(
  table: Table,
  type: string,
  from: LogPosition,
  before: number,
): AsyncGenerator<LoggedBatch> {
  const after = placeOf(from).slice(0, -1);
  for await (const { sk, data } of queryAll<LoggedBatch>(table, { pk: logOf(type), after })) {
    if (data.updated >= before) return;
    if (sk >= placeOf(from)) yield data;
  }
}

export async function keysOf(platform: Platform, batch: LoggedBatch): Promise<Listed[]> {
  const { type, blob = '' } = batch;
  try {
    const ids = batch.ids ?? (await platform.blobs.read(blob)).toString().split('\n');
    return ids.flatMap((id, place) => (id === '' ? [] : { key: `${type}/${id}`, place }));
  } catch (error) {
    if (!(error instanceof BlobMissingError)) throw error;
    // It may have been compacted since its row was read.
    const now = (await platform.table.get<LoggedBatch>(batchKey(type, batch)))?.data;
    if (now?.blob === blob) throw error;
    return now ? keysOf(platform, now) : [];
  }
}

/** The types in the log, and about when each was last written. */
export function readTypes(table: Table): Promise<{ type: string; written: number }[]> {
  const rows = queryAll<{ written?: number }>(table, { pk: ROWS.types });
  return Array.fromAsync(rows, ({ sk, data }) => ({ type: sk, written: data.written ?? 0 }));
}

export async function storedTypes(table: Table): Promise<string[]> {
  return (await readTypes(table)).map(({ type }) => type);
}
