import { RequestError } from '../../fhir/operation-outcome.ts';
import { spanOf } from '../../fhir/values/dates.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import { type JsonObject, quote } from '../../json/value.ts';
import { type CalendarDay, holderOn, readSnapshot } from '../../rosters/calendar/calendar.ts';
import { dayOfTime } from '../../rosters/calendar/day.ts';
import { entriesOnLastDay } from '../../rosters/calendar/history.ts';
import { readIndexRows } from '../../rosters/calendar/history-reader.ts';
import { type Days, daysOf } from '../../rosters/calendar/months.ts';
import { firstDayOf, lastDayOf } from '../../rosters/members/member-index.ts';
import { covers, entriesFrom } from '../../rosters/members/membership.ts';
import type { Snapshot } from '../../rosters/members/snapshot.ts';
import { type ListedEntry, openView } from '../../rosters/members/view.ts';
import { describer } from '../../rosters/people/describe.ts';
import { isListed } from '../../rosters/reading/member.ts';
import { type GroupVersion, latestDay, readVersion, requireGroup } from '../../rosters/versions/versions.ts';
import { cursorFormat } from '../http/cursor.ts';
import type { Call, Handler } from '../http/http.ts';
import { isFirstPage, openPager, type Pager } from '../http/pager.ts';
import { flagIn, invalid, queryOf, wholeNumberIn } from '../http/query.ts';
import { cursorAt, fillPage, openWalk, type PinnedRoster, pinRoster, spanOfDays } from './calendar-walk.ts';
import { LINE_FILTERS, lineFilter } from './filter.ts';
import { withKeptColumns } from './kept-columns.ts';
import { MEMBER_COLUMNS } from './lines.ts';
import { LISTING, listingResponse, readerFor } from './listing.ts';

/** A row of the member index. */
const ROW_CURSOR = cursorFormat<{ row: number }>({ fields: ['row'] });

interface Question {
  id: string;
  /** As it was asked, and the days that it means. There are none for `any`. */
  on: string;
  days?: Days;
  isRestated: boolean;
  pager: Pager;
}

interface Page {
  entries: ListedEntry[];
  next?: string;
  head: JsonObject;
  warnings: string[];
}

/** `Group/id/$members`: the listed entries that cover a day, with names. */
export const groupMembers: Handler = async (call, id) => {
  const query = queryOf(call, ['on', 'restated', 'version', ...LINE_FILTERS, ...LISTING]);
  const passesFilters = lineFilter(query);
  const on = query.get('on') ?? dayOfTime(call.platform.now());
  const days = on === 'any' ? undefined : parseDays(on);
  const isRestated = flagIn(query, 'restated');
  const pager = openPager(call, { defaultSize: 1000, largestSize: 5000 });

  const { entries, next, head, warnings } = await readPage(call, { id, on, days, isRestated, pager });
  const { person, standing } = await describer(entries, readerFor(call));
  const lines = entries
    .map((entry) => ({ member: entry.text, ...person([entry]), ...standing([entry]) }))
    .filter((line) => passesFilters(line, line));
  return listingResponse(call, {
    name: 'member',
    lines,
    columns: await withKeptColumns(call, id, MEMBER_COLUMNS),
    next,
    head,
    warnings: isFirstPage(call) ? warnings : undefined,
  });
};

function parseDays(text: string): Days {
  const days = daysOf(text);
  if (!days) throw invalid(`on is ${quote(text)}. Give a date as YYYY-MM-DD, or "any".`);
  return days;
}

async function readPage(call: Call, question: Question): Promise<Page> {
  const { table } = call.platform;
  const { id, days, isRestated, pager } = question;
  const number = wholeNumberIn(call.url.searchParams, 'version');
  if (isRestated && (number !== undefined || !days)) {
    throw invalid('restated is about a day of the calendar, so it cannot go with version or on=any.');
  }
  if (number !== undefined) {
    const version = await readVersion(table, id, number);
    if (!version) throw new RequestError(404, 'not-found', `${groupKey(id)} has no version ${number}.`);
    return pageOfVersion(call, question, version);
  }
  if (!days) return pageOfVersion(call, question, await requireGroup(table, id));

  const roster = await pinRoster(call, id, pager);
  const holder = holderOn(roster.calendar, days.last);
  if (holder) return pageOfCalendar(call, { ...question, days }, roster, holder);
  const version = await readVersion(table, id, roster.cursor.version);
  if (!version) throw invalid('_cursor must be as a next link gave it.');
  const page = await pageOfVersion(call, question, version);
  return { ...page, warnings: undatedWarnings(question, version) };
}

