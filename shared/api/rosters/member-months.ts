import { groupKey } from '../../fhir/values/identity.ts';
import { quote } from '../../json/value.ts';
import { Attributions } from '../../rosters/calendar/attribution.ts';
import { type DaySpan, entriesOnLastDay, type HistoryRules } from '../../rosters/calendar/history.ts';
import { readIndexRows } from '../../rosters/calendar/history-reader.ts';
import type { IndexEntry, PersonHistory } from '../../rosters/calendar/join-parts.ts';
import { daysInMonth, isMonth, type Month, monthOf, monthsBetween } from '../../rosters/calendar/months.ts';
import { POSITIONS } from '../../rosters/members/digest-range.ts';
import { describer } from '../../rosters/people/describe.ts';
import type { Call, Handler } from '../http/http.ts';
import { isFirstPage, openPager } from '../http/pager.ts';
import { flagIn, invalid, queryOf, wholeNumberIn } from '../http/query.ts';
import { fillPage, openWalk, type PinnedRoster, pinRoster, spanOfDays, type Walk } from './calendar-walk.ts';
import { LISTING, type Listing, listingResponse, readerFor } from './listing.ts';
import { MonthSums, SUM_KINDS, type Sum, type SumKind, type SumLine } from './month-sums.ts';

const MOST_MONTHS = 120;
/** A slab is to give a little less than a page, so that few of its people are read again for the next. */
const SHARE_OF_PAGE = 0.9;
/** A page reads the Patient of each of its people, so it has about this many at most. */
const MOST_PEOPLE = 5000;

interface MemberMonthLine {
  month: Month;
  patient?: string;
  memberId?: string;
  providerId?: string;
  practice?: string;
  knownAs: string;
}

/** One person's month, or a sum. */
export type MonthLine = Partial<MemberMonthLine & SumLine>;

const FIELDS: Record<SumKind | 'person', (keyof MonthLine)[]> = {
  person: ['month', 'patient', 'memberId', 'providerId', 'practice', 'knownAs'],
  month: ['month', 'members'],
  provider: ['month', 'providerId', 'providerName', 'members'],
  practice: ['month', 'practice', 'practiceName', 'members'],
};

interface Question {
  months: Month[];
  /** For each month, the days on any of which a member counts. */
  spans: DaySpan[];
  pageSize: number;
}

interface Page {
  lines: MonthLine[];
  cursor?: string;
}

/** `Group/id/$member-months`: a line for each person and month, or their sums. */
export const groupMemberMonths: Handler = async (call, id) => {
  const query = queryOf(call, ['from', 'to', 'by', 'day', 'restated', ...LISTING]);
  const from = monthIn(query, 'from');
  const to = monthIn(query, 'to');
  const months = monthsOfRange(from, to);
  const by = sumKindIn(query);
  const day = dayOfMonthIn(query);
  const isRestated = flagIn(query, 'restated');

  const pager = openPager(call, { defaultSize: 1000, largestSize: 60_000 });
  const roster = await pinRoster(call, id, pager);
  const days = { first: daysInMonth(from, day).first, last: daysInMonth(to, day).last };
  const walk = await openWalk<Sum[]>(call, roster, { days, isRestated, needsOwnText: false, question: by });
  const spans = months.map((month) => spanOfDays(daysInMonth(month, day)));
  const question = { months, spans, pageSize: pager.size };
  const { lines, cursor } = by ? await pageOfSums(call, walk, question, by) : await pageOfPeople(call, walk, question);

  return listingResponse(call, {
    name: 'memberMonth',
    lines,
    columns: columnsOf(FIELDS[by ?? 'person']),
    next: cursor && pager.nextLink(cursor),
    head: { from, to },
    warnings: isFirstPage(call) ? monthWarnings(roster, months) : undefined,
    isPlain: true,
  });
};

function monthIn(query: URLSearchParams, name: string): Month {
  const text = query.get(name);
  if (text === null) throw invalid(`${name} is missing. Give a month as YYYY-MM.`);
  if (!isMonth(text)) throw invalid(`${name} is ${quote(text)}. Give a month as YYYY-MM.`);
  return text;
}

function monthsOfRange(from: Month, to: Month): Month[] {
  if (from > to) throw invalid(`from (${from}) must not be later than to (${to}).`);
  const months = [...monthsBetween(from, to).take(MOST_MONTHS + 1)];
  if (months.length > MOST_MONTHS) throw invalid(`${from} to ${to} is more than ${MOST_MONTHS} months. Ask for fewer.`);
  return months;
}

function sumKindIn(query: URLSearchParams): SumKind | undefined {
  const text = query.get('by');
  if (text === null) return undefined;
  const kind = SUM_KINDS.find((known) => known === text);
  if (!kind) throw invalid(`by is ${quote(text)}. It can be ${SUM_KINDS.join(', ')}.`);
  return kind;
}

function dayOfMonthIn(query: URLSearchParams): number | undefined {
  const day = wholeNumberIn(query, 'day');
  if (day !== undefined && (day < 1 || day > 31))
    throw invalid(`day is ${day}. Give a day of the month, from 1 to 31.`);
  return day;
}

