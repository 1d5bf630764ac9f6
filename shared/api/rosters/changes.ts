import { hasGroup, notGranted } from '../../auth/principal.ts';
import { findingMessage } from '../../fhir/finding.ts';
import { isAllowable } from '../../fhir/rules.ts';
import { checkRosterForm } from '../../fhir/validation/roster-form.ts';
import { checkRosterMeaning } from '../../fhir/validation/roster-meaning.ts';
import { asBase, groupIdOf, groupKey, isResourceKey } from '../../fhir/values/identity.ts';
import { findProperty, itemsOf } from '../../json/spans.ts';
import { isObject, type JsonObject, objectsIn } from '../../json/value.ts';
import {
  type Change,
  type ChangeCursor,
  type Comparison,
  changeKinds,
  compareRosters,
  compareVersions,
  FIRST_CHANGE,
  pickVersions,
  readChanges,
} from '../../rosters/diff/changes.ts';
import { containedIn, subsetGroup } from '../../rosters/members/subset.ts';
import { type ListedEntry, openView, type RosterView, viewInMemory } from '../../rosters/members/view.ts';
import { describer, type ResourceReader } from '../../rosters/people/describe.ts';
import { finderOfRequest } from '../../rosters/people/finder.ts';
import { countPeople } from '../../rosters/people/people-diff.ts';
import { readRoster } from '../../rosters/reading/roster.ts';
import { type GroupVersion, readShellObject, requireGroup } from '../../rosters/versions/versions.ts';
import { cursorFormat } from '../http/cursor.ts';
import { type ApiResponse, type Call, type Handler, resourceBody, textResponse } from '../http/http.ts';
import { isFirstPage, openPager, PAGING } from '../http/pager.ts';
import { flagIn, invalid, queryOf, wholeNumberIn } from '../http/query.ts';
import { kindsIn, LINE_FILTERS, lineFilter } from './filter.ts';
import { CHANGE_COLUMNS, changeLine } from './lines.ts';
import { formatOf, listingResponse, nextHeader, readerFor, toParameters } from './listing.ts';
import { reopenComparison, saveComparison } from './saved-comparison.ts';

const PAGE_BYTES = 2 * 1024 * 1024;

/** `ticket` names the comparison that the first page saved. Without one, the comparison is made again. */
const CHANGE_CURSOR = cursorFormat<ChangeCursor & { ticket?: number }>({
  fields: ['beforeRow', 'afterRow', 'passed', 'ticket'],
  required: 3,
});

interface ChangePage {
  id: string;
  changes: Change[];
  next?: string;
  head: JsonObject;
  /** Gives the Group that the subsets take after. */
  shell(): Promise<JsonObject>;
  read: ResourceReader;
}

/** `Group/id/$changes`, as docs/rosters.md describes it. */
export const groupChanges: Handler = async (call, id) => {
  const { platform } = call;
  const query = queryOf(call, ['since', 'until', 'against', 'people', 'names', 'change', ...LINE_FILTERS, ...PAGING]);
  const versions = await pickVersions(platform, id, wholeNumberIn(query, 'since'), wholeNumberIn(query, 'until'));
  const { since, until, before, after } = versions;
  const other = query.has('against') && (await otherRoster(call));
  const lookup = {
    finder: finderOfRequest(platform, after?.namespace),
    bases: after?.people?.bases,
  };
  const sides = { before: other || before, after };
  const pager = openPager(call, { defaultSize: 1000, largestSize: 10_000 });
  const cursor = pager.cursor(CHANGE_CURSOR);
  const saved = cursor?.ticket;
  const reopened = saved === undefined ? undefined : await reopenComparison(platform, sides, saved);
  const comparison =
    reopened ??
    (other
      ? await compareRosters(
          { before: await openView(platform, other), after: await openView(platform, after) },
          lookup,
        )
      : await compareVersions(platform, id, versions, lookup));
  const most = { count: pager.size, bytes: PAGE_BYTES };
  const byPerson = flagIn(query, 'people');
  const kinds = kindsIn(query, changeKinds(byPerson));
  const { changes, next } = await readChanges(comparison, byPerson, cursor ?? FIRST_CHANGE, most, kinds);
  const counted = !other && since === until - 1 ? after?.changes?.people : undefined;
  const people = isFirstPage(call) ? await peopleCounts(call, comparison, counted) : undefined;
  const ticket = next && (reopened ? saved : await saveComparison(platform, sides, comparison));
  return changesResponse(call, {
    id,
    changes,
    // The link names both versions, so that a new one cannot shift the pages.
    next:
      next &&
      pager.nextLink(CHANGE_CURSOR.write({ ...next, ticket: ticket ?? 0 }), other ? { until } : { since, until }),
    head: { since: other ? undefined : String(since), until: String(until), people },
    shell: () => readShellObject(platform, after?.blob ? after : before),
    read: readerFor(call),
  });
};