async function pageOfVersion(call: Call, { on, days, pager }: Question, version: GroupVersion): Promise<Page> {
  const { entries, nextRow } = await readRows(call, version, pager.cursor(ROW_CURSOR)?.row ?? 0, pager.size);
  const asOf = latestDay(version);
  const isWanted = days && asOf !== undefined ? coversAsWritten(days) : coversInUtc(on);
  let next: string | undefined;
  if (nextRow !== undefined) {
    next = pager.nextLink(ROW_CURSOR.write({ row: nextRow }), { on, version: version.version });
    next = withoutRestated(next);
  }
  return {
    entries: entries.filter(isWanted),
    next,
    head: { version: String(version.version), on, asOf },
    warnings: [],
  };
}

/** An undated roster has nothing to restate, and its next links name a version. */
function withoutRestated(link: string): string {
  const url = new URL(link);
  url.searchParams.delete('restated');
  return url.href;
}

async function readRows(
  { platform }: Call,
  snapshot: Snapshot,
  firstRow: number,
  count: number,
): Promise<{ entries: ListedEntry[]; nextRow?: number }> {
  const { entries, nextRow } = await entriesFrom(await openView(platform, snapshot), firstRow, count);
  // An index of format 1 or 2 has rows for cancelled entries.
  return { entries: entries.filter(({ member }) => isListed(member)), nextRow };
}

/** Every entry covers `any`. */
function coversInUtc(on: string): (entry: ListedEntry) => boolean {
  const span = spanOf(on);
  return ({ member }) => !span || covers(member, span);
}

function coversAsWritten(days: Days): (entry: ListedEntry) => boolean {
  const { first, last } = spanOfDays(days);
  return ({ member }) => (firstDayOf(member) ?? last) <= last && lastDayOf(member) > first;
}

function undatedWarnings({ id, days, isRestated }: Question, { updated }: GroupVersion): string[] {
  const imported = dayOfTime(updated);
  const remedy = 'Import each file with --as-of.';
  if (days && days.first < imported) {
    return [
      `${groupKey(id)} is undated, so this is its version of ${imported}, which cannot know who was a member before ` +
        `that day. ${remedy}`,
    ];
  }
  return isRestated ? [`${groupKey(id)} is undated, so there is nothing to restate. ${remedy}`] : [];
}

/** `holder` has the snapshot of the last day that is asked about. */
async function pageOfCalendar(
  call: Call,
  question: Required<Question>,
  roster: PinnedRoster,
  holder: CalendarDay,
): Promise<Page> {
  const { id, on, days, isRestated, pager } = question;
  const isOneSnapshot = days.first === days.last && !isRestated;
  const { entries, cursor } = isOneSnapshot
    ? await entriesOfSnapshot(call, question, roster, holder)
    : await entriesOfWalk(call, question, roster);

  const warnings: string[] = [];
  const firstDay = roster.calendar[0]?.day ?? holder.day;
  if (days.first < firstDay) {
    warnings.push(`${groupKey(id)} has no file before ${firstDay}, so earlier days are answered from that one.`);
  }
  // A backfill is no version.
  const version = holder.snapshot ? undefined : String(holder.version);
  return { entries, next: cursor && pager.nextLink(cursor, { on }), head: { version, on, asOf: holder.day }, warnings };
}

interface CalendarEntries {
  entries: ListedEntry[];
  cursor?: string;
}

async function entriesOfSnapshot(
  call: Call,
  { id, days, pager }: Required<Question>,
  roster: PinnedRoster,
  holder: CalendarDay,
): Promise<CalendarEntries> {
  const snapshot = await readSnapshot(call.platform.table, id, holder);
  const { entries, nextRow } = await readRows(call, snapshot, roster.cursor.position, pager.size);
  const cursor = nextRow === undefined ? undefined : cursorAt(roster, nextRow);
  return { entries: entries.filter(coversAsWritten(days)), cursor };
}

/** Everyone who was a member on any of the days, with the entries of their last. */
async function entriesOfWalk(
  call: Call,
  { days, isRestated, pager }: Required<Question>,
  roster: PinnedRoster,
): Promise<CalendarEntries> {
  const walk = await openWalk(call, roster, { days, isRestated, needsOwnText: true });
  if (!walk.reader) return { entries: [], cursor: await walk.nextCursor(walk.position) };
  const slab = await walk.reader.readSlab(walk.position, pager.size);
  const span = spanOfDays(days);
  const people = slab.people.map(({ position, history }) => ({
    position,
    lines: entriesOnLastDay(history, span, walk.rules),
  }));
  const { lines: rows, next } = fillPage(people, slab, pager.size);
  const entries = await readIndexRows(rows);
  return {
    entries: rows.flatMap((row) => entries.get(row) ?? []),
    cursor: next === undefined ? undefined : await walk.nextCursor(next),
  };
}
