import { hasGroup, notGranted } from '../../auth/principal.ts';
import { groupIdOf, groupKey, isResourceKey } from '../../fhir/values/identity.ts';
import { quote } from '../../json/value.ts';
import {
  type Calendar,
  type CalendarDay,
  calendarOf,
  holderOn,
  readSnapshot,
} from '../../rosters/calendar/calendar.ts';
import { type ComparedDays, comparedDays, type Day, parseDay } from '../../rosters/calendar/day.ts';
import { readFilings } from '../../rosters/calendar/filing.ts';
import { pickVersions, type Versions } from '../../rosters/diff/changes.ts';
import type { Snapshot } from '../../rosters/members/snapshot.ts';
import type { PeopleCounts } from '../../rosters/people/people-diff.ts';
import { latestDay, requireGroup } from '../../rosters/versions/versions.ts';
import type { Call } from '../http/http.ts';
import { invalid, wholeNumberIn } from '../http/query.ts';
import type { ChangeHead } from './change-response.ts';

const BY_VERSION = ['since', 'until', 'against'];
/** `filing` is in next links. It is the number of the last filing that the first page knew. */
const BY_DAY = ['from', 'to', 'filing'];
export const SIDE_PARAMETERS = [...BY_VERSION, ...BY_DAY];

const MONTH_LENGTH = 'YYYY-MM'.length;

/** What a request for `$changes` compares. */
export interface ChangeSides {
  before: Snapshot | undefined;
  after: Snapshot | undefined;
  days: ComparedDays;
  /** Set where both are versions of the Group, which have stored the renames between them. */
  versions?: Versions;
  /** A version stores its counts against the one before it. */
  storedCounts?: PeopleCounts;
  head: ChangeHead;
  /** What a next link must say, so that an import cannot shift the pages. */
  pinned: Record<string, string | number>;
  warnings?: string[];
}

export async function askedSides(call: Call, id: string): Promise<ChangeSides> {
  const query = call.url.searchParams;
  if (BY_DAY.some((name) => query.has(name))) return sidesByDay(call, id);
  const versions = await pickVersions(call.platform, id, wholeNumberIn(query, 'since'), wholeNumberIn(query, 'until'));
  const otherKey = query.get('against');
  return otherKey === null ? sidesByVersion(versions) : sidesAgainst(call, otherKey, versions);
}

function sidesByVersion(versions: Versions): ChangeSides {
  const { since, until, before, after } = versions;
  // These are the days of the stored counts, so the people who are listed are those whom subscribers heard of.
  const days = comparedDays(latestDay(before), after?.asOf);
  return {
    before,
    after,
    days,
    versions,
    storedCounts: since === until - 1 ? after?.changes?.people : undefined,
    head: { since: String(since), until: String(until), from: latestDay(before), to: after?.asOf },
    pinned: { since, until },
  };
}

/** The earlier side is the current version of another Group. */
async function sidesAgainst(call: Call, otherKey: string, { until, after }: Versions): Promise<ChangeSides> {
  const otherId = groupIdOf(otherKey);
  if (!otherId || !isResourceKey(otherKey) || call.url.searchParams.has('since')) {
    throw invalid('against takes another Group/id, in place of since.');
  }
  if (!hasGroup(call.principal, otherId)) throw notGranted(otherKey);
  const before = await requireGroup(call.platform.table, otherId);
  const from = latestDay(before);
  const to = latestDay(after);
  return { before, after, days: comparedDays(from, to), head: { until: String(until), from, to }, pinned: { until } };
}

/** By default, `to` is the calendar's last day, and `from` is the day of the snapshot before that of `to`. */
async function sidesByDay({ platform, url }: Call, id: string): Promise<ChangeSides> {
  const { table } = platform;
  const query = url.searchParams;
  if (BY_VERSION.some((name) => query.has(name))) {
    throw invalid('Give days (from, to) or versions (since, until, against), and not both.');
  }
  const from = dayIn(query, 'from');
  const to = dayIn(query, 'to');
  if (from && to && from > to) throw invalid(`from (${from}) must not be later than to (${to}).`);

  const allFilings = await readFilings(table, id, await requireGroup(table, id));
  const filings = allFilings.slice(0, wholeNumberIn(query, 'filing'));
  const calendar = calendarOf(filings);
  const later = to ? holderOn(calendar, to) : calendar.at(-1);
  if (!later) throw invalid(`${undatedSentence(id)} Until then, compare its versions with since and until.`);
  const earlier = from ? holderOn(calendar, from) : calendar.findLast(({ day }) => day < later.day);

  const since = earlier ? versionOf(earlier) : 0;
  const until = versionOf(later);
  const areVersionsInOrder = since !== undefined && until !== undefined && since <= until;
  return {
    before: earlier && (await readSnapshot(table, id, earlier)),
    after: await readSnapshot(table, id, later),
    days: comparedDays(earlier?.day, later.day),
    versions: areVersionsInOrder ? await pickVersions(platform, id, since, until) : undefined,
    head: { since: since?.toString(), until: until?.toString(), from: earlier?.day, to: later.day },
    pinned: { filing: filings.length },
    warnings: [...standInWarnings(calendar, [from, to]), ...pairWarnings(earlier, later)],
  };
}

export function undatedSentence(id: string): string {
  return `${groupKey(id)} has no calendar, since none of its files had a day. Import each with --as-of DAY.`;
}

function dayIn(query: URLSearchParams, name: string): Day | undefined {
  const text = query.get(name);
  if (text === null) return undefined;
  const day = parseDay(text);
  if (!day) throw invalid(`${name} is ${quote(text)}. Give a day as YYYY-MM-DD, or a month as YYYY-MM.`);
  return day;
}

/** Undefined for a backfill. */
function versionOf({ snapshot, version }: CalendarDay): number | undefined {
  return snapshot ? undefined : version;
}

/** Says where a day gets a snapshot that its asker may not expect: a later one, or one of an earlier month. */
function standInWarnings(calendar: Calendar, days: (Day | undefined)[]): string[] {
  const warnings: string[] = [];
  for (const day of new Set(days)) {
    const holder = day && holderOn(calendar, day);
    if (!day || !holder) continue;
    if (day < holder.day) {
      warnings.push(`${day} is before the roster's first snapshot, so that one, of ${holder.day}, stands for it.`);
    } else if (!holder.day.startsWith(day.slice(0, MONTH_LENGTH))) {
      warnings.push(`The snapshot that holds on ${day} is of an earlier month: ${holder.day}.`);
    }
  }
  return warnings;
}

function pairWarnings(earlier: CalendarDay | undefined, later: CalendarDay): string[] {
  if (!earlier) return [`The snapshot of ${later.day} is the roster's first, so everybody in it is new.`];
  if (earlier.day === later.day) return [`Both days fall to the snapshot of ${later.day}, so nothing differs.`];
  return [];
}
