import { hasGroup, notGranted, requireScope } from '../../auth/principal.ts';
import { RequestError } from '../../fhir/operation-outcome.ts';
import { groupIdOf, groupKey, isResourceKey, STORED_ID_PATTERN } from '../../fhir/values/identity.ts';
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

/** A page is filled from this many stretches of the index at most, however few of their entries are members today. */
const MOST_STRETCHES = 10;

/** Later pages stay with the Group version of the first, and go on at a row of its member index. */
const MEMBER_CURSOR = cursorFormat<{ version: number; row: number }>({ fields: ['version', 'row'] });

/** `Type?_in=Group/id` (https://hl7.org/fhir/R5/search.html#_in). */
export const searchMembers: Handler = async (call, type) => {
  const query = queryOf(call, ['_in', '_in:not', '_id', ...PAGING]);
  const [named = '', ...others] = [...query.getAll('_in'), ...query.getAll('_in:not')];
  const id = STORED_ID_PATTERN.test(named) ? named : isResourceKey(named) ? groupIdOf(named) : undefined;
  if (id === undefined || others.length > 0) throw invalid('_in must name one Group, as Group/id.');
  requireScope(call.principal, 'Group', 'r');
  if (!hasGroup(call.principal, id)) throw notGranted(groupKey(id));
  const current = await requireGroup(call.platform.table, id);
  const ids = idsIn(query);
  const wanted = !query.has('_in:not');
  if (!ids && !wanted) throw invalid('_in:not needs _id.');
  const keys = ids?.map((one) => `${type}/${one}`);
  return searchset(
    call,
    keys ? await testMembers(call, current, keys, wanted) : await listMembers(call, type, id, current),
  );
};

async function testMembers(call: Call, group: GroupVersion, keys: string[], wanted: boolean): Promise<Page> {
  const view = await openView(call.platform, group);
  const isMember = async (key: string): Promise<boolean> =>
    currentMembers(await entriesOf(view, key), call.platform.now()).length > 0;
  const answers = await concurrently(keys, 8, isMember);
  const page = await withResources(
    call,
    keys.filter((_, index) => answers[index] === wanted),
  );
  return { found: page.found, note: wanted ? page.note : undefined, total: page.found.length };
}

async function listMembers(call: Call, type: string, id: string, current: GroupVersion): Promise<Page> {
  const { platform } = call;
  const pager = openPager(call);
  const { version: number, row: firstRow } = pager.cursor(MEMBER_CURSOR) ?? { version: current.version, row: 0 };
  const version = await readVersion(platform.table, id, number);
  if (!version) throw new RequestError(404, 'not-found', `${groupKey(id)} has no version ${number}.`);
  const view = await openView(platform, version);
  const count = pager.size;
  const keys: string[] = [];
  let row: number | undefined = firstRow;
  for (let stretch = 0; stretch < MOST_STRETCHES && row !== undefined && keys.length < count; stretch++) {
    const { entries, nextRow } = await entriesFrom(view, row, count - keys.length);
    keys.push(...currentMembers(entries, platform.now()).filter((key) => key.startsWith(`${type}/`)));
    row = nextRow;
  }
  const page = await withResources(call, keys);
  const total = firstRow === 0 && row === undefined ? page.found.length : undefined;
  return {
    ...page,
    total,
    next: row === undefined ? undefined : pager.nextLink(MEMBER_CURSOR.write({ version: number, row })),
  };
}

async function withResources(call: Call, keys: string[]): Promise<Page> {
  const found = await resourcesInSight(call, keys);
  const stored = new Set(found.map(({ key }) => key));
  const missing = keys.filter((key) => !stored.has(key));
  return {
    found,
    note: missing.length > 0 ? `These are members too, but are not stored: ${missing.join(', ')}.` : undefined,
  };
}
