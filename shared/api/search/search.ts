import { sightOf } from '../../auth/sight.ts';
import { spanOf } from '../../fhir/values/dates.ts';
import { quote } from '../../json/value.ts';
import { concurrently, inBatches } from '../../platform/concurrently.ts';
import type { Row } from '../../platform/ports.ts';
import { horizon, keysOf, readBatches } from '../../resources/change-log.ts';
import { type Current, currentKey } from '../../resources/current.ts';
import { DamagedError } from '../../resources/damage.ts';
import { type Found, textOfStored, toStored } from '../../resources/read.ts';
import { searchset } from '../http/bundle.ts';
import { cursorFormat, UNUSED } from '../http/cursor.ts';
import type { Call, Handler } from '../http/http.ts';
import { isFirstPage, openPager, PAGING, type Pager, type ScannedRow } from '../http/pager.ts';
import { idsIn, invalid, queryOf } from '../http/query.ts';
import type { Candidate } from './candidate.ts';
import { GROUP_SEARCH, groupCandidates, groupCriteria, includedMembers } from './group-search.ts';
import { indexedCandidates, indexedParameters } from './indexed-search.ts';
import { searchMembers } from './membership.ts';

export const COMMON_SEARCH = { _id: 'token', _lastUpdated: 'date' };

/** A page ends early, with its next link, past either of these. */
const PAGE_MS = 10_000;
const PAGE_BYTES = 3 * 1024 * 1024;

/** In both, `horizon` is what the earlier pages promised. A cursor without one promised nothing. */
const ID_CURSOR = cursorFormat<{ index: number; horizon?: number }>({
  fields: ['index', UNUSED, UNUSED, 'horizon'],
  required: 1,
});
const LOG_CURSOR = cursorFormat<{ updated: number; entry: number; index: number; horizon?: number }>({
  fields: ['updated', 'entry', 'index', 'horizon'],
  required: 3,
});

export const search: Handler = async (call, type) => {
  const { searchParams } = call.url;
  const isByGroup = searchParams.has('_in') || searchParams.has('_in:not');
  try {
    return await (isByGroup ? searchMembers : searchStore)(call, type);
  } catch (error) {
    throw error instanceof DamagedError ? error.toldTo(call.principal.client) : error;
  }
};

