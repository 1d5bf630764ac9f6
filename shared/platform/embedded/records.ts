import type { DatabaseSync, SQLOutputValue, StatementSync } from 'node:sqlite';
import type { Row, RowKey, RowQuery, RowWrite } from '../ports.ts';
import { decodeRowData, ROW_FORMAT } from '../row-format.ts';
import { restore } from './short-json.ts';

/** A row as SQLite has it. If its body is in a frame, `row` is without it. */
export interface FoundRecord<Data> {
  row: Row<Data>;
  bodyNumber: number | undefined;
  digest: unknown;
}

export interface RecordWrite {
  write: Omit<RowWrite, 'data'>;
  /** The row's data, as it is stored. */
  json: string;
  /** Both are present if the body goes into a frame. */
  bodyNumber?: number;
  digest?: string;
}

/** The SQL of the table's rows. Each of these must be called in a transaction. */
export interface Records {
  get<Data>(key: RowKey): FoundRecord<Data> | undefined;
  query<Data>(query: RowQuery): FoundRecord<Data>[];
  /** False when the condition failed. */
  put(record: RecordWrite): boolean;
  remove(key: RowKey): void;
  dropExpired(now: number): void;
}

/** Rows are read as arrays, which is faster. Only a query asks for `sk`. */
type Columns = Record<string, SQLOutputValue>;
const COLUMNS = 'revision, format, data, body, place, digest';
const COLUMN = { revision: 0, format: 1, data: 2, body: 3, bodyNumber: 4, digest: 5, sk: 6 };

const INSERT = `INSERT INTO records (expires, data, body, place, digest, pk, sk, revision, format)
  VALUES (?, ?, ?, ?, ?, ?, ?, 1, ${ROW_FORMAT})`;

const LOWEST_CHARACTER = '\u0001';
const HIGHEST_CHARACTER = '\u{10FFFF}';

export function recordsIn(database: DatabaseSync): Records {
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

  return {
    get<Data>({ pk, sk }: RowKey) {
      const columns = select.get(pk, sk);
      return columns && decodeRecord<Data>(pk, sk, columns);
    },

    query<Data>(query: RowQuery) {
      const { from, before } = sortKeyRange(query);
      const statement = query.descending ? descending : ascending;
      const found = statement.all(query.pk, from, before, query.limit);
      return found.map((columns) => decodeRecord<Data>(query.pk, String(columns[COLUMN.sk]), columns));
    },

    put({ write, json, bodyNumber = null, digest = null }) {
      const { pk, sk, ifRevision, expires = null, body = null } = write;
      const inlineBody = bodyNumber === null ? body : null;
      if (ifRevision) return update.run(expires, json, inlineBody, bodyNumber, digest, pk, sk, ifRevision).changes > 0;
      const insert = ifRevision === 0 ? create : overwrite;
      return insert.run(expires, json, inlineBody, bodyNumber, digest, pk, sk).changes > 0;
    },

    remove({ pk, sk }) {
      remove.run(pk, sk);
    },

    dropExpired(now) {
      dropExpired.run(now);
    },
  };
}

function sortKeyRange({ prefix = '', after, descending }: RowQuery): { from: string; before: string } {
  const pastPrefix = prefix + HIGHEST_CHARACTER;
  if (after === undefined) return { from: prefix, before: pastPrefix };
  if (descending) return { from: prefix, before: after };
  return { from: after + LOWEST_CHARACTER, before: pastPrefix };
}

function decodeRecord<Data>(pk: string, sk: string, columns: Columns): FoundRecord<Data> {
  const json = restore(String(columns[COLUMN.data]));
  const body = columns[COLUMN.body];
  const bodyNumber = columns[COLUMN.bodyNumber];
  return {
    row: {
      pk,
      sk,
      revision: Number(columns[COLUMN.revision]),
      data: decodeRowData<Data>(Number(columns[COLUMN.format]), json),
      body: body instanceof Uint8Array ? Buffer.from(body.buffer, body.byteOffset, body.byteLength) : undefined,
    },
    bodyNumber: typeof bodyNumber === 'number' ? bodyNumber : undefined,
    digest: columns[COLUMN.digest],
  };
}
