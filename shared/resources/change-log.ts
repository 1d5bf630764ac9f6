import { randomInt, randomUUID } from 'node:crypto';
import { MARKS_OF_NEW_BATCH } from '../migrations/log-marks.ts';
import { concurrently } from '../platform/concurrently.ts';
import { BlobMissingError } from '../platform/errors.ts';
import { BLOBS, ROWS } from '../platform/keys.ts';
import type { Platform, Row, RowKey, RowWrite, Table } from '../platform/ports.ts';
import { queryAll, sortableTime } from '../platform/rows.ts';
import { LEASE_MS, LONGEST_TASK_MS } from '../platform/time-limits.ts';
import { noteLooseBlobs, type SettleBlobs } from './loose-blobs.ts';

/**
 * The change log is how resources are found without their ids. Before a batch is written, one row for each type lists
 * its ids under the batch's time. That is a row for thousands of resources, so it costs little and no partition is hot.
 */
export const logOf = (type: string): string => ROWS.changeLog + type;

/** Record no more than this at once, because a page of a search reads all the ids of a batch. */
export const KEYS_PER_BATCH = 5000;

/** A longer list of ids goes into a blob. */
const INLINE_BYTES = 4096;
const PARALLEL_TYPES = 8;
/** Random numbers below this tell apart the batches of one millisecond, and the blobs of one batch. */
const RANDOM_LIMIT = 2 ** 40;
const BATCH_ID_DIGITS = String(RANDOM_LIMIT).length;

/** Where a batch is in the log. Each of its resources carries this, which tells the one batch that counts for it. */
export interface LogPosition {
  /** The batch's time, which is its resources' `lastUpdated`. */
  updated: number;
  /** The batch's id: a random number from 1. */
  entry: number;
}

export interface ChangeLog {
  /** `isNew` says of a key that it is in no earlier batch, and is sure to be written. */
  record(keys: readonly string[], isNew?: (key: string) => boolean): Promise<LogPosition>;
  /** To be called before each write, which must not happen once readers have given up on it. */
  checkLease(): void;
}

/**
 * A batch of one type. Some of its resources may have changed again since, or never been written. Its row also holds the
 * `LogMarks` of migrations.
 */
export interface LoggedBatch extends LogPosition {
  type: string;
  /** The sort key of its writer's marker. */
  writer: string;
  /** Where the ids are, one on each line, if they are not in `ids`. */
  blob?: string;
  /** An id that compaction has taken out leaves an empty string, so that the others keep their slots. */
  ids?: string[];
  /** How many ids it has. Absent until they have been counted. */
  size?: number;
  /** How many of its ids may be in an earlier batch too, and out of date there. Absent if any of them may. */
  replacing?: number;
}

/** A resource of a batch. */
export interface LoggedKey {
  key: string;
  /** Its index among the batch's ids. That never changes, so a cursor can hold it. */
  slot: number;
}

function sortKeyOf(position: LogPosition): string {
  const batchId = String(position.entry).padStart(BATCH_ID_DIGITS, '0');
  return `${sortableTime(position.updated)}/${batchId}`;
}

export function batchKey(type: string, position: LogPosition): RowKey {
  return { pk: logOf(type), sk: sortKeyOf(position) };
}

/** How many ids a batch has, or at most has if they have not been counted. */
export function sizeOf({ size, ids }: LoggedBatch): number {
  return size ?? ids?.length ?? KEYS_PER_BATCH;
}

/** Runs `write` with a log to record its batches in. Until it ends, the horizon stays at or before all of them. */
export async function withChangeLog<Result>(
  platform: Platform,
  write: (log: ChangeLog) => Promise<Result>,
): Promise<Result> {
  const writer = new LogWriter(platform);
  try {
    return await write({
      record: (keys, isNew) => writer.record(keys, isNew),
      checkLease: () => writer.checkLease(),
    });
  } finally {
    await writer.close();
  }
}

class LogWriter implements ChangeLog {
  readonly #platform: Platform;
  /** This row tells readers that batches are being written. It holds a time at or before that of any of them. */
  readonly #marker: RowKey = { pk: ROWS.writers, sk: randomUUID() };
  #markerWritten: Promise<boolean> | undefined;
  #started = Number.POSITIVE_INFINITY;

  constructor(platform: Platform) {
    this.#platform = platform;
  }

