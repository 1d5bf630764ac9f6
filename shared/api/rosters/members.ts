import { RequestError } from '../../fhir/operation-outcome.ts';
import { type Span, spanOf } from '../../fhir/values/dates.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import { quote } from '../../json/value.ts';
import { concurrently } from '../../platform/concurrently.ts';
import { currentKey } from '../../resources/current.ts';
import { covers, entriesFrom } from '../../rosters/members/membership.ts';
import { openView } from '../../rosters/members/view.ts';
import { describer } from '../../rosters/people/describe.ts';
import { finderOfRequest } from '../../rosters/people/finder.ts';
import { subjectOf, timelineIn } from '../../rosters/people/timeline.ts';
import {
  type GroupVersion,
  readCurrentGroup,
  readShellObject,
  readVersion,
  readVersions,
  requireGroup,
} from '../../rosters/versions/versions.ts';
import { cursorFormat } from '../http/cursor.ts';
import type { Call, Handler } from '../http/http.ts';
import { openPager, PAGING, type ScannedRow } from '../http/pager.ts';
import { invalid, queryOf, wholeNumberIn } from '../http/query.ts';
import { versionPage } from '../http/version-pages.ts';
import { groupCandidates } from '../search/candidates.ts';
import { LINE_FILTERS, lineFilter } from './filter.ts';
import {
  changeLine,
  MEMBER_COLUMNS,
  ROSTER_COLUMNS,
  type RosterLine,
  TIMELINE_COLUMNS,
  VERSION_COLUMNS,
  versionLine,
} from './lines.ts';
import { listingResponse, readerFor } from './listing.ts';

/** A page ends early, with its next link, past this. */
const PAGE_MS = 5000;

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

/** A page of what `visit` makes of each Group that the caller has, deleted ones too. */
async function throughGroups<Line>(
  call: Call,
  visit: (id: string, current: GroupVersion) => Promise<Line[]>,
): Promise<{ lines: Line[]; next?: string }> {
  const { platform } = call;
  queryOf(call, PAGING);
  const pager = openPager(call);

  async function* scan(): AsyncGenerator<ScannedRow<Line>[]> {
    for await (const batch of groupCandidates(call, pager)) {
      const rows = await platform.table.getMany<GroupVersion>(batch.map(({ key }) => currentKey(key)));
      yield await concurrently(batch, 8, async ({ key, cursor }, index) => {
        const current = rows[index]?.data;
        if (!current?.version) return { items: [], cursor };
        return { items: await visit(key.slice('Group/'.length), current), cursor };
      });
    }
  }

  const { items, next } = await pager.fill(scan(), { milliseconds: PAGE_MS });
  return { lines: items, next };
}

/** `$rosters` */
export const rosterList: Handler = async (call) => {
  const page = await throughGroups(call, async (id, current): Promise<RosterLine[]> => {
    if (current.deleted) return [];
    const { name } = await readShellObject(call.platform, current);
    return [{ group: groupKey(id), name: typeof name === 'string' ? name : undefined, ...versionLine(current) }];
  });
  return listingResponse(call, { ...page, name: 'roster', columns: ROSTER_COLUMNS });
};

/** `Group/id/$versions`, the newest first. */
export const groupVersions: Handler = async (call, id) => {
  const { table } = call.platform;
  queryOf(call, PAGING);
  const latest = (await readCurrentGroup(table, id))?.version;
  if (!latest) throw new RequestError(404, 'not-found', `${groupKey(id)} is not known.`);
  const { newest, oldest, next } = versionPage(openPager(call), latest);
  const versions = await Array.fromAsync(readVersions(table, id, oldest - 1, newest));
  const lines = versions.reverse().map(versionLine);
  return listingResponse(call, { name: 'version', lines, columns: VERSION_COLUMNS, next });
};

/** `Patient/id/$timeline`, a Group at a time. */
export const patientTimeline: Handler = async (call, id) => {
  const read = readerFor(call);
  const key = `Patient/${id}`;
  const [patient] = (await read([key])).values();
  const subject = patient ? await subjectOf(id, patient, finderOfRequest(call.platform)) : { key };
  const page = await throughGroups(call, async (groupId, current) => {
    const changes = await timelineIn(call.platform, groupId, current.version, subject);
    const entries = changes.flatMap(({ before, after }) => [...before, ...after]);
    const names = await describer(entries, read);
    return changes.map((change) => ({
      ...changeLine(names, change, groupKey(groupId)),
      version: String(change.version.version),
      at: new Date(change.version.updated).toISOString(),
    }));
  });
  return listingResponse(call, { ...page, name: 'change', columns: TIMELINE_COLUMNS });
};
