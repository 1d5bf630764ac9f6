import type { Row, RowKey, RowQuery, Table } from './ports.ts';

const ROWS_PER_PAGE = 200;

/** A number as a sort key. */
export function sortable(number: number): string {
  return String(number).padStart(12, '0');
}

/** Epoch milliseconds as a sort key. */
export function sortableTime(time: number): string {
  return String(time).padStart(15, '0');
}

/** Every row that matches, read a page at a time. */
export async function* queryAll<Data>(table: Table, query: Omit<RowQuery, 'limit'>): AsyncGenerator<Row<Data>> {
  let after = query.after;
  for (;;) {
    const rows = await table.query<Data>({ ...query, after, limit: ROWS_PER_PAGE });
    yield* rows;
    if (rows.length < ROWS_PER_PAGE) return;
    after = rows.at(-1)?.sk;
  }
}

/** The number in the last sort key of a partition whose sort keys are all `sortable`; 0 when it is empty. */
export async function lastNumber(table: Table, pk: string): Promise<number> {
  const [last] = await table.query({ pk, descending: true, limit: 1 });
  return last ? Number(last.sk) : 0;
}

/**
 * Replaces a row's data with `change(data)`, reading again after each lost race. `change` returns undefined to leave
 * the row alone. Gives the data that the row holds afterwards.
 */
export async function updateRow<Data>(
  table: Table,
  key: RowKey,
  change: (data: Data) => Data | undefined,
): Promise<Data | undefined> {
  for (;;) {
    const row = await table.get<Data>(key);
    if (!row) return undefined;
    const data = change(row.data);
    if (data === undefined) return row.data;
    const isWritten = await table.put({ ...key, data, body: row.body, ifRevision: row.revision });
    if (isWritten) return data;
  }
}
