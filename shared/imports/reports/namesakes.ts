import { can } from '../../auth/principal.ts';
import { type Finding, warningFinding } from '../../fhir/finding.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import type { JobContext } from '../../jobs/job.ts';
import { type JsonObject, quote } from '../../json/value.ts';
import { MADE_ID_PREFIX } from '../../resources/current.ts';
import { comparedDays } from '../../rosters/calendar/day.ts';
import {
  type Comparison,
  compareRosters,
  compareVersions,
  FIRST_CHANGE,
  pickVersions,
  readChanges,
} from '../../rosters/diff/changes.ts';
import { openView, type RosterView, viewInMemory } from '../../rosters/members/view.ts';
import { describer, type Person } from '../../rosters/people/describe.ts';
import { type Directory, readEach } from '../../rosters/people/directory.ts';
import { nameForm } from '../../rosters/people/evidence.ts';
import { Finder } from '../../rosters/people/finder.ts';
import { readRoster } from '../../rosters/reading/roster.ts';
import type { GroupResult, MadeVersion } from '../../rosters/versions/attempt.ts';
import { latestDay, namespaceOfGroup, readCurrentGroup } from '../../rosters/versions/versions.ts';
import { writerOf } from '../plan/batch.ts';
import { type DatedLine, toLine } from '../plan/group-lines.ts';
import { directoryOf } from '../plan/preview.ts';

/** So many who left are compared with so many who joined. */
const MOST_COMPARED = { count: 10_000, bytes: 16 * 1024 * 1024 };
const MAX_LISTED = 100;
const PROBLEM = 'Someone left, and someone with their name and birth date joined';

/** Points out those who may be one person with a new id. They still count as two. */
export async function namesakeWarnings(context: JobContext, line: DatedLine, result: GroupResult): Promise<Finding[]> {
  const { id, made } = result;
  if (!made?.people?.left || !made.people.joined) return [];
  const directory = directoryOf(context, context.job.options.dryRun);
  const comparison = context.job.options.dryRun
    ? await compareWithLine(context, directory, id, line)
    : await compareWithVersionBefore(context, id, made);
  const left = await readPeople(context, directory, comparison, 'left');
  const leftByLikeness = new Map(left.map((person) => [likenessOf(person), person]));
  leftByLikeness.delete(undefined);
  if (leftByLikeness.size === 0) return [];

  const details: string[] = [];
  for (const joiner of await readPeople(context, directory, comparison, 'joined')) {
    const leaver = leftByLikeness.get(likenessOf(joiner));
    if (!leaver) continue;
    details.push(
      `${labelOf(leaver)} left ${groupKey(id)}, and ${labelOf(joiner)} joined. They count as two people. If they are one, the sender can say so with a column of former ids, or with Patient.link.`,
    );
  }
  const isPartial = Math.max(made.people.left, made.people.joined) > MOST_COMPARED.count;
  const listed = details.slice(0, MAX_LISTED);
  if (isPartial && details.length > 0) {
    listed.unshift(`Only ${MOST_COMPARED.count} of each were compared, and those have ${details.length} such pairs.`);
  } else if (details.length > MAX_LISTED) {
    listed.unshift(`There are ${details.length} such pairs, of which ${MAX_LISTED} are listed.`);
  }
  return listed.map((detail) => warningFinding('possible-new-id', undefined, PROBLEM, detail));
}

async function compareWithVersionBefore({ platform }: JobContext, id: string, made: MadeVersion): Promise<Comparison> {
  const versions = await pickVersions(platform, id, undefined, made.version);
  const days = comparedDays(latestDay(versions.before), versions.after?.asOf);
  return { ...(await compareVersions(platform, id, versions, {})), days };
}

/** A dry run has stored no version, so its Group is read again. */
async function compareWithLine(
  context: JobContext,
  directory: Directory,
  id: string,
  { item, asOf, text: ofChanges }: DatedLine,
): Promise<Comparison> {
  const { platform, job } = context;
  const { namespace, bases } = writerOf(job);
  const current = await readCurrentGroup(platform.table, id);
  const lookup = { finder: new Finder(directory, await namespaceOfGroup(platform.table, id, namespace)), bases };
  const text = ofChanges ?? toLine(context, item).text ?? (() => []);
  const roster = await readRoster(text, lookup);
  const offset = roster.members?.start ?? 0;
  const after: RosterView = {
    ...viewInMemory(roster, Buffer.alloc(0)),
    merges: async () => roster.index.merges ?? new Map(),
    text: async ({ start, end }) =>
      Buffer.concat(await Array.fromAsync(text({ start: offset + start, end: offset + end }))),
  };
  const rosters = await compareRosters({ before: await openView(platform, current), after }, lookup);
  return { ...rosters, days: comparedDays(latestDay(current), asOf) };
}

async function readPeople(
  { job: { sender } }: JobContext,
  directory: Directory,
  comparison: Comparison,
  kind: 'left' | 'joined',
): Promise<Person[]> {
  // A sender who may not read Patients is told only of those that spreadsheets have made.
  const readable = !sender || can(sender, 'Patient', 'r') ? 'Patient/' : `Patient/${MADE_ID_PREFIX}`;
  function readPatients(keys: string[]): Promise<Map<string, JsonObject>> {
    const patients = keys.filter((key) => key.startsWith(readable));
    return readEach(directory, patients, ({ identifier, name, birthDate }) => ({ identifier, name, birthDate }));
  }
  const { changes } = await readChanges(comparison, true, FIRST_CHANGE, MOST_COMPARED, [kind]);
  const entriesOfEach = changes.map(({ before, after }) => (kind === 'left' ? before : after));
  const { person } = await describer(entriesOfEach.flat(), readPatients);
  return entriesOfEach.map(person);
}

/** Undefined for someone who lacks a name or a whole birth date. Initials do not count. */
function likenessOf({ name = '', birthDate = '' }: Person): string | undefined {
  const words = nameForm(name).split(' ');
  const withoutInitials = words.length > 2 ? words.filter((word) => word.length > 1) : words;
  const plainName = withoutInitials.join(' ');
  return plainName !== '' && /^\d{4}-\d\d-\d\d/.test(birthDate) ? `${birthDate} ${plainName}` : undefined;
}

function labelOf({ memberId, knownAs }: Person): string {
  return memberId === undefined ? knownAs : quote(memberId);
}
