import { type Sight, sightOf } from '../../auth/sight.ts';
import { concurrently } from '../../platform/concurrently.ts';
import type { Row } from '../../platform/ports.ts';
import { horizon as readHorizon } from '../../resources/change-log.ts';
import { type Current, currentKey } from '../../resources/current.ts';
import { DamagedError } from '../../resources/damage.ts';
import { type Found, textOfStored, toStored } from '../../resources/read.ts';
import { searchset } from '../http/bundle.ts';
import type { ApiResponse, Call, Handler } from '../http/http.ts';
import { isFirstPage, openPager, PAGING, type Pager, type ScannedRow } from '../http/pager.ts';
import { idsIn, invalid, queryOf } from '../http/query.ts';
import { horizonOfPage, isWithin, type Period, periodIn, startOfLog, upToHorizon } from './bounds.ts';
import {
  type Candidate,
  type Candidates,
  candidatesByIds,
  candidatesFromLog,
  groupCandidates,
  ID_CURSOR,
  LOG_CURSOR,
} from './candidates.ts';
import { GROUP_SEARCH, type GroupCriteria, groupCriteria, includedMembers } from './group-search.ts';
import { type IndexHits, indexedParameters, searchIndex } from './indexed-search.ts';
import { searchMembers } from './membership.ts';

export const COMMON_SEARCH = { _id: 'token', _lastUpdated: 'date' };

/** A page ends early, with its next link, past either of these. */
const PAGE_LIMITS = { milliseconds: 10_000, bytes: 3 * 1024 * 1024 };

/** What the query asks for. */
interface SearchRequest {
  type: string;
  period: Period;
  /** Undefined if there is no `_id`. */
  ids: string[] | undefined;
  /** The query's parameters that the term index answers. */
  indexedNames: string[];
  groupCriteria: GroupCriteria;
  isByPatient: boolean;
  isSorted: boolean;
  /** Whether a client can poll with it. Such a search stops at a horizon, and tells the client of that. */
  isPoll: boolean;
}

/** How one page is found: which resources to look at, and what makes one of them a result. */
interface SearchPlan {
  request: SearchRequest;
  candidates: Candidates;
  /** Undefined unless the search is a poll. */
  horizon: number | undefined;
  /** The period that was asked for, up to the horizon. */
  period: Period;
  /** Undefined if a result can have any id. */
  allowedIds: Set<string> | undefined;
  indexHits: IndexHits | undefined;
  sight: Sight;
}

export const search: Handler = async (call, type) => {
  const query = call.url.searchParams;
  try {
    if (query.has('_in') || query.has('_in:not')) return await searchMembers(call, type);
    return await searchStore(call, type);
  } catch (error) {
    throw error instanceof DamagedError ? error.toldTo(call.principal.client) : error;
  }
};

async function searchStore(call: Call, type: string): Promise<ApiResponse> {
  const request = await parseSearch(call, type);
  const pager = openPager(call);
  const plan = await planSearch(call, request, pager);

  const { countOnly } = request.groupCriteria;
  const limits = { ...PAGE_LIMITS, items: countOnly ? Number.POSITIVE_INFINITY : pager.size };
  const { items: found, next } = await pager.fill(scan(call, plan), limits);

  const isLastPage = next === undefined;
  const total = isFirstPage(call) && isLastPage ? found.length : undefined;
  // The client polls on with `gt`, so it is given the last millisecond before the horizon.
  const completeTo = isLastPage && plan.horizon !== undefined ? plan.horizon - 1 : undefined;
  if (countOnly) {
    if (total === undefined) throw invalid('There are too many Groups to count. Narrow the search.');
    return searchset(call, { found: [], total, completeTo });
  }
  const members = type === 'Group' ? await includedMembers(call, found) : {};
  return searchset(call, { ...members, found, next, total, completeTo });
}

async function parseSearch(call: Call, type: string): Promise<SearchRequest> {
  const { model } = await call.validator();
  const indexable = Object.keys(indexedParameters(type, model));
  const known = [...Object.keys(COMMON_SEARCH), ...PAGING, '_sort', ...indexable];
  if (type === 'Group') known.push('_summary', '_include', ...Object.keys(GROUP_SEARCH));
  const query = queryOf(call, known);

  const isSorted = query.has('_sort');
  if (isSorted && query.get('_sort') !== '_lastUpdated') throw invalid('The only _sort is _lastUpdated.');
  const indexedNames = indexable.filter((name) => query.has(name));
  // Groups have an index of their own. Any other type can be gone through only by the change log.
  const needsLog = type !== 'Group' && !query.has('_id') && indexedNames.length === 0;
  return {
    type,
    groupCriteria: groupCriteria(call, query),
    period: periodIn(query),
    ids: idsIn(query),
    indexedNames,
    isByPatient: query.has('patient') || query.has('subject'),
    isSorted,
    isPoll: query.has('_lastUpdated') || isSorted || needsLog,
  };
}

