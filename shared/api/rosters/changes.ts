import { hasGroup, notGranted } from '../../auth/principal.ts';
import { groupIdOf, isResourceKey } from '../../fhir/values/identity.ts';
import type { Platform } from '../../platform/ports.ts';
import type { Versions } from '../../rosters/diff/changes.ts';
import {
  type ChangeCursor,
  type Comparison,
  changeKinds,
  compareRosters,
  compareVersions,
  FIRST_CHANGE,
  pickVersions,
  readChanges,
} from '../../rosters/diff/changes.ts';
import { openView } from '../../rosters/members/view.ts';
import { finderOfRequest } from '../../rosters/people/finder.ts';
import { type GroupVersion, readShellObject, requireGroup } from '../../rosters/versions/versions.ts';
import { cursorFormat } from '../http/cursor.ts';
import type { Call, Handler } from '../http/http.ts';
import { isFirstPage, openPager } from '../http/pager.ts';
import { flagIn, invalid, queryOf, wholeNumberIn } from '../http/query.ts';
import { changesResponse, peopleCounts } from './change-response.ts';
import { kindsIn, LINE_FILTERS } from './filter.ts';
import { LISTING, readerFor } from './listing.ts';
import { reopenComparison, saveComparison } from './saved-comparison.ts';

const PAGE_BYTES = 2 * 1024 * 1024;

/** `ticket` names the comparison that the first page saved. Without one, the comparison is made again. */
const CHANGE_CURSOR = cursorFormat<ChangeCursor & { ticket?: number }>({
  fields: ['beforeRow', 'afterRow', 'passed', 'ticket'],
  required: 3,
});

const PARAMETERS = ['since', 'until', 'against', 'people', 'names', 'change', ...LINE_FILTERS, ...LISTING];

/** `Group/id/$changes`, as docs/rosters.md describes it. */
export const groupChanges: Handler = async (call, id) => {
  const { platform } = call;
  const query = queryOf(call, PARAMETERS);
  const versions = await pickVersions(platform, id, wholeNumberIn(query, 'since'), wholeNumberIn(query, 'until'));
  const { since, until, before, after } = versions;
  const other = await otherRoster(call);
  const sides = { before: other ?? before, after };

  const pager = openPager(call, { defaultSize: 1000, largestSize: 10_000 });
  const cursor = pager.cursor(CHANGE_CURSOR);
  const saved = await reopenComparison(platform, sides, cursor?.ticket);
  const comparison = saved?.comparison ?? (await compare(platform, id, versions, other));

  const byPerson = flagIn(query, 'people');
  const kinds = kindsIn(query, changeKinds(byPerson));
  const limit = { count: pager.size, bytes: PAGE_BYTES };
  const page = await readChanges(comparison, byPerson, cursor ?? FIRST_CHANGE, limit, kinds);

  // A version stores its counts against the one before it.
  const storedCounts = !other && since === until - 1 ? after?.changes?.people : undefined;
  const people = isFirstPage(call) ? await peopleCounts(call, comparison, storedCounts) : undefined;

  let next: string | undefined;
  if (page.next) {
    const ticket = saved?.ticket ?? (await saveComparison(platform, sides, comparison));
    // The link names the versions, so that a new one cannot shift the pages.
    const pinned: Record<string, number> = other ? { until } : { since, until };
    next = pager.nextLink(CHANGE_CURSOR.write({ ...page.next, ticket }), pinned);
  }

  return changesResponse(call, {
    id,
    changes: page.changes,
    next,
    head: { since: other ? undefined : String(since), until: String(until), people },
    shell: () => readShellObject(platform, after?.blob ? after : before),
    read: readerFor(call),
  });
};

/** The current version of the Group that `against` names, if the query has that. */
async function otherRoster({ platform, principal, url }: Call): Promise<GroupVersion | undefined> {
  const key = url.searchParams.get('against');
  if (key === null) return undefined;
  const id = groupIdOf(key);
  if (!id || !isResourceKey(key) || url.searchParams.has('since')) {
    throw invalid('against takes another Group/id, in place of since.');
  }
  if (!hasGroup(principal, id)) throw notGranted(key);
  return requireGroup(platform.table, id);
}

/** Compares the later version with the other roster or, if there is none, with the earlier version. */
async function compare(
  platform: Platform,
  id: string,
  versions: Versions,
  other: GroupVersion | undefined,
): Promise<Comparison> {
  const { after } = versions;
  const lookup = { finder: finderOfRequest(platform, after?.namespace), bases: after?.people?.bases };
  if (!other) return compareVersions(platform, id, versions, lookup);
  return compareRosters({ before: await openView(platform, other), after: await openView(platform, after) }, lookup);
}
