import type { Row, RowKey, RowQuery, Table } from './ports.ts';

/** A number as a sort key. */
export function sortable(number: number): string {
  return String(number).padStart(12, '0');
}

/** Every row that matches, read a page at a time. */
export async function* queryAll<Data>(table: Table, query: Omit<RowQuery, 'limit'>): AsyncGenerator<Row<Data>> {
  const limit = 200;
  for (let after = query.after; ; ) {
    const rows = await table.query<Data>({ ...query, after, limit });
    yield* rows;
    if (rows.length < limit) return;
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
    const data = row && change(row.data);
    if (!row || data === undefined) return row?.data;
    if (await table.put({ ...key, data, body: row.body, ifRevision: row.revision })) return data;
  }
}
