import { RequestError } from '../../fhir/operation-outcome.ts';
import { type Span, spanOf } from '../../fhir/values/dates.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import { quote } from '../../json/value.ts';
import { covers, entriesFrom } from '../../rosters/members/membership.ts';
import { openView } from '../../rosters/members/view.ts';
import { describer } from '../../rosters/people/describe.ts';
import { type GroupVersion, readVersion, requireGroup } from '../../rosters/versions/versions.ts';
import { cursorFormat } from '../http/cursor.ts';
import type { Call, Handler } from '../http/http.ts';
import { openPager, PAGING } from '../http/pager.ts';
import { invalid, queryOf, wholeNumberIn } from '../http/query.ts';
import { LINE_FILTERS, lineFilter } from './filter.ts';
import { MEMBER_COLUMNS } from './lines.ts';
import { listingResponse, readerFor } from './listing.ts';

/** A row of the member index. */
const ROW_CURSOR = cursorFormat<{ row: number }>({ fields: ['row'] });

/** `Group/id/$members`: the listed entries that cover a day, with names. */
export const groupMembers: Handler = async (call, id) => {
  const { platform } = call;
  const query = queryOf(call, ['on', 'version', ...LINE_FILTERS, ...PAGING]);
  const passesFilters = lineFilter(query);
  const on = query.get('on') ?? dateOf(platform.now());
  const day = on === 'any' ? undefined : parseDay(on);
  const version = await askedVersion(call, id);

  const pager = openPager(call, { defaultSize: 1000, largestSize: 5000 });
  const firstRow = pager.cursor(ROW_CURSOR)?.row ?? 0;
  const page = await entriesFrom(await openView(platform, version), firstRow, pager.size);
  const entries = page.entries.filter(({ member }) => !day || covers(member, day));
  const { person, standing } = await describer(entries, readerFor(call));
  const lines = entries
    .map((entry) => ({ member: entry.text, ...person([entry]), ...standing([entry]) }))
    .filter((line) => passesFilters(line, line));

  let next: string | undefined;
  if (page.nextRow !== undefined) {
    next = pager.nextLink(ROW_CURSOR.write({ row: page.nextRow }), { on, version: version.version });
  }
  const head = { version: String(version.version), on };
  return listingResponse(call, { name: 'member', lines, columns: MEMBER_COLUMNS, next, head });
};

function dateOf(time: number): string {
  return new Date(time).toISOString().slice(0, 'YYYY-MM-DD'.length);
}

function parseDay(text: string): Span {
  const day = spanOf(text);
  // The day is written out again, because a date such as February 30 is parsed as one in March.
  if (day && new Date(day.from).toISOString().startsWith(text)) return day;
  throw invalid(`on is ${quote(text)}. Give a date as YYYY-MM-DD, or "any".`);
}

/** The version that the query names, or else the current one. */
async function askedVersion({ platform, url }: Call, id: string): Promise<GroupVersion> {
  const number = wholeNumberIn(url.searchParams, 'version');
  if (number === undefined) return requireGroup(platform.table, id);
  const version = await readVersion(platform.table, id, number);
  if (!version) throw new RequestError(404, 'not-found', `${groupKey(id)} has no version ${number}.`);
  return version;
}
