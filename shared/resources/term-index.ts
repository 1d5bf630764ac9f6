import { hash } from 'node:crypto';
import { concurrently, inBatches } from '../platform/concurrently.ts';
import { ROWS } from '../platform/keys.ts';
import type { Platform, Row, RowKey, RowWrite, Table } from '../platform/ports.ts';
import { queryAll } from '../platform/rows.ts';

/**
 * The term index lists ids under terms. A term's first ids are in one row, so thousands of terms are one batch of reads.
 * Past that, each writer adds rows of its own. Ids go in before their resources are written and never come out, so a
 * reader checks each against the resource as it is.
 */
export interface TermIndex {
  table: Table;
  now(): number;
  key(term: string): RowKey;
  expires?: number;
}

/** The ids are the row's body. */
interface Head {
  hasMore?: true;
}

/** Keeps a write to one unit. */
const HEAD_BYTES = 900;
const IDS_PER_ROW = 500;

/** A term is stored as a digest, since it may be an identifier of any length. */
export function termDigest(term: string): string {
  return hash('sha256', term, 'base64url').slice(0, 20);
}

export function storeIndex({ table, now }: Platform): TermIndex {
  // A batch is mostly of one type. With that in front, it writes to few pages of the embedded store.
  const key = (term: string): RowKey => ({
    pk: `${ROWS.termIndex}${term.slice(0, term.indexOf('?'))}/${termDigest(term)}`,
    sk: 'ids',
  });
  return { table, now, key };
}

const idsOf = (row: Row<unknown> | undefined): string[] => (row?.body?.length ? row.body.toString().split(' ') : []);
const bodyOf = (ids: string[]): Buffer => Buffer.from(ids.join(' '));

/** Doing it again at most repeats an id. */
export async function addToIndex(index: TermIndex, entries: [term: string, id: string][]): Promise<void> {
  const { table, expires } = index;
  let waiting = Array.from(
    Map.groupBy(entries, ([term]) => term),
    ([term, some]) => ({ key: index.key(term), ids: some.map(([, id]) => id) }),
  );
  while (waiting.length > 0) {
    const heads = await table.getMany<Head>(waiting.map(({ key }) => key));
    const writes = waiting.flatMap<RowWrite<Head> & { term: (typeof waiting)[number] }>((term, at) => {
      const head = heads[at];
      const known = idsOf(head);
      const added = head ? term.ids.filter((id) => !known.includes(id)) : term.ids;
      if (added.length === 0) return [];
      const body = bodyOf([...known, ...added]);
      const write = { ...term.key, expires, term, ifRevision: head?.revision ?? 0 };
      if (!head?.data.hasMore && body.length <= HEAD_BYTES) return { ...write, data: {}, body };
      const more = inBatches(added, IDS_PER_ROW).map((ids) => {
        // In the order of their writing, so that a search's pages hold.
        const sk = `${term.key.sk}/${String(index.now()).padStart(15, '0')}/${termDigest(ids.join())}`;
        return { ...write, sk, data: {}, body: bodyOf(ids), ifRevision: undefined };
      });
      return head?.data.hasMore ? more : [...more, { ...write, data: { hasMore: true }, body: head?.body }];
    });
    const written = await table.putMany(writes);
    waiting = writes.flatMap(({ term }, at) => (written[at] ? [] : term));
  }
}

/** A term's ids, some at a time. */
export interface TermIds {
  first: string[];
  /** Absent when those are all. */
  rest?(): AsyncIterable<string[]>;
}

export async function readTermIds({ table, key }: TermIndex, terms: string[]): Promise<TermIds[]> {
  return (await table.getMany<Head>(terms.map(key))).map((head) => {
    async function* rest(): AsyncGenerator<string[]> {
      if (head) for await (const row of queryAll(table, { pk: head.pk, prefix: `${head.sk}/` })) yield idsOf(row);
    }
    return { first: idsOf(head), rest: head?.data.hasMore && rest };
  });
}

/** All the ids of each term, each once. */
export async function readIds(index: TermIndex, terms: string[]): Promise<string[][]> {
  return concurrently(await readTermIds(index, terms), 16, async ({ first, rest }) =>
    rest ? [...new Set([first, ...(await Array.fromAsync(rest()))].flat())] : first,
  );
}
