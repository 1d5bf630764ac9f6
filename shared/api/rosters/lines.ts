import type { Day } from '../../rosters/calendar/day.ts';
import type { Change } from '../../rosters/diff/changes.ts';
import type { ChangeCounts } from '../../rosters/diff/member-diff.ts';
import type { Describer, Person, Standing } from '../../rosters/people/describe.ts';
import type { Step } from '../../rosters/people/history.ts';
import type { GroupVersion } from '../../rosters/versions/versions.ts';
import type { Listing } from './listing.ts';

/** The lines of the roster listings, as docs/rosters.md describes them, and their columns in CSV. */

export interface ChangeLine extends Person {
  change: Change['change'];
  group?: string;
  before?: Standing;
  after?: Standing;
}

export type MemberLine = Person & Standing;

export interface TimelineLine extends ChangeLine {
  /** The day that the change was first reported for. Absent for a version of an undated roster, and for a deletion. */
  asOf?: Day;
  /** The version that has the change, and when it was made. A backfill has neither. */
  version?: string;
  at?: string;
  backfill?: true;
}

export interface CalendarLine {
  asOf: Day;
  /** How many people are active on that day. */
  size?: number;
  entries: number;
  /** Absent for a backfill. */
  version?: string;
  backfill?: true;
}

export interface VersionLine {
  version: string;
  /** Its day. In `$rosters`, the last day that it speaks for. Absent if it is undated. */
  asOf?: Day;
  /** How many people are active in it. Absent for a version that has no count of people. */
  size?: number;
  /** How many entries it lists. */
  entries: number;
  lastUpdated: string;
  lastChange?: ChangeCounts;
  deleted?: true;
}

export interface RosterLine extends VersionLine {
  group: string;
  name?: string;
}

export function versionLine({
  version,
  asOf,
  deleted,
  people,
  listed = 0,
  updated,
  changes,
}: GroupVersion): VersionLine {
  return {
    version: String(version),
    asOf,
    size: deleted ? 0 : people?.count,
    entries: listed,
    lastUpdated: new Date(updated).toISOString(),
    lastChange: changes,
    deleted: deleted ? true : undefined,
  };
}

export function changeLine(
  { person, standing }: Describer,
  { change, before, after }: Change,
  group: string,
): ChangeLine {
  return {
    change,
    ...person(after.length > 0 ? after : before),
    group,
    before: standing(before),
    after: standing(after),
  };
}

export function timelineLine(line: ChangeLine, { version, day }: Step): TimelineLine {
  if (!version) return { ...line, asOf: day, backfill: true };
  return { ...line, version: String(version.version), at: new Date(version.updated).toISOString(), asOf: day };
}

type Columns<Line extends object> = Listing<Line>['columns'];

const PERSON: Columns<Person> = {
  Name: ({ name }) => name,
  'Birth date': ({ birthDate }) => birthDate,
  'Member id': ({ memberId }) => memberId,
  Member: ({ knownAs }) => knownAs,
};

function standingColumns<Line extends object>(
  suffix: string,
  standingOf: (line: Line) => Standing | undefined,
): Columns<Line> {
  return {
    [`Provider name${suffix}`]: (line: Line) => standingOf(line)?.providerName,
    [`Provider${suffix}`]: (line: Line) => standingOf(line)?.provider,
    [`Coverage${suffix}`]: (line: Line) => standingOf(line)?.coverage,
    [`Start${suffix}`]: (line: Line) => standingOf(line)?.start,
    [`End${suffix}`]: (line: Line) => standingOf(line)?.end,
  };
}

/** These come after all the released columns, since a program may count columns. */
function practiceColumns<Line extends object>(
  suffix: string,
  standingOf: (line: Line) => Standing | undefined,
): Columns<Line> {
  return {
    [`Provider id${suffix}`]: (line: Line) => standingOf(line)?.providerId,
    [`Practice${suffix}`]: (line: Line) => standingOf(line)?.practice,
    [`Practice name${suffix}`]: (line: Line) => standingOf(line)?.practiceName,
  };
}

export const MEMBER_COLUMNS: Columns<MemberLine> = {
  ...PERSON,
  ...standingColumns('', (line: MemberLine) => line),
  ...practiceColumns('', (line: MemberLine) => line),
};

const CHANGE: Columns<ChangeLine> = {
  Change: ({ change }) => change,
  ...PERSON,
  ...standingColumns('', ({ after }: ChangeLine) => after),
  ...standingColumns(' before', ({ before }: ChangeLine) => before),
  Roster: ({ group }) => group,
};

const CHANGE_OF_PRACTICE: Columns<ChangeLine> = {
  ...practiceColumns('', ({ after }: ChangeLine) => after),
  ...practiceColumns(' before', ({ before }: ChangeLine) => before),
};

export const CHANGE_COLUMNS: Columns<ChangeLine> = { ...CHANGE, ...CHANGE_OF_PRACTICE };

export const TIMELINE_COLUMNS: Columns<TimelineLine> = {
  When: ({ at }) => at,
  ...CHANGE,
  Version: ({ version }) => version && Number(version),
  ...CHANGE_OF_PRACTICE,
  'As of': ({ asOf }) => asOf,
};

export const ROSTER_COLUMNS: Columns<RosterLine> = {
  Roster: ({ group }) => group,
  Name: ({ name }) => name,
  People: ({ size }) => size,
  Entries: ({ entries }) => entries,
  Version: ({ version }) => Number(version),
  'Last change': ({ lastUpdated }) => lastUpdated,
  'As of': ({ asOf }) => asOf,
};

export const VERSION_COLUMNS: Columns<VersionLine> = {
  Version: ({ version }) => Number(version),
  When: ({ lastUpdated }) => lastUpdated,
  People: ({ size }) => size,
  Entries: ({ entries }) => entries,
  Joined: ({ lastChange }) => lastChange?.people?.joined,
  Left: ({ lastChange }) => lastChange?.people?.left,
  Moved: ({ lastChange }) => lastChange?.people?.moved,
  Ended: ({ lastChange }) => lastChange?.people?.ended,
  'As of': ({ asOf }) => asOf,
};

export const CALENDAR_COLUMNS: Columns<CalendarLine> = {
  'As of': ({ asOf }) => asOf,
  People: ({ size }) => size,
  Entries: ({ entries }) => entries,
  Version: ({ version }) => version && Number(version),
  Kind: ({ backfill }) => (backfill ? 'backfill' : 'version'),
};
