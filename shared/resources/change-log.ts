import { randomInt, randomUUID } from 'node:crypto';
import { concurrently } from '../platform/concurrently.ts';
import type { Platform, Row, Table } from '../platform/ports.ts';
import { queryAll } from '../platform/rows.ts';

/**
 * The change log is how resources are found without their ids. Before a batch is written, one row for each type lists
 * its ids under the batch's time. That is a row for thousands of resources, so it costs little and no partition is hot.
 */
const logOf = (type: string): string => `changes/${type}`;
const TYPES = 'types';
/** Has a row for each batch that is being written, with a time at or before any that it will use. */
const WRITERS = 'writers';
/** Readers stop waiting for a writer after this, and the writer stops a minute before. */
const LEASE_MS = 16 * 60 * 1000;
const INLINE_BYTES = 4096;
/** The most to record at once: a page of a search reads all the ids of its entry. */
export const KEYS_PER_ENTRY = 5000;

/** What a batch's resources carry: their `lastUpdated`, and which log entry is the one that counts for them. */
export interface Stamp {
  updated: number;
  entry: number;
}

export interface ChangeLog {
  record(keys: readonly string[]): Promise<Stamp>;
  /** To be called before each write, which must not happen once readers have given up on it. */
  checkLease(): void;
}

/** A batch of one type. Some of its resources may have changed again since, or never been written. */
export interface LoggedBatch extends Stamp {
  type: string;
  /** The sort key of its writer's marker. */
  writer: string;
  /** Where the ids are, if they are not inline. */
  blob?: string;
  ids?: string[];
}

const placeOf = ({ updated, entry }: Stamp): string =>
  `${String(updated).padStart(15, '0')}/${String(entry).padStart(13, '0')}`;

export async function withChangeLog<Result>(
  platform: Platform,
  write: (log: ChangeLog) => Promise<Result>,
): Promise<Result> {
  const { table, blobs, now } = platform;
  const marker = { pk: WRITERS, sk: randomUUID() };
  let since = Number.POSITIVE_INFINITY;
  let opened: Promise<boolean> | undefined;

  async function record(keys: readonly string[]): Promise<Stamp> {
    since = Math.min(since, now());
    opened ??= table.put({ ...marker, data: since, expires: since + LEASE_MS });
    await opened;
    // Taken after the marker is there, so a reader that missed the marker has a horizon before this.
    const stamp = { updated: now(), entry: randomInt(1, 2 ** 40) };
    const byType = Map.groupBy(keys, (key) => key.slice(0, key.indexOf('/')));
    const rows = await concurrently([...byType], 8, async ([type, ofType]) => {
      const ids = ofType.map((key) => key.slice(type.length + 1));
      const text = ids.join('\n');
      const blob = text.length > INLINE_BYTES ? `store/v1/changes/${type}-${stamp.updated}-${stamp.entry}` : undefined;
      if (blob) await blobs.write(blob, Buffer.from(text));
      const data: LoggedBatch = { ...stamp, type, writer: marker.sk, blob, ids: blob ? undefined : ids };
      return [
        { pk: TYPES, sk: type, data: {} },
        { pk: logOf(type), sk: placeOf(stamp), data },
      ];
    });
    await table.putMany(rows.flat());
    return stamp;
  }

  function checkLease(): void {
    if (now() - since > LEASE_MS - 60_000) throw new Error('Writing one batch took more than 15 minutes.');
  }

  try {
    return await write({ record, checkLease });
  } finally {
    if (opened) await table.remove(marker);
  }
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
  const markers = (await Array.fromAsync(queryAll<number>(table, { pk: WRITERS }))).filter(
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
  from: Stamp,
  before: number,
): AsyncGenerator<LoggedBatch> {
  const after = placeOf(from).slice(0, -1);
  for await (const { sk, data } of queryAll<LoggedBatch>(table, { pk: logOf(type), after })) {
    if (data.updated >= before) return;
    if (sk >= placeOf(from)) yield data;
  }
}

export async function keysOf({ blobs }: Platform, { type, ids, blob = '' }: LoggedBatch): Promise<string[]> {
  return (ids ?? (await blobs.read(blob)).toString().split('\n')).map((id) => `${type}/${id}`);
}

export function storedTypes(table: Table): Promise<string[]> {
  return Array.fromAsync(queryAll(table, { pk: TYPES }), ({ sk }: Row<unknown>) => sk);
}
