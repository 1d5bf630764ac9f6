import { hash } from 'node:crypto';
import { concurrently, inBatches } from '../platform/concurrently.ts';
import { ROWS } from '../platform/keys.ts';
import type { Platform, Row, RowKey, RowWrite, Table } from '../platform/ports.ts';
import { queryAll, sortableTime } from '../platform/rows.ts';

/**
 * The term index lists ids under terms. A term's first ids are in one row, its head, so thousands of terms are one
 * batch of reads. Once the head is full, each writer adds overflow rows of its own. Ids go in before their resources are
 * written and never come out, so a reader checks each against the resource as it is.
 */
export interface TermIndex {
  table: Table;
  now(): number;
  key(term: string): RowKey;
  expires?: number;
}

/** One id under one term. */
export interface Posting {
  term: string;
  id: string;
}

/** The data of a term's first row. The ids are the row's body. */
interface Head {
  /** The term has overflow rows. */
  hasMore?: true;
}

/** Ids that are to go under one term. */
interface Addition {
  headKey: RowKey;
  ids: string[];
}

/** Keeps a write of a head to one of DynamoDB's units. */
const HEAD_BYTES = 900;
const IDS_PER_ROW = 500;
const PARALLEL_TERMS = 16;

/** A term is stored as a digest, since it may be an identifier of any length. */
export function termDigest(term: string): string {
  return hash('sha256', term, 'base64url').slice(0, 20);
}

export function storeIndex({ table, now }: Platform): TermIndex {
  return { table, now, key: headKeyInStore };
}

function headKeyInStore(term: string): RowKey {
  // A batch is mostly of one type. With the type in front, it writes to few pages of the embedded store.
  const type = term.slice(0, term.indexOf('?'));
  return { pk: `${ROWS.termIndex}${type}/${termDigest(term)}`, sk: 'ids' };
}

function decodeIds(row: Row<unknown> | undefined): string[] {
  if (!row?.body || row.body.length === 0) return [];
  return row.body.toString().split(' ');
}

function encodeIds(ids: string[]): Buffer {
  return Buffer.from(ids.join(' '));
}

/** Doing it again at most repeats an id. */
export async function addToIndex(index: TermIndex, postings: Posting[]): Promise<void> {
  const postingsByTerm = Map.groupBy(postings, ({ term }) => term);
  let waiting: Addition[] = [];
  for (const [term, ofTerm] of postingsByTerm) {
    waiting.push({ headKey: index.key(term), ids: ofTerm.map(({ id }) => id) });
  }
  while (waiting.length > 0) waiting = await tryToAdd(index, waiting);
}

/** Gives the additions that must be tried again, because another writer has changed their head. */
async function tryToAdd(index: TermIndex, additions: Addition[]): Promise<Addition[]> {
  const heads = await index.table.getMany<Head>(additions.map(({ headKey }) => headKey));
  const writes: RowWrite<Head>[] = [];
  const additionOfWrite: Addition[] = [];
  for (const [at, addition] of additions.entries()) {
    for (const write of writesFor(index, addition, heads[at])) {
      writes.push(write);
      additionOfWrite.push(addition);
    }
  }
  const written = await index.table.putMany(writes);
  return additionOfWrite.filter((_, at) => !written[at]);
}

function writesFor(index: TermIndex, { headKey, ids }: Addition, head: Row<Head> | undefined): RowWrite<Head>[] {
  const known = decodeIds(head);
  const added = head ? ids.filter((id) => !known.includes(id)) : ids;
  if (added.length === 0) return [];
  if (head?.data.hasMore) return overflowWrites(index, headKey, added);

  const headWrite = { ...headKey, expires: index.expires, ifRevision: head?.revision ?? 0 };
  const body = encodeIds([...known, ...added]);
  if (body.length <= HEAD_BYTES) return [{ ...headWrite, data: {}, body }];
  return [...overflowWrites(index, headKey, added), { ...headWrite, data: { hasMore: true }, body: head?.body }];
}

function overflowWrites(index: TermIndex, headKey: RowKey, allIds: string[]): RowWrite<Head>[] {
  return inBatches(allIds, IDS_PER_ROW).map((ids) => ({
    pk: headKey.pk,
    // The rows sort in the order of their writing, so that a search's pages hold.
    sk: `${headKey.sk}/${sortableTime(index.now())}/${termDigest(ids.join())}`,
    data: {},
    body: encodeIds(ids),
    expires: index.expires,
  }));
}

/** A term's ids, some at a time. */
export interface TermIds {
  first: string[];
  /** Absent when those are all. */
  rest?(): AsyncIterable<string[]>;
}

export async function readTermIds({ table, key }: TermIndex, terms: string[]): Promise<TermIds[]> {
  const heads = await table.getMany<Head>(terms.map(key));
  return heads.map((head) => ({
    first: decodeIds(head),
    rest: head?.data.hasMore ? () => readOverflow(table, head) : undefined,
  }));
}

async function* readOverflow(table: Table, headKey: RowKey): AsyncGenerator<string[]> {
  for await (const row of queryAll(table, { pk: headKey.pk, prefix: `${headKey.sk}/` })) yield decodeIds(row);
}

/** All the ids of each term, each once. */
export async function readIds(index: TermIndex, terms: string[]): Promise<string[][]> {
  const idsOfTerms = await readTermIds(index, terms);
  return concurrently(idsOfTerms, PARALLEL_TERMS, async ({ first, rest }) => {
    if (!rest) return first;
    const overflow = await Array.fromAsync(rest());
    return [...new Set([...first, ...overflow.flat()])];
  });
}
