import { hasGroup, notGranted, requireScope } from '../../auth/principal.ts';
import { RequestError } from '../../fhir/operation-outcome.ts';
import { groupIdOf, groupKey, STORED_ID_PATTERN } from '../../fhir/values/identity.ts';
import { concurrently } from '../../platform/concurrently.ts';
import { currentMembers, entriesFrom, entriesOf } from '../../rosters/members/membership.ts';
import { openView } from '../../rosters/members/view.ts';
import { type GroupVersion, readVersion, requireGroup } from '../../rosters/versions/versions.ts';
import { resourcesInSight } from '../access/visible.ts';
import { type Page, searchset } from '../http/bundle.ts';
import { cursorFormat } from '../http/cursor.ts';
import type { Call, Handler } from '../http/http.ts';
import { openPager, PAGING } from '../http/pager.ts';
import { idsIn, invalid, queryOf } from '../http/query.ts';

/** A page is filled from this many reads of the index at most, however few of their entries are members today. */
const MAX_INDEX_READS = 10;

/** Later pages stay with the Group version of the first, and go on at a row of its member index. */
const MEMBER_CURSOR = cursorFormat<{ version: number; row: number }>({ fields: ['version', 'row'] });

/** `Type?_in=Group/id` (https://hl7.org/fhir/R5/search.html#_in). */
export const searchMembers: Handler = async (call, type) => {
  const query = queryOf(call, ['_in', '_in:not', '_id', ...PAGING]);
  const id = groupIdIn(query);
  requireScope(call.principal, 'Group', 'r');
  if (!hasGroup(call.principal, id)) throw notGranted(groupKey(id));
  const current = await requireGroup(call.platform.table, id);

  const ids = idsIn(query);
  const wantsMembers = !query.has('_in:not');
  if (ids) {
    const keys = ids.map((one) => `${type}/${one}`);
    return searchset(call, await testMembers(call, current, keys, wantsMembers));
  }
  if (!wantsMembers) throw invalid('_in:not needs _id.');
  return searchset(call, await listMembers(call, type, id, current));
};

function groupIdIn(query: URLSearchParams): string {
  const values = [...query.getAll('_in'), ...query.getAll('_in:not')];
  const value = values[0] ?? '';
  const id = groupIdOf(value) ?? value;
  if (!STORED_ID_PATTERN.test(id) || values.length > 1) throw invalid('_in must name one Group, as Group/id.');
  return id;
}

/** Those of the keys that are members today, or those that are not. */
async function testMembers(call: Call, group: GroupVersion, keys: string[], wantsMembers: boolean): Promise<Page> {
  const view = await openView(call.platform, group);
  const isMember = await concurrently(keys, 8, async (key) => {
    const entries = await entriesOf(view, key);
    return currentMembers(entries, call.platform.now()).length > 0;
  });
  const matching = keys.filter((_, index) => isMember[index] === wantsMembers);
  const { found, note } = await withResources(call, matching);
  return { found, note: wantsMembers ? note : undefined, total: found.length };
}

async function listMembers(call: Call, type: string, id: string, current: GroupVersion): Promise<Page> {
  const { platform } = call;
  const pager = openPager(call);
  const start = pager.cursor(MEMBER_CURSOR) ?? { version: current.version, row: 0 };
  const version = await readVersion(platform.table, id, start.version);
  if (!version) throw new RequestError(404, 'not-found', `${groupKey(id)} has no version ${start.version}.`);
  const view = await openView(platform, version);

  const keys: string[] = [];
  let row: number | undefined = start.row;
  for (let reads = 0; reads < MAX_INDEX_READS; reads++) {
    const { entries, nextRow } = await entriesFrom(view, row, pager.size - keys.length);
    const members = currentMembers(entries, platform.now());
    keys.push(...members.filter((key) => key.startsWith(`${type}/`)));
    row = nextRow;
    if (row === undefined || keys.length >= pager.size) break;
  }

  const page = await withResources(call, keys);
  if (row !== undefined) return { ...page, next: pager.nextLink(MEMBER_CURSOR.write({ version: start.version, row })) };
  const isOnlyPage = start.row === 0;
  return { ...page, total: isOnlyPage ? page.found.length : undefined };
}

async function withResources(call: Call, keys: string[]): Promise<Page> {
  const found = await resourcesInSight(call, keys);
  const stored = new Set(found.map(({ key }) => key));
  const missing = keys.filter((key) => !stored.has(key));
  if (missing.length === 0) return { found };
  return { found, note: `These are members too, but are not stored: ${missing.join(', ')}.` };
}