async function otherRoster({ platform, principal, url: { searchParams: query } }: Call): Promise<GroupVersion> {
  const key = query.get('against') ?? '';
  const id = groupIdOf(key);
  if (!id || !isResourceKey(key) || query.has('since'))
    throw invalid('against takes another Group/id, in place of since.');
  if (!hasGroup(principal, id)) throw notGranted(key);
  return requireGroup(platform.table, id);
}

/** Only Parameters have a place for them. */
async function peopleCounts(call: Call, { before, after }: Comparison, counted?: object): Promise<object | undefined> {
  return formatOf(call) === 'parameters'
    ? (counted ?? countPeople(await before.rows(), await after.rows()))
    : undefined;
}

/** `$diff`: the same for two Groups in the request. Nothing is stored or looked up. */
export const groupDiff: Handler = async (call) => {
  const query = queryOf(call, ['people', 'names', 'sourceBase']);
  const { value, bytes } = resourceBody(call);
  const parameters = objectsIn(value.parameter);
  const bases = query.getAll('sourceBase').map(asBase);
  async function given(wanted: string): Promise<{ group: JsonObject; view: RosterView }> {
    const at = parameters.findIndex(({ name }) => name === wanted);
    const [group, wrapper] = [parameters[at]?.resource, itemsOf(bytes, 'parameter')[at]];
    const span =
      parameters.length === 2 &&
      isObject(group) &&
      group.resourceType === 'Group' &&
      wrapper &&
      findProperty(wrapper, 'resource');
    if (!span || !isObject(group)) throw invalid('The body must be Parameters with two Groups, "old" and "new".');
    const [fault] = [...checkRosterForm(group), ...checkRosterMeaning(group, undefined)].filter(
      ({ rule }) => !isAllowable(rule),
    );
    if (fault) throw invalid(`In "${wanted}", ${findingMessage(fault)}`);
    const text = Buffer.from(wrapper.toString('utf8', span.valueStart, span.end).replace(/[\r\n]/g, ' '));
    return {
      group,
      view: viewInMemory(await readRoster((range) => [text.subarray(range?.start, range?.end)], { bases }), text),
    };
  }
  const [was, is] = [await given('old'), await given('new')];
  const comparison = await compareRosters({ before: was.view, after: is.view }, { bases });
  const all = { count: Number.POSITIVE_INFINITY, bytes: Number.POSITIVE_INFINITY };
  return changesResponse(call, {
    id: `${is.group.id ?? 'new'}`,
    changes: (await readChanges(comparison, flagIn(query, 'people'), FIRST_CHANGE, all)).changes,
    head: { people: await peopleCounts(call, comparison) },
    shell: async () => is.group,
    read: async () => new Map(),
  });
};

async function changesResponse(call: Call, page: ChangePage): Promise<ApiResponse> {
  const { id, changes, next, head, read } = page;
  const query = call.url.searchParams;
  const [byPerson, format, fits] = [flagIn(query, 'people'), formatOf(call), lineFilter(query)];
  const hasNames = byPerson || flagIn(query, 'names') || format === 'csv' || LINE_FILTERS.some((one) => query.has(one));
  if (!hasNames && format === 'parameters') return subsetsResponse(page);
  const entriesOf = ({ change, before: [was], after: [is] }: Change): object =>
    byPerson ? {} : { change, member: (is ?? was)?.text, previous: is && was?.text };
  if (!hasNames) return listingResponse(call, { name: 'change', lines: changes.map(entriesOf), columns: {}, next });
  const names = await describer(
    changes.flatMap(({ before, after }) => [...before, ...after]),
    read,
  );
  const lines = changes
    .map((change) => ({ ...entriesOf(change), ...changeLine(names, change, groupKey(id)) }))
    .filter((line) => fits(line, line.before, line.after));
  return listingResponse(call, { name: 'change', lines, columns: CHANGE_COLUMNS, next, head });
}

async function subsetsResponse({ id, changes, next, head, shell }: ChangePage): Promise<ApiResponse> {
  const { type, actual, membership } = await shell();
  const of = (kind: Change['change'], side: 'before' | 'after'): ListedEntry[] =>
    changes.flatMap((change) => (change.change === kind ? change[side] : []));
  const lists = {
    added: of('added', 'after'),
    removed: of('removed', 'before'),
    changed: of('changed', 'after'),
    previous: of('changed', 'before'),
  };
  const subset = (entries: ListedEntry[]): string =>
    subsetGroup(
      { id, type, actual, membership },
      entries.map(({ text }) => text),
      containedIn(entries),
    );
  const { people, ...versions } = head;
  const parameters = [
    ...toParameters(versions).map((one) => JSON.stringify(one)),
    ...Object.entries(lists).flatMap(([name, entries]) =>
      entries.length > 0 ? `{"name":"${name}","resource":${subset(entries)}}` : [],
    ),
    ...[...toParameters({ people }), ...(next ? [{ name: 'next', valueUri: next }] : [])].map((one) =>
      JSON.stringify(one),
    ),
  ];
  return textResponse(200, `{"resourceType":"Parameters","parameter":[${parameters}]}`, nextHeader(next));
}
