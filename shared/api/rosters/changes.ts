import type { Platform } from '../../platform/ports.ts';
import {
  type ChangeCursor,
  type Comparison,
  compareRosters,
  compareVersions,
  FIRST_CHANGE,
  readChanges,
} from '../../rosters/diff/changes.ts';
import { openView } from '../../rosters/members/view.ts';
import { finderOfRequest } from '../../rosters/people/finder.ts';
import { readShellObject } from '../../rosters/versions/versions.ts';
import { cursorFormat } from '../http/cursor.ts';
import type { Handler } from '../http/http.ts';
import { isFirstPage, openPager } from '../http/pager.ts';
import { flagIn, queryOf } from '../http/query.ts';
import { changesResponse, peopleCounts } from './change-response.ts';
import { askedSides, type ChangeSides, SIDE_PARAMETERS } from './change-sides.ts';
import { kindsIn, LINE_FILTERS } from './filter.ts';
import { LISTING, readerFor } from './listing.ts';
import { reopenComparison, saveComparison } from './saved-comparison.ts';

const PAGE_BYTES = 2 * 1024 * 1024;

/** `ticket` names the comparison that the first page saved. Without one, the comparison is made again. */
const CHANGE_CURSOR = cursorFormat<ChangeCursor & { ticket?: number }>({
  fields: ['beforeRow', 'afterRow', 'passed', 'ticket'],
  required: 3,
});

const PARAMETERS = [...SIDE_PARAMETERS, 'people', 'names', 'change', ...LINE_FILTERS, ...LISTING];

/** `Group/id/$changes`, as docs/rosters.md describes it. */
export const groupChanges: Handler = async (call, id) => {
  const { platform } = call;
  const query = queryOf(call, PARAMETERS);
  const sides = await askedSides(call, id);
  const { before, after, days } = sides;

  const pager = openPager(call, { defaultSize: 1000, largestSize: 10_000 });
  const cursor = pager.cursor(CHANGE_CURSOR);
  const saved = await reopenComparison(platform, sides, cursor?.ticket);
  const rosters = saved?.comparison ?? (await compare(platform, id, sides));
  const comparison = { ...rosters, days };

  const byPerson = flagIn(query, 'people');
  const limit = { count: pager.size, bytes: PAGE_BYTES };
  const page = await readChanges(comparison, byPerson, cursor ?? FIRST_CHANGE, limit, kindsIn(query, byPerson));
  const people = isFirstPage(call) ? await peopleCounts(call, comparison, sides.storedCounts) : undefined;

  let next: string | undefined;
  if (page.next) {
    const ticket = saved?.ticket ?? (await saveComparison(platform, sides, comparison));
    next = pager.nextLink(CHANGE_CURSOR.write({ ...page.next, ticket }), sides.pinned);
  }

  return changesResponse(call, {
    id,
    changes: page.changes,
    next,
    head: { ...sides.head, people },
    warnings: sides.warnings,
    shell: () => readShellObject(platform, after?.blob ? after : before),
    read: readerFor(call),
  });
};

async function compare(
  platform: Platform,
  id: string,
  { before, after, versions, head }: ChangeSides,
): Promise<Comparison> {
  const lookup = { finder: finderOfRequest(platform, after?.namespace), bases: after?.people?.bases };
  // Two days must agree with member-months, and two versions with what subscribers were told.
  if (versions) return compareVersions(platform, id, versions, lookup, { looksAgain: head.to !== undefined });
  return compareRosters({ before: await openView(platform, before), after: await openView(platform, after) }, lookup);
}
