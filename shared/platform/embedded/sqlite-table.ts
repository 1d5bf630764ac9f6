import type { DatabaseSync } from 'node:sqlite';
import { pacer, upTo } from '../concurrently.ts';
import type { ReadHints, Row, RowKey, RowQuery, RowWrite, Table } from '../ports.ts';
import { inSnapshot, inTransaction } from './database.ts';
import { digestOf, type Frames, framesIn, pack } from './frames.ts';
import { inspect } from './inspect.ts';
import { type FoundRecord, type RecordWrite, recordsIn } from './records.ts';
import { shorten } from './short-json.ts';
import { tidy } from './tidy.ts';

export interface SqliteTable extends Table {
  dropExpired(now: number): Promise<void>;
  /** See the function of this name. */
  tidy(): Promise<void>;
}

/** SQLite answers at once, so a request that reads on and on would keep the thread unless it gave way this often. */
const ROWS_PER_TURN = 500;

export function sqliteTable(database: DatabaseSync): SqliteTable {
  const records = recordsIn(database);
  const frames = framesIn(database);
  const pace = pacer(ROWS_PER_TURN);

  function readRows<Data>(keys: readonly RowKey[], hints: ReadHints = {}): (Row<Data> | undefined)[] {
    const found = mapInOrder(keys, keyOrder(keys), (key) => records.get<Data>(key));
    if (!hints.withoutBodies) readBodies(frames, found, hints.likelyBodies);
    return found.map((record) => record?.row);
  }

  function putRecord(record: RecordWrite, firstBodyNumber: number): boolean {
    if (record.bodyNumber === undefined) return records.put(record);
    const { write, json, digest } = record;
    const bodyNumber = firstBodyNumber + record.bodyNumber;
    const isWritten = records.put({ write, json, bodyNumber, digest });
    if (!isWritten) frames.abandon(bodyNumber);
    return isWritten;
  }

  async function putMany(writes: readonly RowWrite[]): Promise<boolean[]> {
    if (writes.length === 0) return [];
    // There is one write lock for all threads, so as much as possible is done before it is taken.
    const { prepared, bulkBodies } = prepareWrites(writes);
    const packed = pack(bulkBodies);
    const order = keyOrder(writes);

    function putAll(): boolean[] {
      const firstBodyNumber = packed.length > 0 ? frames.add(packed) : 0;
      return mapInOrder(prepared, order, (record) => putRecord(record, firstBodyNumber));
    }
    // Rows that expire are a job's working state. Losing the last of them to a power cut only repeats some work.
    const durable = writes.some((write) => write.expires === undefined);
    return inTransaction(database, putAll, durable);
  }

  return {
    async get<Data>(key: RowKey) {
      const [row] = inSnapshot(database, () => readRows<Data>([key]));
      return row;
    },

    async getMany<Data>(keys: readonly RowKey[], hints?: ReadHints) {
      const rows = inSnapshot(database, () => readRows<Data>(keys, hints));
      await pace(rows.length);
      return rows;
    },

    async put(write) {
      const [isWritten = false] = await putMany([write]);
      return isWritten;
    },

    putMany,

    addToSet(key, member, expires) {
      return inTransaction(database, () => {
        const members = new Set(records.get<number[]>(key)?.row.data);
        members.add(member);
        records.put({ write: { ...key, expires }, json: JSON.stringify([...members]) });
        return members.size;
      });
    },

    async query<Data>(query: RowQuery) {
      const rows = inSnapshot(database, () => {
        const found = records.query<Data>(query);
        readBodies(frames, found);
        return found.map(({ row }) => row);
      });
      await pace(rows.length);
      return rows;
    },

    remove: (key) => inTransaction(database, () => records.remove(key)),
    dropExpired: (now) => inTransaction(database, () => records.dropExpired(now)),
    inspect: () => inspect(String(database.location())),
    tidy: () => tidy(database, frames),
  };
}

/** The body numbers count from 0, in the order of `bulkBodies`. */
function prepareWrites(writes: readonly RowWrite[]): { prepared: RecordWrite[]; bulkBodies: Buffer[] } {
  const prepared: RecordWrite[] = [];
  const bulkBodies: Buffer[] = [];
  for (const write of writes) {
    const json = shorten(JSON.stringify(write.data));
    if (write.isBulk && write.body) {
      prepared.push({ write, json, bodyNumber: bulkBodies.length, digest: digestOf(write.body) });
      bulkBodies.push(write.body);
    } else {
      prepared.push({ write, json });
    }
  }
  return { prepared, bulkBodies };
}

interface FramedRecord extends FoundRecord<unknown> {
  bodyNumber: number;
}

function isFramed(record: FoundRecord<unknown> | undefined): record is FramedRecord {
  return record?.bodyNumber !== undefined;
}

/** Gives the rows their bodies from the frames, and marks those whose body is lost. */
function readBodies(
  frames: Frames,
  found: (FoundRecord<unknown> | undefined)[],
  likelyBodies: ReadHints['likelyBodies'] = [],
): void {
  for (const [index, likely] of likelyBodies.entries()) {
    const record = found[index];
    if (likely && isFramed(record) && digestOf(likely) === record.digest) record.row.body = likely;
  }

  const framed = found.filter(isFramed).sort((a, b) => a.bodyNumber - b.bodyNumber);
  const read = frames.reader();
  const isReadable = frames.prober();
  for (const { row, bodyNumber, digest } of framed) {
    // A row that has its likely body needs no unpacking, but the reader must still hear of damage.
    if (row.body && isReadable(bodyNumber)) continue;
    const body = read(bodyNumber, digest);
    if (body) row.body = body;
    else row.isDamaged = true;
  }
}

/** The indexes of these keys, in an order that goes through SQLite's pages once, from one end to the other. */
function keyOrder(keys: readonly RowKey[]): number[] {
  const pks = keys.map(({ pk }) => pk);
  return upTo(keys.length).sort((a, b) => compareText(pks[a] ?? '', pks[b] ?? ''));
}

function compareText(a: string, b: string): number {
  if (a < b) return -1;
  return a === b ? 0 : 1;
}

/** Like `map`, but it visits the items in the order of these indexes. */
function mapInOrder<Item, Result>(items: readonly Item[], order: number[], visit: (item: Item) => Result): Result[] {
  const results = new Array<Result>(items.length);
  for (const index of order) {
    const item = items[index];
    if (item) results[index] = visit(item);
  }
  return results;
}
