import type { DatabaseSync, SQLOutputValue, StatementSync } from 'node:sqlite';
import { pacer, upTo } from '../concurrently.ts';
import type { ReadHints, Row, RowKey, RowQuery, RowWrite, Table } from '../ports.ts';
import { decodeRowData, ROW_FORMAT } from '../row-format.ts';
import { inSnapshot, inTransaction } from './database.ts';
import { digestOf, framesIn, pack } from './frames.ts';
import { inspect } from './inspect.ts';
import { restore, shorten } from './short-json.ts';
import { tidy } from './tidy.ts';

export interface SqliteTable extends Table {
  dropExpired(now: number): Promise<void>;
  /** See the function of this name. */
  tidy(): Promise<void>;
}

type Columns = Record<string, SQLOutputValue>;

const COLUMNS = 'revision, format, data, body, place, digest';
const INSERT = `INSERT INTO records (expires, data, body, place, digest, pk, sk, revision, format)
  VALUES (?, ?, ?, ?, ?, ?, ?, 1, ${ROW_FORMAT})`;
const PAST_EVERY_KEY = '\u{10FFFF}';
/** SQLite answers at once, so a request that reads on and on would keep the thread unless it gave way this often. */
const ROWS_PER_TURN = 500;

export function sqliteTable(database: DatabaseSync): SqliteTable {
  const frames = framesIn(database);
  const reading = (sql: string): StatementSync => database.prepare(sql, { returnArrays: true });
  const select = reading(`SELECT ${COLUMNS} FROM records WHERE pk = ? AND sk = ?`);
  const between = `SELECT ${COLUMNS}, sk FROM records WHERE pk = ? AND sk >= ? AND sk < ? ORDER BY sk`;
  const ascending = reading(`${between} LIMIT ?`);
  const descending = reading(`${between} DESC LIMIT ?`);
  const create = database.prepare(`${INSERT} ON CONFLICT DO NOTHING`);
  const overwrite = database.prepare(
    `${INSERT} ON CONFLICT DO UPDATE SET revision = 1, format = excluded.format, expires = excluded.expires,
     data = excluded.data, body = excluded.body, place = excluded.place, digest = excluded.digest`,
  );
  const update = database.prepare(
    `UPDATE records SET revision = revision + 1, format = ${ROW_FORMAT}, expires = ?, data = ?, body = ?, place = ?, digest = ?
     WHERE pk = ? AND sk = ? AND revision = ?`,
  );
  const remove = database.prepare('DELETE FROM records WHERE pk = ? AND sk = ?');
  const dropExpired = database.prepare('DELETE FROM records WHERE expires < ?');

  const pace = pacer(ROWS_PER_TURN);
  async function givingWay<Rows extends unknown[]>(rows: Rows): Promise<Rows> {
    await pace(rows.length);
    return rows;
  }

  /** `found` has the columns of each key. */
  function toRows<Data>(
    keys: readonly RowKey[],
    found: (Columns | undefined)[],
    { withoutBodies, likelyBodies }: ReadHints = {},
  ): (Row<Data> | undefined)[] {
    const packed: { row: Row<Data>; place: number; digest: unknown }[] = [];
    const rows = keys.map((key, at) => {
      const columns = found[at];
      if (!columns) return undefined;
      const row = toRow<Data>(key, columns);
      const { 4: place, 5: digest } = columns;
      if (typeof place !== 'number' || withoutBodies) return row;
      const likely = likelyBodies?.[at];
      if (likely && digestOf(likely) === digest) row.body = likely;
      packed.push({ row, place, digest });
      return row;
    });
    const read = frames.reader();
    const isWhole = frames.prober();
    for (const { row, place, digest } of packed.sort((a, b) => a.place - b.place)) {
      if (row.body && isWhole(place)) continue;
      const body = read(place, digest);
      if (body) row.body = body;
      else row.isDamaged = true;
    }
    return rows;
  }

  function getMany<Data>(keys: readonly RowKey[], hints?: ReadHints): (Row<Data> | undefined)[] {
    const find = ({ pk, sk }: RowKey): Columns | undefined => select.get(pk, sk);
    return toRows(keys, mapInOrder(keys, keyOrder(keys), find), hints);
  }

  function put(
    { pk, sk, body, expires, ifRevision }: Omit<RowWrite, 'data'>,
    data: string,
    place?: number,
    digest?: string,
  ): boolean {
    const inline = place === undefined ? (body ?? null) : null;
    const { changes } = ifRevision
      ? update.run(expires ?? null, data, inline, place ?? null, digest ?? null, pk, sk, ifRevision)
      : (ifRevision === 0 ? create : overwrite).run(
          expires ?? null,
          data,
          inline,
          place ?? null,
          digest ?? null,
          pk,
          sk,
        );
    if (changes === 0 && place !== undefined) frames.abandon(place);
    return changes > 0;
  }

  async function putMany(writes: readonly RowWrite[]): Promise<boolean[]> {
    if (writes.length === 0) return [];
    // All that can be is done before the lock is taken, since there is one for all threads.
    const bodies: Buffer[] = [];
    const prepared = writes.map((write) => {
      const bulk = write.isBulk ? write.body : undefined;
      return {
        write,
        data: shorten(JSON.stringify(write.data)),
        number: bulk && bodies.push(bulk) - 1,
        digest: bulk && digestOf(bulk),
      };
    });
    const [packed, order] = [pack(bodies), keyOrder(writes)];
    function putAll(): boolean[] {
      const first = packed.length > 0 ? frames.add(packed) : 0;
      return mapInOrder(prepared, order, ({ write, data, number, digest }) =>
        put(write, data, number === undefined ? undefined : first + number, digest),
      );
    }
    // Rows that expire are a job's working state. Losing the last of them to a power cut only repeats some work.
    const durable = writes.some((write) => write.expires === undefined);
    return inTransaction(database, putAll, durable);
  }

  return {
    get: async <Data>(key: RowKey) => inSnapshot(database, () => getMany<Data>([key])[0]),
    getMany: async <Data>(keys: readonly RowKey[], hints?: ReadHints) =>
      givingWay(inSnapshot(database, () => getMany<Data>(keys, hints))),
    put: async (write) => (await putMany([write])).every(Boolean),
    putMany,

    addToSet: async (key, member, expires) =>
      inTransaction(database, () => {
        const members = new Set(getMany<number[]>([key])[0]?.data).add(member);
        put({ ...key, expires }, JSON.stringify([...members]));
        return members.size;
      }),

    async query<Data>({ pk, prefix = '', after, descending: backwards, limit }: RowQuery) {
      const from = after !== undefined && !backwards ? `${after}\u0001` : prefix;
      const to = after !== undefined && backwards ? after : prefix + PAST_EVERY_KEY;
      const rows = inSnapshot(database, () => {
        const found = (backwards ? descending : ascending).all(pk, from, to, limit);
        const keys = found.map((columns) => ({ pk, sk: String(columns[6]) }));
        return toRows<Data>(keys, found);
      });
      return givingWay(rows.filter((row) => row !== undefined));
    },

    async remove({ pk, sk }) {
      await inTransaction(database, () => remove.run(pk, sk));
    },

    async dropExpired(now) {
      await inTransaction(database, () => dropExpired.run(now));
    },

    inspect: () => inspect(String(database.location())),
    tidy: () => tidy(database, frames),
  };
}

/** An order that goes through the index from one end to the other, where the page that it needs is still at hand. */
function keyOrder(keys: readonly RowKey[]): number[] {
  const pks = keys.map(({ pk }) => pk);
  return upTo(keys.length).sort((a, b) => ((pks[a] ?? '') < (pks[b] ?? '') ? -1 : pks[a] === pks[b] ? 0 : 1));
}

function mapInOrder<Item, Result>(items: readonly Item[], order: number[], visit: (item: Item) => Result): Result[] {
  const results = new Array<Result>(items.length);
  for (const index of order) {
    const item = items[index];
    if (item) results[index] = visit(item);
  }
  return results;
}

function toRow<Data>({ pk, sk }: RowKey, { 0: revision, 1: format, 2: data, 3: body }: Columns): Row<Data> {
  return {
    pk,
    sk,
    revision: Number(revision),
    data: decodeRowData<Data>(Number(format), restore(String(data))),
    body: body instanceof Uint8Array ? Buffer.from(body.buffer, body.byteOffset, body.byteLength) : undefined,
  };
}
