import { groupKey } from '../../fhir/values/identity.ts';
import type { JsonObject } from '../../json/value.ts';
import { inBatches } from '../../platform/concurrently.ts';
import type { Platform, Table } from '../../platform/ports.ts';
import { readBatches, readLoggedKeys } from '../../resources/change-log.ts';
import { findTerms, firstHitOf, prefixesFor, type TermCursor } from '../../rosters/versions/search-terms.ts';
import { cursorFormat, UNUSED } from '../http/cursor.ts';
import type { Call } from '../http/http.ts';
import type { Pager } from '../http/pager.ts';
import type { Period } from './bounds.ts';

/** The ways in which a search goes through the store. Each gives candidates in batches, and has its own cursor. */

const RESOURCES_PER_BATCH = 100;
const GROUPS_PER_BATCH = 32;

/** A resource that may be a result. */
export interface Candidate {
  key: string;
  /** Goes on after this candidate. */
  cursor: string;
  /** The number of the change log's batch that lists it. It is a result only if it has not changed since. */
  logBatch?: number;
  /** For a Group that came from the index: whether this is the one hit that counts for it. */
  isFirstHit?: (group: JsonObject) => boolean;
}

export type Candidates = AsyncIterable<Candidate[]> | Iterable<Candidate[]>;

interface ListCursor {
  /** Of the next candidate in its list. */
  index: number;
  /** That of the page before. Without one, the page takes the store's. See `horizonOfPage`. */
  horizon?: number;
}

/** Its list is the batch of the change log with this time and this number. */
interface LogCursor extends ListCursor {
  updated: number;
  logBatch: number;
}

export const ID_CURSOR = cursorFormat<ListCursor>({ fields: ['index', UNUSED, UNUSED, 'horizon'], required: 1 });
export const LOG_CURSOR = cursorFormat<LogCursor>({ fields: ['updated', 'logBatch', 'index', 'horizon'], required: 3 });
const GRANT_CURSOR = cursorFormat<{ index: number }>({ fields: ['index'] });
const TERM_CURSOR = cursorFormat<TermCursor>({ fields: ['prefix', 'shard', 'after'], endsWithText: true });

/** The resources with these ids, in the order of the list. */
export function candidatesByIds(pager: Pager, type: string, ids: string[], horizon = 0): Candidates {
  const all = ids.map((id, index) => ({
    key: `${type}/${id}`,
    cursor: ID_CURSOR.write({ index: index + 1, horizon }),
  }));
  const start = pager.cursor(ID_CURSOR)?.index ?? 0;
  return inBatches(all.slice(start), RESOURCES_PER_BATCH);
}

/** The resources that the change log lists in a period, in the order of their `lastUpdated`. */
export async function* candidatesFromLog(
  platform: Platform,
  pager: Pager,
  { type, period, horizon }: { type: string; period: Period; horizon: number },
): AsyncGenerator<Candidate[]> {
  const start = pager.cursor(LOG_CURSOR) ?? { updated: period.from, logBatch: 0, index: 0 };
  const position = { updated: start.updated, entry: start.logBatch };
  for await (const batch of readBatches(platform.table, type, position, period.to)) {
    const { updated, entry: logBatch } = batch;
    const firstIndex = logBatch === start.logBatch ? start.index : 0;
    const remaining = (await readLoggedKeys(platform, batch)).filter(({ slot }) => slot >= firstIndex);
    for (const some of inBatches(remaining, RESOURCES_PER_BATCH)) {
      yield some.map(({ key, slot }) => ({
        key,
        logBatch,
        cursor: LOG_CURSOR.write({ updated, logBatch, index: slot + 1, horizon }),
      }));
    }
  }
}

/** The Groups that a client has been granted or, for one who has them all, the index's hits for the query. */
export function groupCandidates({ platform, principal, url }: Call, pager: Pager): Candidates {
  if (principal.groups === 'all') return groupsFromIndex(platform.table, pager, prefixesFor(url.searchParams));
  const granted = principal.groups.map((id, index) => ({
    key: groupKey(id),
    cursor: GRANT_CURSOR.write({ index: index + 1 }),
  }));
  const start = pager.cursor(GRANT_CURSOR)?.index ?? 0;
  return inBatches(granted.slice(start), GROUPS_PER_BATCH);
}

async function* groupsFromIndex(table: Table, pager: Pager, prefixes: string[]): AsyncGenerator<Candidate[]> {
  let batch: Candidate[] = [];
  for await (const { id, term, cursor } of findTerms(table, prefixes, pager.cursor(TERM_CURSOR))) {
    const isFirstHit = (group: JsonObject): boolean => {
      const first = firstHitOf(group, prefixes);
      return first?.prefix === cursor.prefix && first.term === term;
    };
    batch.push({ key: groupKey(id), cursor: TERM_CURSOR.write(cursor), isFirstHit });
    if (batch.length === GROUPS_PER_BATCH) {
      yield batch;
      batch = [];
    }
  }
  if (batch.length > 0) yield batch;
}
