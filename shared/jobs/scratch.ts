import { randomUUID } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { format1ScratchKey } from '../migrations/format-1/jobs.ts';
import { concurrently, upTo } from '../platform/concurrently.ts';
import { BLOBS, ROWS } from '../platform/keys.ts';
import type { Blobs, ByteRange, Platform, Row, RowKey, RowWrite } from '../platform/ports.ts';
import { queryAll } from '../platform/rows.ts';
import type { BytesName, JsonName } from './scratch-names.ts';

/** As long as SQS keeps a message. */
export const SCRATCH_DAYS = 14;
const SCRATCH_MS = SCRATCH_DAYS * 24 * 60 * 60 * 1000;

/** Up to about here, a row costs less than an object and is quicker. */
const INLINE_BYTES = 16 * 1024;
const PARALLEL_READS = 8;
const ROWS_CLEARED_AT_ONCE = 1000;
/** A job's rows are spread over this many partitions: enough that none is hot, and few enough to go through. */
const PARTITIONS = 8;

/** The data of an item's row. */
interface Pointer {
  /** Absent when the content is the row's body. */
  blob?: string;
  checksum?: number;
  cleared?: true;
}

export interface ScratchOwner {
  id: string;
  /** The `ROW_FORMAT` under which the job was admitted. Only migrations read it. */
  format?: number;
}

/** Something that one task left for another. */
export interface ScratchItem {
  /** As its writer gave it. */
  checksum?: number;
  read(range?: ByteRange): Promise<Buffer>;
  stream(range?: ByteRange): AsyncIterable<Buffer> | Iterable<Buffer>;
}

/** A job's working space. The first write of a name wins, so every reader sees the same, even if a task runs twice. */
export interface Scratch {
  expires: number;
  /** For rows that their owner writes itself, such as sets. */
  key(name: string): RowKey;
  put(name: BytesName, content: Buffer | AsyncIterable<Buffer>, checksum?: number): Promise<void>;
  putJson<Value>(name: JsonName<Value>, value: NoInfer<Value>): Promise<void>;
  /** Undefined where a name has not been written. */
  findMany(names: readonly BytesName[]): Promise<(ScratchItem | undefined)[]>;
  open(name: BytesName): Promise<ScratchItem>;
  json<Value>(name: JsonName<Value>): Promise<Value>;
  /** A function that reads each value, so that only one need be in memory at a time. Undefined where a name has not been written. */
  findJson<Value>(names: readonly JsonName<Value>[]): Promise<((() => Promise<Value>) | undefined)[]>;
  /** The values of those names that have been written, in order. */
  allJson<Value>(names: readonly JsonName<Value>[]): Promise<Value[]>;
  /** Removes all content. Rows stay, empty, until they expire, so that a late task cannot win a name anew. */
  clear(): Promise<void>;
}

export function scratchOf({ table, blobs, now }: Platform, owner: ScratchOwner): Scratch {
  const folder = BLOBS.scratch + owner.id;
  const expires = now() + SCRATCH_MS;
  const partitionKey = (number: number): string => `${ROWS.scratch}${owner.id}/${number}`;

  function key(name: string): RowKey {
    return format1ScratchKey(owner, name) ?? { pk: partitionKey(crc32(name) % PARTITIONS), sk: name };
  }

  async function put(name: string, content: Buffer | AsyncIterable<Buffer>, checksum?: number): Promise<void> {
    const row = { ...key(name), expires, ifRevision: 0 };
    if (Buffer.isBuffer(content) && content.length <= INLINE_BYTES) {
      await table.put({ ...row, data: { checksum }, body: content });
    } else {
      const blob = `${folder}/${randomUUID()}`;
      await blobs.write(blob, content);
      await table.put({ ...row, data: { blob, checksum } });
    }
  }

  async function findMany(names: readonly string[]): Promise<(ScratchItem | undefined)[]> {
    const rows = await table.getMany<Pointer>(names.map(key));
    return rows.map((row) => row && toItem(blobs, row));
  }

  async function open(name: string): Promise<ScratchItem> {
    const row = await table.get<Pointer>(key(name));
    if (!row) throw new Error(`The job's working data "${name}" is gone. It is kept for ${SCRATCH_DAYS} days.`);
    return toItem(blobs, row);
  }

  async function clearPartition(number: number): Promise<void> {
    let emptied: RowWrite<Pointer>[] = [];
    for await (const { pk, sk, body } of queryAll(table, { pk: partitionKey(number) })) {
      if (body?.length) emptied.push({ pk, sk, data: { cleared: true }, expires });
      if (emptied.length === ROWS_CLEARED_AT_ONCE) {
        await table.putMany(emptied);
        emptied = [];
      }
    }
    await table.putMany(emptied);
  }

  return {
    expires,
    key,
    put,
    findMany,
    open,
    putJson: (name, value) => put(name, Buffer.from(JSON.stringify(value))),
    json: async (name) => readJson(await open(name)),
    async findJson<Value>(names: readonly JsonName<Value>[]) {
      const items = await findMany(names);
      return items.map((item) => (item ? () => readJson<Value>(item) : undefined));
    },
    async allJson<Value>(names: readonly JsonName<Value>[]) {
      const found = await findMany(names);
      const items = found.filter((item) => item !== undefined);
      return concurrently(items, PARALLEL_READS, readJson<Value>);
    },
    async clear() {
      await blobs.removeFolder(folder);
      await concurrently(upTo(PARTITIONS), PARTITIONS, clearPartition);
    },
  };
}

function toItem(blobs: Blobs, row: Row<Pointer>): ScratchItem {
  const { blob, checksum, cleared } = row.data;
  if (cleared) throw new Error('The job has ended, and its working data is gone.');
  if (blob) {
    return {
      checksum,
      read: (range) => blobs.read(blob, { range }),
      stream: (range) => blobs.stream(blob, { range }),
    };
  }
  const body = row.body ?? Buffer.alloc(0);
  const slice = (range?: ByteRange): Buffer => body.subarray(range?.start, range?.end);
  return { checksum, read: async (range) => slice(range), stream: (range) => [slice(range)] };
}

async function readJson<Value>(item: ScratchItem): Promise<Value> {
  return JSON.parse((await item.read()).toString());
}