function columnsOf(fields: (keyof MonthLine)[]): Listing<MonthLine>['columns'] {
  return Object.fromEntries(fields.map((field) => [field, (line: MonthLine) => line[field]]));
}

function monthWarnings({ id, calendar }: PinnedRoster, months: Month[]): string[] {
  const [first] = calendar;
  if (!first) {
    return [
      `${groupKey(id)} is undated, so every month is counted from its current version, which cannot know who was a ` +
        'member in earlier months. Import each file with --as-of.',
    ];
  }
  const withFile = new Set(calendar.map(({ day }) => monthOf(day)));
  const before = months.filter((month) => month < monthOf(first.day));
  const gaps = months.filter((month) => month > monthOf(first.day) && !withFile.has(month));
  const warnings: string[] = [];
  if (before.length > 0) {
    const source = `Members there are counted from its first file, of ${first.day}.`;
    warnings.push(`${groupKey(id)} has no file for ${rangesText(before, months)}. ${source}`);
  }
  if (gaps.length > 0) {
    const source = 'Members there are counted from the last file before.';
    warnings.push(`${groupKey(id)} has no file for ${rangesText(gaps, months)}. ${source}`);
  }
  return warnings;
}

/** Such as `2026-02, 2026-05 to 2026-07`. */
function rangesText(some: Month[], all: Month[]): string {
  const ranges: { first: Month; last: Month }[] = [];
  for (const month of some) {
    const range = ranges.at(-1);
    if (range && all.indexOf(range.last) + 1 === all.indexOf(month)) range.last = month;
    else ranges.push({ first: month, last: month });
  }
  return ranges.map(({ first, last }) => (first === last ? first : `${first} to ${last}`)).join(', ');
}

/** A month in which someone counts, with the entries of their last day in it. */
interface CountedMonth {
  monthIndex: number;
  entries: IndexEntry[];
}

function countedMonths({ history }: PersonHistory, { spans }: Question, rules: HistoryRules): CountedMonth[] {
  const months = spans.map((span, monthIndex) => ({ monthIndex, entries: entriesOnLastDay(history, span, rules) }));
  return months.filter(({ entries }) => entries.length > 0);
}

async function pageOfPeople(call: Call, walk: Walk<Sum[]>, question: Question): Promise<Page> {
  if (!walk.reader) return { lines: [], cursor: await walk.nextCursor(walk.position) };
  const { months, pageSize } = question;
  const peopleCount = Math.min((pageSize * SHARE_OF_PAGE) / months.length, MOST_PEOPLE);
  const slab = await walk.reader.readSlab(walk.position, peopleCount);
  const members = slab.people.map((one) => {
    const counted = countedMonths(one, question, walk.rules);
    // Who they are is read once, from their last month.
    return { position: one.position, counted, lastEntries: counted.at(-1)?.entries ?? [] };
  });

  const read = readerFor(call);
  const entries = await readIndexRows(members.flatMap(({ lastEntries }) => lastEntries));
  const { person } = await describer([...entries.values()], read);
  const attributions = new Attributions(read);
  attributions.addSamples(entries);
  const attributionOf = await attributions.describe(members.flatMap(({ counted }) => counted));

  const people = members.map(({ position, counted, lastEntries }) => {
    const { patient, memberId, knownAs } = person(lastEntries.flatMap((row) => entries.get(row) ?? []));
    const lines = counted.map((one) => {
      const { providerId, practice } = attributionOf(one);
      return { month: months[one.monthIndex], patient, memberId, providerId, practice, knownAs };
    });
    return { position, lines };
  });
  const { lines, next } = fillPage(people, slab, pageSize);
  return { lines, cursor: next === undefined ? undefined : await walk.nextCursor(next) };
}

/**
 * Only complete sums are given, so pages are empty until everyone has been counted. From then on, a position past
 * `POSITIONS` counts the lines that have been given.
 */
async function pageOfSums(call: Call, walk: Walk<Sum[]>, question: Question, by: SumKind): Promise<Page> {
  const { reader } = walk;
  if (!reader) return { lines: [], cursor: await walk.nextCursor(walk.position) };
  const sums = new MonthSums(by, question.months, walk.carried);
  const attributions = new Attributions(readerFor(call));
  let { position } = walk;
  while (position < POSITIONS) {
    const slab = await reader.readSlab(position);
    const counted = slab.people.flatMap((person) => countedMonths(person, question, walk.rules));
    const attributionOf = by === 'month' ? undefined : await attributions.describe(counted);
    for (const one of counted) sums.add(one.monthIndex, attributionOf?.(one) ?? {});
    position = slab.next ?? POSITIONS;
    if (position < POSITIONS && walk.isLate()) {
      return { lines: [], cursor: await walk.nextCursor(position, sums.toSaved()) };
    }
  }

  const all = sums.lines();
  const start = position - POSITIONS;
  const end = start + question.pageSize;
  const lines = all.slice(start, end);
  if (end >= all.length) return { lines };
  const hasCounted = walk.position < POSITIONS;
  return { lines, cursor: await walk.nextCursor(POSITIONS + end, hasCounted ? sums.toSaved() : undefined) };
}
