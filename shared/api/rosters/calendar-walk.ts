import { hash, randomInt } from 'node:crypto';
import { RequestError } from '../../fhir/operation-outcome.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import { concurrently } from '../../platform/concurrently.ts';
import { BLOBS } from '../../platform/keys.ts';
import { type Calendar, calendarOf, holderOn, readSnapshot } from '../../rosters/calendar/calendar.ts';
import { readFilings } from '../../rosters/calendar/filing.ts';
import type { DaySpan, HistoryRules } from '../../rosters/calendar/history.ts';
import { HistoryReader, type Slab } from '../../rosters/calendar/history-reader.ts';
import type { Days } from '../../rosters/calendar/months.ts';
import {
  isNamingDone,
  type NamingProgress,
  type NamingTask,
  nextNamingStep,
  openNamedViews,
  startNaming,
} from '../../rosters/calendar/one-name.ts';
import { dayNumber } from '../../rosters/members/member-index.ts';
import type { Snapshot } from '../../rosters/members/snapshot.ts';
import { finderOfRequest } from '../../rosters/people/finder.ts';
import { readVersion, requireGroup } from '../../rosters/versions/versions.ts';
import { cursorFormat } from '../http/cursor.ts';
import type { Call } from '../http/http.ts';
import type { Pager } from '../http/pager.ts';

/** A page ends, with its next link, after the step that takes it past this. */
const PAGE_MS = 5000;
const SNAPSHOTS_AT_ONCE = 16;
const NO_TICKET = 0;

/** Where a walk through the people of several snapshots has got to. */
interface WalkCursor {
  /** The roster's last filing and its version at the first page, so that an import shifts nothing. */
  filing: number;
  version: number;
  /** See `POSITIONS`. */
  position: number;
  /** Names what earlier pages have saved. */
  ticket: number;
}

const WALK_CURSOR = cursorFormat<WalkCursor>({ fields: ['filing', 'version', 'position', 'ticket'] });

/** A roster as it was at the first page. */
export interface PinnedRoster {
  id: string;
  /** Empty for an undated roster. */
  calendar: Calendar;
  cursor: WalkCursor;
}

export async function pinRoster({ platform }: Call, id: string, pager: Pager): Promise<PinnedRoster> {
  const current = await requireGroup(platform.table, id);
  const filing = current.filing?.number ?? 0;
  const cursor = pager.cursor(WALK_CURSOR) ?? { filing, version: current.version, position: 0, ticket: NO_TICKET };
  const filings = await readFilings(platform.table, id, current);
  return { id, cursor, calendar: calendarOf(filings.filter(({ number }) => number <= cursor.filing)) };
}

/** The cursor of a route that reads a single snapshot, and so has a row for its position. */
export function cursorAt({ cursor }: PinnedRoster, position: number): string {
  return WALK_CURSOR.write({ ...cursor, position });
}

export interface WalkRequest {
  /** From the first day that is asked about to the last. */
  days: Days;
  isRestated: boolean;
  /** See `ReadOptions`. */
  needsOwnText: boolean;
  /** All else that what is carried depends on. */
  question?: string;
}

/** What one page saves for the next. */
interface Saved<Carried> {
  naming?: NamingProgress;
  carried?: Carried;
}

/** One page's part of a walk. */
export interface Walk<Carried> {
  rules: HistoryRules;
  /** Absent while the snapshots are not ready. The page then has no lines. */
  reader?: HistoryReader;
  position: number;
  /** What the page before has left for this one. */
  carried?: Carried;
  isLate(): boolean;
  /** The cursor of the page that starts at a position. Without `carried`, that page gets what this one got. */
  nextCursor(position: number, carried?: Carried): Promise<string>;
}