function planSearch(call: Call, request: SearchRequest, pager: Pager): Promise<SearchPlan> {
  return request.isPoll ? planPoll(call, request, pager) : planLookup(call, request, pager);
}

/** A search that is no poll has no bounds in time. */
async function planLookup(call: Call, request: SearchRequest, pager: Pager): Promise<SearchPlan> {
  const { type, period } = request;
  const indexHits = await searchIndex(call, type, request.indexedNames);
  const ids = request.ids ?? indexHits?.ids;
  const sight = await sightOf(call.platform, call.principal);
  const candidates = ids ? candidatesByIds(pager, type, ids) : groupCandidates(call, pager);
  return { request, candidates, horizon: undefined, period, allowedIds: undefined, indexHits, sight };
}

async function planPoll(call: Call, request: SearchRequest, pager: Pager): Promise<SearchPlan> {
  const { platform, principal } = call;
  const { type, period: asked } = request;

  // The horizon is read first, so that the index, the grants and the log have everything from before it.
  const { time: ofStore } = await readHorizon(platform);
  const indexHits = await searchIndex(call, type, request.indexedNames);
  const sight = await sightOf(platform, principal, asked.from);
  const lastGain = await sight.lastGain(type);
  const ids = request.ids ?? indexHits?.ids;

  if (ids && !request.isSorted) {
    const ofEarlierPages = pager.cursor(ID_CURSOR)?.horizon;
    const horizon = horizonOfPage({ ofStore, ofEarlierPages, lastGain, isInTimeOrder: false });
    const period = upToHorizon(asked, horizon);
    const candidates = candidatesByIds(pager, type, ids, horizon);
    return { request, candidates, horizon, period, allowedIds: undefined, indexHits, sight };
  }

  const ofEarlierPages = pager.cursor(LOG_CURSOR)?.horizon;
  const horizon = horizonOfPage({ ofStore, ofEarlierPages, lastGain, isInTimeOrder: true });
  const period = upToHorizon(asked, horizon);
  const periodOfLog = { from: startOfLog(asked, lastGain), to: period.to };
  const candidates = candidatesFromLog(platform, pager, { type, period: periodOfLog, horizon });
  return { request, candidates, horizon, period, allowedIds: ids && new Set(ids), indexHits, sight };
}

/** Checks each candidate against its current row. */
async function* scan(call: Call, plan: SearchPlan): AsyncGenerator<ScannedRow<Found>[]> {
  for await (const batch of plan.candidates) {
    const rows = await call.platform.table.getMany<Current>(batch.map(({ key }) => currentKey(key)));
    yield await concurrently(batch, 8, async (candidate, index) => {
      const { key, cursor } = candidate;
      const text = await textIfResult(call, plan, candidate, rows[index]);
      if (!text) return { items: [], cursor };
      return { items: [{ key, text }], bytes: text.length, cursor };
    });
  }
}

async function textIfResult(
  { platform }: Call,
  plan: SearchPlan,
  candidate: Candidate,
  row: Row<Current> | undefined,
): Promise<Buffer | undefined> {
  if (!row || !(await isResult(plan, candidate, row))) return undefined;
  if (plan.request.type === 'Group') return plan.request.groupCriteria.textIfMatching(row.data, candidate.isFirstHit);
  return textOfStored(platform, toStored(row));
}

async function isResult(plan: SearchPlan, { key, logBatch }: Candidate, row: Row<Current>): Promise<boolean> {
  const { request, period, allowedIds, indexHits, sight } = plan;
  const current = row.data;
  if (current.deleted) return false;

  // The log lists a resource once for each time that it was written. Only the batch of its current version counts.
  if (logBatch !== undefined && logBatch !== current.entry) return false;

  // It is too new for the query, or it is past the horizon, where the next poll finds it.
  if (current.updated >= period.to) return false;

  const id = key.slice(request.type.length + 1);
  if (allowedIds && !allowedIds.has(id)) return false;
  if (indexHits && !(await indexHits.matches(row))) return false;

  const inSightSince = await sight.since(key, row);
  if (inSightSince === undefined) return false;
  if (isWithin(period, current.updated)) return true;

  // However long ago it changed, a resource is new to a client at the moment when it comes into the client's sight.
  // To a search by patient, it is also new at the moment when an import finds out whom it is about.
  const newSince = request.isByPatient ? Math.max(inSightSince, current.linked ?? 0) : inSightSince;
  return isWithin(period, newSince);
}
