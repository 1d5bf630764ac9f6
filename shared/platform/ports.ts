/** The three ports. The core sees nothing else of the platform that it runs on. */

/** A span of bytes; `end` is exclusive. */
export interface ByteRange {
  start: number;
  end: number;
}

export interface BlobInfo {
  size: number;
  etag: string;
}

export interface BlobReadOptions {
  /** Must lie inside the blob. Default: all of it. */
  range?: ByteRange;
  /** Fail with `BlobChangedError` unless every byte comes from the blob that had this tag. */
  etag?: string;
}

/**
 * A location is a key of Rosterline's own store (`inbox/a.ndjson`) or, for reading only, the URL of something else
 * that the platform can open: `s3://bucket/key` on AWS, `file:///path` embedded.
 */
export interface Blobs {
  stat(location: string): Promise<BlobInfo | undefined>;
  read(location: string, options?: BlobReadOptions): Promise<Buffer>;
  stream(location: string, options?: BlobReadOptions): AsyncIterable<Buffer>;
  /** Readers see all of the content or none of it. */
  write(key: string, content: Buffer | AsyncIterable<Buffer>): Promise<void>;
  /** The names of the blobs directly in a folder, whose location ends with a slash. */
  list(folder: string): Promise<string[]>;
  remove(key: string): Promise<void>;
  /** Removes every blob under `folder/`. */
  removeFolder(folder: string): Promise<void>;
  /** A URL from which anyone can start to fetch the blob for so many seconds. Absent where there can be none. */
  downloadUrl?(key: string, seconds: number, headers: Record<string, string | undefined>): Promise<string>;
}

export interface RowKey {
  pk: string;
  sk: string;
}

export interface Row<Data> extends RowKey {
  /** Counts the writes to this row; a conditional put names the revision that it read. */
  revision: number;
  data: Data;
  body?: Buffer;
  /** The table has lost the body. `body` is then absent, unless the reader's `likelyBodies` had the very one. */
  isDamaged?: true;
}

export interface RowWrite<Data = unknown> extends RowKey {
  data: Data;
  body?: Buffer;
  /** The revision that must be there now: 0 for no row. Default: overwrite, and count from 1 again. */
  ifRevision?: number;
  /** Epoch milliseconds after which the platform may drop the row. Default: keep it. */
  expires?: number;
  /** The body is one of very many that seldom change, so it is worth packing with the others of its batch. */
  isBulk?: boolean;
}

/** With these a table can avoid unpacking bodies. It may ignore them. */
export interface ReadHints {
  withoutBodies?: boolean;
  /** For each key, the body that its row may well have. */
  likelyBodies?: readonly (Buffer | undefined)[];
}

export interface RowQuery {
  pk: string;
  prefix?: string;
  /** Start past this sort key, in the direction of the query. */
  after?: string;
  descending?: boolean;
  limit: number;
}

/** What a table finds when it reads all that it holds. */
export type Inspected =
  | (RowKey & { kind: 'row'; data: unknown; hasBody: boolean })
  | (RowKey & { kind: 'bad-row' | 'bad-body' })
  | { kind: 'bad-table'; problem: string };

/** Every read is strongly consistent. A row's `Data` is whatever the module that owns its key wrote. */
export interface Table {
  get<Data>(key: RowKey): Promise<Row<Data> | undefined>;
  /** One result for each key, in order. */
  getMany<Data>(keys: readonly RowKey[], hints?: ReadHints): Promise<(Row<Data> | undefined)[]>;
  /** False when the condition failed. Rarely, a put whose reply was lost answers false although it wrote. */
  put(write: RowWrite): Promise<boolean>;
  /** Each write stands alone: this is not a transaction. */
  putMany(writes: readonly RowWrite[]): Promise<boolean[]>;
  /** Adds to a row whose `data` is a set of numbers, and returns how many it then holds. */
  addToSet(key: RowKey, member: number, expires: number): Promise<number>;
  /** In sort key order. Fewer rows than `limit` means that there are no more. */
  query<Data>(query: RowQuery): Promise<Row<Data>[]>;
  remove(key: RowKey): Promise<void>;
  /** Every row, and all that is damaged. Absent where the platform guards the table itself. */
  inspect?(): AsyncIterable<Inspected>;
}

export const QUEUES = ['start', 'window', 'plan', 'load', 'finalize', 'deliver'] as const;
export type QueueName = (typeof QUEUES)[number];

/** A message is received this many times at most, and then becomes a dead letter. */
export const MAX_RECEIVES = 8;

/** Messages arrive at least once and in any order. They carry ids, never content. */
export interface Queue {
  /** Where the platform can, it keeps one `group` with a long backlog from holding up the others. */
  send(queue: QueueName, messages: readonly object[], group?: string): Promise<void>;
}

export type LogFields = Record<string, string | number | boolean | undefined>;

export type Metric =
  | 'CompletedJobs'
  | 'FailedJobs'
  | 'StoppedJobs'
  | 'StalledJobs'
  | 'Lines'
  | 'RejectedLines'
  | 'Notifications'
  | 'FailingHooks';

/** Fields are ids, counts and error names, never content. */
export interface Log {
  info(message: string, fields?: LogFields): void;
  error(message: string, fields?: LogFields): void;
  measure(metric: Metric, value: number): void;
}

export interface Platform {
  blobs: Blobs;
  table: Table;
  queue: Queue;
  log: Log;
  /** Epoch milliseconds. */
  now(): number;
  sleep(milliseconds: number): Promise<void>;
  /** How often the sweeper runs. */
  sweepMs: number;
  /** How far the clocks of two workers may differ. */
  clockSkewMs: number;
  /** Whether it stops a long chain of tasks that each sent the next, as Lambda does. */
  detectsLoops?: boolean;
  /** Where the table has a limit: how many of a job's loads are let out at first. See `feedJob`. */
  firstWidth?: number;
  /** For about how long this process has been throttled by the table so far, in milliseconds. */
  strainMs?(): number;
}

export interface Delivery {
  message: unknown;
  /** 1 the first time. */
  attempt: number;
  /** When the platform will end the work, if it will, in epoch milliseconds. */
  deadline?: number;
}

/** Asks for the same message again later. */
export interface Retry {
  retryInSeconds: number;
}

/** Consumes one queue's messages. Throwing brings the message back after `backOffSeconds`. */
export type Stage = (platform: Platform, delivery: Delivery) => Promise<Retry | undefined>;

export function backOffSeconds(attempt: number): number {
  return 2 ** (attempt - 1);
}