export async function openWalk<Carried>(
  call: Call,
  roster: PinnedRoster,
  request: WalkRequest,
): Promise<Walk<Carried>> {
  const { platform } = call;
  const { cursor } = roster;
  const deadline = platform.now() + PAGE_MS;
  const isLate = (): boolean => platform.now() > deadline;
  const { snapshots, snapshotDays } = await snapshotsFor(call, roster, request);
  const finder = finderOfRequest(platform, snapshots.at(-1)?.namespace);
  const task: NamingTask = { platform, snapshots, finder, needsEnds: request.isRestated };

  /** A ticket is good for this question and these indexes alone. */
  function keyOf(ticket: number): string {
    const indexes = snapshots.map(({ stem, blob }) => stem ?? blob?.key);
    return `${BLOBS.results}walks/${hash('sha256', JSON.stringify([indexes, request, ticket]))}`;
  }

  let saved: Saved<Carried> = {};
  if (cursor.ticket !== NO_TICKET) saved = await readSaved(call, keyOf(cursor.ticket));
  else if (cursor.position === 0) saved = { naming: await startNaming(task) };

  let { naming } = saved;
  while (naming && !isNamingDone(task, naming)) {
    naming = await nextNamingStep(task, naming);
    if (isLate()) break;
  }
  const isReady = !naming || isNamingDone(task, naming);
  const views = isReady ? await openNamedViews(task, naming) : undefined;

  async function nextCursor(position: number, carried = saved.carried): Promise<string> {
    if (naming === saved.naming && carried === saved.carried) return cursorAt(roster, position);
    // A page may be asked for twice, so what it was given is never written over.
    const ticket = randomInt(1, 2 ** 40);
    await platform.blobs.write(keyOf(ticket), Buffer.from(JSON.stringify({ naming, carried })));
    return WALK_CURSOR.write({ ...cursor, position, ticket });
  }

  return {
    rules: { snapshotDays, isRestated: request.isRestated },
    reader: views && new HistoryReader(views, { readsEnds: request.isRestated, needsOwnText: request.needsOwnText }),
    position: cursor.position,
    carried: saved.carried,
    isLate,
    nextCursor,
  };
}

/** Those that hold on these days and, for a restated answer, all later ones. An undated roster has just its version. */
async function snapshotsFor(
  { platform: { table } }: Call,
  { id, calendar, cursor }: PinnedRoster,
  { days, isRestated }: WalkRequest,
): Promise<{ snapshots: Snapshot[]; snapshotDays: number[] }> {
  const first = holderOn(calendar, days.first);
  if (!first) {
    const version = await readVersion(table, id, cursor.version);
    if (!version) throw new RequestError(404, 'not-found', `${groupKey(id)} has no version ${cursor.version}.`);
    return { snapshots: [version], snapshotDays: [0] };
  }
  const later = calendar.filter(({ day }) => day > first.day && (isRestated || day <= days.last));
  const holders = [first, ...later];
  return {
    snapshots: await concurrently(holders, SNAPSHOTS_AT_ONCE, (holder) => readSnapshot(table, id, holder)),
    snapshotDays: holders.map(({ day }) => dayNumber(day)),
  };
}

async function readSaved<Carried>({ platform: { blobs } }: Call, key: string): Promise<Saved<Carried>> {
  if (!(await blobs.stat(key))) {
    throw new RequestError(410, 'not-found', 'This next link has expired. Ask for the first page again.');
  }
  return JSON.parse((await blobs.read(key)).toString());
}

export function spanOfDays({ first, last }: Days): DaySpan {
  return { first: dayNumber(first), last: dayNumber(last) };
}

interface PersonLines<Line> {
  position: number;
  lines: Line[];
}

/** The lines of as many of a slab's people as fit, and where the next page starts. One person's are never split. */
export function fillPage<Line>(
  people: PersonLines<Line>[],
  slab: Slab,
  size: number,
): { lines: Line[]; next?: number } {
  const lines: Line[] = [];
  let lastPosition: number | undefined;
  for (const person of people) {
    const fits = lines.length + person.lines.length <= size;
    // Two people may have one position, and a cursor cannot tell them apart.
    if (!fits && lines.length > 0 && person.position !== lastPosition) return { lines, next: person.position };
    for (const line of person.lines) lines.push(line);

    lastPosition = person.position;
  }
  return { lines, next: slab.next };
}