const searchStore: Handler = async (call, type) => {
  const isGroup = type === 'Group';
  const indexedNames = Object.keys(indexedParameters(type, (await call.validator()).model));
  const query = queryOf(call, [
    ...Object.keys(COMMON_SEARCH),
    ...PAGING,
    '_sort',
    ...indexedNames,
    ...(isGroup ? ['_summary', '_include', ...Object.keys(GROUP_SEARCH)] : []),
  ]);
  if ((query.get('_sort') ?? '_lastUpdated') !== '_lastUpdated') throw invalid('The only _sort is _lastUpdated.');
  const criteria = groupCriteria(call, query);
  const period = periodIn(query);
  const given = idsIn(query);
  const isNarrowed = given || indexedNames.some((name) => query.has(name));
  const isByPatient = query.has('patient') || query.has('subject');
  const byTime = query.has('_lastUpdated') || query.has('_sort') || (!isGroup && !isNarrowed);
  const settled = byTime ? (await horizon(call.platform)).time : undefined;
  const indexed = await indexedCandidates(call, type, indexedNames);
  const ids = given ?? indexed?.ids;
  const asked = ids && new Set(ids);
  const sight = await sightOf(call.platform, call.principal, byTime ? period.from : undefined);
  const gained = byTime ? await sight.lastGain(type) : 0;
  const listedIds = query.has('_sort') ? undefined : ids;
  // A horizon holds for good, though a later one may be earlier. A search stays at that of its earlier pages if they
  // have passed over what has come into sight or changed since.
  const pager = openPager(call);
  const cursor = listedIds ? pager.cursor(ID_CURSOR) : byTime ? pager.cursor(LOG_CURSOR) : undefined;
  const reached = cursor?.horizon ?? settled ?? 0;
  const complete = settled && (gained >= reached || listedIds ? reached : Math.max(reached, settled));
  const before = Math.min(period.to, complete ?? period.to);
  const candidates = listedIds
    ? inBatches(
        listedIds
          .map((id, at) => ({
            key: `${type}/${id}`,
            cursor: ID_CURSOR.write({ index: at + 1, horizon: complete ?? 0 }),
          }))
          .slice(cursor?.index),
        100,
      )
    : complete === undefined
      ? groupCandidates(call, query, pager)
      : changedResources(call, pager, type, gained >= period.from ? 0 : period.from, before, complete);

  /** What comes into a client's sight is new to it at that moment, however long ago it changed. */
  async function isResult({ key, entry }: Candidate, row: Row<Current>): Promise<boolean> {
    const { deleted, updated } = row.data;
    const isAsked = asked?.has(key.slice(type.length + 1)) ?? true;
    if (deleted || (entry ?? row.data.entry) !== row.data.entry || updated >= before || !isAsked) return false;
    if (indexed && !(await indexed.matches(row))) return false;
    const seen = await sight.since(key, row);
    if (seen === undefined) return false;
    const since = isByPatient ? Math.max(seen, row.data.linked ?? 0) : seen;
    return updated >= period.from || (since >= period.from && since < before);
  }

  async function* scan(): AsyncGenerator<ScannedRow<Found>[]> {
    for await (const batch of candidates) {
      const rows = await call.platform.table.getMany<Current>(batch.map(({ key }) => currentKey(key)));
      yield await concurrently(batch, 8, async (candidate, index) => {
        const { key, cursor } = candidate;
        const row = rows[index];
        if (!row || !(await isResult(candidate, row))) return { items: [], cursor };
        const text = await (isGroup
          ? criteria.textIfMatching(row.data, candidate.isFirstHit)
          : textOfStored(call.platform, toStored(row)));
        return { items: text ? [{ key, text }] : [], bytes: text?.length, cursor };
      });
    }
  }

  const items = criteria.countOnly ? Number.POSITIVE_INFINITY : pager.size;
  const { items: found, next } = await pager.fill(scan(), { items, bytes: PAGE_BYTES, milliseconds: PAGE_MS });
  const total = next || !isFirstPage(call) ? undefined : found.length;
  if (criteria.countOnly && total === undefined)
    throw invalid('There are too many Groups to count. Narrow the search.');
  return searchset(call, {
    ...(isGroup && !criteria.countOnly && (await includedMembers(call, found))),
    found: criteria.countOnly ? [] : found,
    next,
    total,
    completeTo: complete === undefined || next ? undefined : complete - 1,
  });
};

/** In the order of their `lastUpdated`. */
async function* changedResources(
  { platform }: Call,
  pager: Pager,
  type: string,
  from: number,
  before: number,
  complete: number,
): AsyncGenerator<Candidate[]> {
  const { updated, entry, index: done } = pager.cursor(LOG_CURSOR) ?? { updated: from, entry: 0, index: 0 };
  for await (const batch of readBatches(platform.table, type, { updated, entry }, before)) {
    const candidates = (await keysOf(platform, batch))
      .filter(({ place }) => batch.entry !== entry || place >= done)
      .map(({ key, place }) => ({
        key,
        entry: batch.entry,
        cursor: LOG_CURSOR.write({ updated: batch.updated, entry: batch.entry, index: place + 1, horizon: complete }),
      }));
    yield* inBatches(candidates, 100);
  }
}

/** What every `_lastUpdated` allows. A time counts as a point, so that `gt` misses nothing later in the same second. */
function periodIn(query: URLSearchParams): { from: number; to: number } {
  const period = { from: 0, to: Number.POSITIVE_INFINITY };
  for (const value of query.getAll('_lastUpdated')) {
    // A plus sign that was not encoded arrives as a space.
    const [, prefix = 'eq', date = ''] = /^(gt|ge|lt|le|eq)?(.*)$/s.exec(value.replace(' ', '+')) ?? [];
    const span = spanOf(date);
    if (!span) throw invalid(`_lastUpdated is ${quote(value)}. Give gt, ge, lt, le or eq, and a date or an instant.`);
    if (prefix === 'gt') period.from = Math.max(period.from, date.includes('T') ? span.from + 1 : span.to);
    if (prefix === 'ge' || prefix === 'eq') period.from = Math.max(period.from, span.from);
    if (prefix === 'lt') period.to = Math.min(period.to, span.from);
    if (prefix === 'le' || prefix === 'eq') period.to = Math.min(period.to, span.to);
  }
  return period;
}