  async record(keys: readonly string[], isNew: (key: string) => boolean = () => false): Promise<LogPosition> {
    const { table, now } = this.#platform;
    this.#started = Math.min(this.#started, now());
    this.#markerWritten ??= table.put({ ...this.#marker, data: this.#started, expires: this.#started + LEASE_MS });
    await this.#markerWritten;

    // The time is taken after the marker is there, so a reader that missed the marker has a horizon before it.
    const position: LogPosition = { updated: now(), entry: randomInt(1, RANDOM_LIMIT) };
    const keysByType = Map.groupBy(keys, (key) => key.slice(0, key.indexOf('/')));
    await concurrently([...keysByType], PARALLEL_TYPES, async ([type, keysOfType]) => {
      const replacing = keysOfType.filter((key) => !isNew(key)).length;
      const batch: LoggedBatch = { ...position, type, writer: this.#marker.sk, replacing, ...MARKS_OF_NEW_BATCH };
      await addBatch(this.#platform, batch, keysOfType);
    });
    return position;
  }

  checkLease(): void {
    if (this.#platform.now() - this.#started > LONGEST_TASK_MS) {
      throw new Error(`Writing one batch took more than ${LONGEST_TASK_MS / 60_000} minutes.`);
    }
  }

  async close(): Promise<void> {
    if (this.#markerWritten) await this.#platform.table.remove(this.#marker);
  }
}

async function addBatch(platform: Platform, batch: LoggedBatch, keys: string[]): Promise<void> {
  const logged = keys.map((key, slot) => ({ key, slot }));
  const { write, settle } = await prepareBatch(platform, batch, logged);
  const typeRow = { pk: ROWS.types, sk: batch.type, data: { written: batch.updated } };
  await platform.table.putMany([typeRow, write]);
  await settle?.();
}

/** Leaves only `kept` in a batch, unless its row has changed since it was read. A batch that is left empty is removed. */
export async function shrinkBatch(platform: Platform, row: Row<LoggedBatch>, kept: LoggedKey[]): Promise<void> {
  const { write, settle } = await prepareBatch(platform, row.data, kept);
  const isWritten = await platform.table.put({ ...write, ifRevision: row.revision });
  if (isWritten && kept.length === 0) await platform.table.remove({ pk: write.pk, sk: write.sk });
  await settle?.();
}

/** Makes the row of a batch that has just these keys, and writes their blob if they need one. */
async function prepareBatch(
  platform: Platform,
  batch: LoggedBatch,
  logged: LoggedKey[],
): Promise<{ write: RowWrite<LoggedBatch>; settle?: SettleBlobs }> {
  const rowKey = batchKey(batch.type, batch);
  const ids = idsInSlots(batch.type, logged);
  const text = ids.join('\n');
  // In the row's JSON, each id also has two quotes.
  const fitsInRow = text.length + 2 * ids.length <= INLINE_BYTES;
  const blob = fitsInRow ? undefined : newBlobKey(batch);

  const loose = [blob, batch.blob].filter((key) => key !== undefined);
  const settle = loose.length > 0 ? await noteLooseBlobs(platform, { blobs: loose, rows: [rowKey] }) : undefined;
  if (blob) await platform.blobs.write(blob, Buffer.from(text));

  const data = { ...batch, size: logged.length, blob, ids: fitsInRow ? ids : undefined };
  return { write: { ...rowKey, data }, settle };
}

function idsInSlots(type: string, logged: LoggedKey[]): string[] {
  const lastSlot = logged.at(-1)?.slot ?? -1;
  const ids = new Array<string>(lastSlot + 1).fill('');
  for (const { key, slot } of logged) ids[slot] = key.slice(type.length + 1);
  return ids;
}

/** A blob is never overwritten, so that a table that is restored to an earlier time finds the one that it had. */
function newBlobKey(batch: LoggedBatch): string {
  return `${BLOBS.changeLog}${batch.type}-${batch.updated}-${batch.entry}-${randomInt(RANDOM_LIMIT)}`;
}

export interface Horizon {
  /** Nothing more will be written with a `lastUpdated` before this. */
  time: number;
  /** The writers that are still at work. */
  writers: string[];
}

/** How far the log is complete. Ask for it before reading the log. */
export async function horizon({ table, now, clockSkewMs }: Platform): Promise<Horizon> {
  const asked = now();
  let time = asked - clockSkewMs;
  const writers: string[] = [];
  for await (const { sk: writer, data: started } of queryAll<number>(table, { pk: ROWS.writers })) {
    const hasGivenUp = asked - started >= LEASE_MS;
    if (hasGivenUp) continue;
    time = Math.min(time, started);
    writers.push(writer);
  }
  return { time, writers };
}

/** The batches of a type in the order of their times, from `from` on and before `before`. */
export async function* readBatches(
  table: Table,
  type: string,
  from: LogPosition,
  before: number,
): AsyncGenerator<LoggedBatch> {
  const first = sortKeyOf(from);
  // A query starts past the key that it is given, so it gets one that sorts a little before the first.
  const after = first.slice(0, -1);
  for await (const { sk, data } of queryAll<LoggedBatch>(table, { pk: logOf(type), after })) {
    if (data.updated >= before) return;
    if (sk >= first) yield data;
  }
}

export async function readLoggedKeys(platform: Platform, batch: LoggedBatch): Promise<LoggedKey[]> {
  const { type, ids, blob = '' } = batch;
  if (ids) return keysInSlots(type, ids);
  try {
    const text = await platform.blobs.read(blob);
    return keysInSlots(type, text.toString().split('\n'));
  } catch (error) {
    if (!(error instanceof BlobMissingError)) throw error;
    // The batch may have been compacted since its row was read.
    const row = await platform.table.get<LoggedBatch>(batchKey(type, batch));
    if (!row) return [];
    if (row.data.blob === blob) throw error;
    return readLoggedKeys(platform, row.data);
  }
}

function keysInSlots(type: string, ids: string[]): LoggedKey[] {
  const logged: LoggedKey[] = [];
  for (const [slot, id] of ids.entries()) {
    if (id !== '') logged.push({ key: `${type}/${id}`, slot });
  }
  return logged;
}

/** The types in the log, and about when each was last written. */
export function readTypes(table: Table): Promise<{ type: string; written: number }[]> {
  const rows = queryAll<{ written?: number }>(table, { pk: ROWS.types });
  return Array.fromAsync(rows, ({ sk, data }) => ({ type: sk, written: data.written ?? 0 }));
}

export async function storedTypes(table: Table): Promise<string[]> {
  const types = await readTypes(table);
  return types.map(({ type }) => type);
}
