import type {
  CalendarLine,
  ChangeLine,
  MemberLine,
  RosterLine,
  TimelineLine,
  VersionLine,
} from '../../shared/api/rosters/lines.ts';
import { canonical } from '../../shared/json/canonical.ts';
import type { JsonObject } from '../../shared/json/value.ts';
import type { ChangeCounts } from '../../shared/rosters/diff/member-diff.ts';
import type { Person, Standing } from '../../shared/rosters/people/describe.ts';
import { withoutChangeType } from '../../shared/rosters/reading/member.ts';
import type { Columns } from './grid.ts';
import { number } from './output.ts';

export function tallyText(counts: object): string {
  return Object.entries(counts)
    .map(([name, count]) => `${number(count)} ${name}`)
    .join(', ');
}

/** One line for the entries, and one for the people. */
export function countsLines({ added, removed, changed, people }: ChangeCounts, start: string): string[] {
  const lines = [`${start}: ${tallyText({ added, removed, changed })}`];
  if (people) lines.push(`  People: ${tallyText(people)}`);
  return lines;
}

const providerOf = ({ providerName, provider }: Standing): string | undefined => providerName ?? provider;
const practiceOf = ({ practiceName, practice }: Standing): string | undefined => practiceName ?? practice;
const periodOf = ({ start, end }: Standing): string =>
  [start && `from ${start}`, end && `to ${end}`].filter(Boolean).join(' ');

/** A provider's id, unless it is no more than a reference. */
function providerIdOf({ providerId }: Standing): string | undefined {
  return providerId?.includes('/') ? undefined : providerId;
}

const PERSON: Columns<Person> = {
  NAME: ({ name }) => name,
  BORN: ({ birthDate }) => birthDate,
  'MEMBER ID': ({ memberId }) => memberId,
  MEMBER: ({ knownAs }) => knownAs,
};

export type EntryChange = ChangeLine & { member?: JsonObject; previous?: JsonObject };

/** One fact of a changed line as it is, and as it was if that is different. */
function isAndWas(
  { before, after }: ChangeLine,
  textOf: (standing: Standing) => string | undefined,
): string | undefined {
  const is = textOf(after ?? before ?? {});
  if (!before) return is;
  const was = textOf(before);
  return was === is ? is : `${is || 'none'} (was ${was || 'none'})`;
}

/** Two providers may have one name. Where no id tells them apart, a move between them is shown by their references. */
function providerChange(line: ChangeLine): string | undefined {
  const { change, before = {}, after = {} } = line;
  const lookAlike = before.providerName === after.providerName && providerIdOf(before) === providerIdOf(after);
  const isBetweenNamesakes = change === 'moved' && lookAlike && before.provider !== after.provider;
  return isAndWas(line, isBetweenNamesakes ? ({ provider }) => provider : providerOf);
}

/** Says what else differs in a changed entry whose period is the same. */
function otherDifference({ member, previous, before = {}, after = {} }: EntryChange): string {
  if (!member || !previous || periodOf(before) !== periodOf(after)) return '';
  const is = withoutChangeType(member);
  const was = withoutChangeType(previous);
  const differs = (key: string): boolean =>
    canonical(is[key] ?? null, 'display') !== canonical(was[key] ?? null, 'display');
  const keys = Object.keys({ ...is, ...was }).filter((key) => key !== 'id' && differs(key));
  return ` (differs in ${keys.join(', ') || 'the precision of a number'})`;
}

const STANDING: Columns<EntryChange> = {
  PROVIDER: providerChange,
  'PROVIDER ID': { ifAny: (line) => isAndWas(line, providerIdOf) },
  PRACTICE: { ifAny: (line) => isAndWas(line, practiceOf) },
  COVERAGE: (line) => isAndWas(line, ({ coverage }) => coverage),
  PERIOD: (line) => (isAndWas(line, periodOf) || '-') + otherDifference(line),
};

export const CHANGE_COLUMNS: Columns<EntryChange> = { CHANGE: ({ change }) => change, ...PERSON, ...STANDING };

export const MEMBER_COLUMNS: Columns<MemberLine> = {
  ...PERSON,
  PROVIDER: providerOf,
  'PROVIDER ID': { ifAny: providerIdOf },
  PRACTICE: { ifAny: practiceOf },
  COVERAGE: ({ coverage }) => coverage,
  PERIOD: periodOf,
};

export const TIMELINE_COLUMNS: Columns<TimelineLine> = {
  WHEN: ({ asOf, at }) => asOf ?? at,
  ROSTER: ({ group }) => group,
  VERSION: ({ version }) => version ?? 'backfill',
  CHANGE: ({ change }) => change,
  ...STANDING,
};

export const CALENDAR_COLUMNS: Columns<Partial<CalendarLine> & { entries: number }> = {
  'AS OF': { ifAny: ({ asOf }) => asOf },
  PEOPLE: ({ size }) => (size === undefined ? undefined : number(size)),
  ENTRIES: ({ entries }) => number(entries),
  VERSION: ({ version }) => version ?? 'backfill',
};

export const VERSION_COLUMNS: Columns<VersionLine> = {
  ...CALENDAR_COLUMNS,
  'LAST CHANGE': ({ lastUpdated, lastChange }) => {
    const day = lastUpdated.slice(0, 'YYYY-MM-DD'.length);
    const tally = lastChange ? tallyText(lastChange.people ?? lastChange) : '';
    return `${day}  ${tally}`;
  },
};

export const ROSTER_COLUMNS: Columns<RosterLine> = {
  ROSTER: ({ group }) => group,
  NAME: ({ name }) => name,
  ...VERSION_COLUMNS,
};
