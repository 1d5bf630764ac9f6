import { groupKey } from '../../fhir/values/identity.ts';
import { withProperty } from '../../json/spans.ts';
import type { JsonObject } from '../../json/value.ts';
import type { Day } from '../../rosters/calendar/day.ts';
import type { Change, Comparison } from '../../rosters/diff/changes.ts';
import { containedIn, subsetGroup } from '../../rosters/members/subset.ts';
import type { ListedEntry } from '../../rosters/members/view.ts';
import { describer, type ResourceReader } from '../../rosters/people/describe.ts';
import { countPeople } from '../../rosters/people/people-diff.ts';
import { type ApiResponse, type Call, textResponse } from '../http/http.ts';
import { flagIn } from '../http/query.ts';
import { LINE_FILTERS, lineFilter } from './filter.ts';
import { withKeptColumns } from './kept-columns.ts';
import { CHANGE_COLUMNS, changeLine } from './lines.ts';
import { formatOf, listingResponse, nextHeader, nextParameters, toParameters, warningParameters } from './listing.ts';
import { warningHeader } from './warning-header.ts';

/** Which snapshots were compared. A backfill has no version, and a version of an undated roster has no day. */
export interface ChangeHead {
  since?: string;
  until?: string;
  from?: Day;
  to?: Day;
  /** How many people joined, left and so on. */
  people?: object;
}

/** One page of the answer to `$changes` or `$diff`. */
interface ChangePage {
  id: string;
  changes: Change[];
  next?: string;
  head: ChangeHead;
  warnings?: string[];
  /** Gives the Group whose type the subsets take. */
  shell(): Promise<JsonObject>;
  read: ResourceReader;
}

/** The counts for a page's head, which only Parameters have. `stored` are those that are known already. */
export async function peopleCounts(call: Call, comparison: Comparison, stored?: object): Promise<object | undefined> {
  if (formatOf(call) !== 'parameters') return undefined;
  return stored ?? countPeople(await comparison.before.rows(), await comparison.after.rows(), comparison.days);
}

export async function changesResponse(call: Call, page: ChangePage): Promise<ApiResponse> {
  const { id, changes, next, head, warnings, read } = page;
  const query = call.url.searchParams;
  const byPerson = flagIn(query, 'people');
  const format = formatOf(call);
  const passesFilters = lineFilter(query);
  const isFiltered = LINE_FILTERS.some((name) => query.has(name));
  const needsNames = byPerson || flagIn(query, 'names') || format === 'csv' || isFiltered;

  if (!needsNames) {
    if (format === 'parameters') return subsetsResponse(page);
    return listingResponse(call, { name: 'change', lines: changes.map(entryTexts), columns: {}, next, warnings });
  }

  const entries = changes.flatMap(({ before, after }) => [...before, ...after]);
  const names = await describer(entries, read);
  const lines = changes.map((change) => {
    const line = changeLine(names, change, groupKey(id));
    return byPerson ? line : { ...entryTexts(change), ...line };
  });
  const shown = lines.filter((line) => passesFilters(line, line.before, line.after));
  const columns = await withKeptColumns(call, id, CHANGE_COLUMNS);
  return listingResponse(call, { name: 'change', lines: shown, columns, next, head, warnings });
}

/** `member` is the entry as it is or, if it was removed, as it was. Only a changed entry has a `previous`. */
function entryTexts({ change, before, after }: Change): { change: string; member?: Buffer; previous?: Buffer } {
  const oldText = before[0]?.text;
  const newText = after[0]?.text;
  if (!newText) return { change, member: oldText };
  return { change, member: newText, previous: oldText };
}

/** Parameters with one Group for each kind of change, which has the entries of that kind. */
async function subsetsResponse({ id, changes, next, head, warnings, shell }: ChangePage): Promise<ApiResponse> {
  const { type, actual, membership } = await shell();
  const entriesOf = (kind: Change['change'], side: 'before' | 'after'): ListedEntry[] =>
    changes.filter(({ change }) => change === kind).flatMap((change) => change[side]);
  const subsets = {
    added: entriesOf('added', 'after'),
    removed: entriesOf('removed', 'before'),
    changed: entriesOf('changed', 'after'),
    previous: entriesOf('changed', 'before'),
  };

  const { people, ...sides } = head;
  const parameters = [...toParameters(sides), ...warningParameters(warnings)].map((parameter) =>
    JSON.stringify(parameter),
  );
  for (const [name, entries] of Object.entries(subsets)) {
    if (entries.length === 0) continue;
    const texts = entries.map(({ text }) => text);
    const group = subsetGroup({ id, type, actual, membership }, texts, containedIn(entries));
    parameters.push(withProperty(JSON.stringify({ name }), 'resource', group));
  }
  for (const parameter of [...toParameters({ people }), ...nextParameters(next)]) {
    parameters.push(JSON.stringify(parameter));
  }
  const text = withProperty('{"resourceType":"Parameters"}', 'parameter', `[${parameters.join(',')}]`);
  return textResponse(200, text, { ...nextHeader(next), ...warningHeader(warnings) });
}
