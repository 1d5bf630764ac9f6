import type { JobContext } from '../../jobs/job.ts';
import type { Snapshot } from '../../rosters/members/snapshot.ts';
import type { Directory } from '../../rosters/people/directory.ts';
import type { Attribution } from '../attributions/attribution.ts';
import type { Identifier } from '../attributions/people/identify.ts';
import type { KnownPeople, Replacement } from '../attributions/people/known-people.ts';
import { marksOf } from '../attributions/people/marks.ts';
import { respelled, spellingOf } from '../attributions/people/spelling.ts';
import { patientIdOf } from '../attributions/resources.ts';
import { rosterIdOf } from '../attributions/roster.ts';
import { isEnding } from './apply.ts';
import type { ChangeRow } from './change-file.ts';
import type { ChangedPatient, FoundFile } from './make-lines.ts';
import type { ReadFile } from './read-files.ts';
import { readCoverages, readPatients, withFacts } from './stored-people.ts';

/** Finds out who each row is. Two files of changes may well be about the same people, so none is a part beside another. */
export async function identifyFiles(
  identifier: Identifier,
  known: KnownPeople,
  files: ReadFile[],
): Promise<FoundFile[]> {
  const found: FoundFile[] = [];
  for (const { part, attributions, ...file } of files.toReversed()) {
    const [identified] = await identifier.identify({ asOf: file.asOf, parts: [part] }, false);
    const rows = attributions.map((attribution, index): ChangeRow => {
      const person = identified?.people.get(index, 'person') ?? 0;
      const firstId = part.source.idSystem
        ? attribution.member
        : respelled(attribution.member, known.patternOf(person));
      const deathDate = identified?.deaths.get(person);
      return Object.assign(attribution, meaningOf(attribution), { person, firstId, deathDate });
    });
    found.unshift({ ...file, label: part.label, origin: part.source, rows });
  }
  return found;
}

/** A death only cuts spans short, so it is no `end` that could make one longer. */
function meaningOf({
  action,
  isCancelled,
  end,
  endedBy,
}: Attribution): Pick<Attribution, 'action' | 'isCancelled' | 'end'> {
  return {
    action: isCancelled && action !== 'end' ? 'cancel' : action,
    isCancelled: undefined,
    end: endedBy === 'deathDate' ? undefined : end,
  };
}

interface Former extends Replacement {
  person: number;
}

/**
 * Puts each row under the id that its person has now, and gives the Patients as the rows leave them, by person. Someone
 * who has no Patient and is only terminated gets none.
 */
export async function changedPatients(
  context: JobContext,
  directory: Directory,
  known: KnownPeople,
  current: Snapshot | undefined,
  rows: ChangeRow[],
): Promise<Map<number, ChangedPatient>> {
  const { platform, job } = context;
  const roster = rosterIdOf(job);
  const ownKey = ({ firstId }: ChangeRow): string => `Patient/${patientIdOf(roster, firstId)}`;
  const rowsByPerson = Map.groupBy(rows, ({ person }) => known.survivorOf(person));
  const allFormers = Array.from(known.replaced, ([person, replacement]): Former => ({ person, ...replacement }));
  const formers = allFormers.filter(({ person }) => rowsByPerson.has(known.survivorOf(person)));
  const formersByPerson = Map.groupBy(formers, ({ person }) => known.survivorOf(person));
  const linkedKeys = formers.flatMap(({ patient, byPatient }) => [`Patient/${patient}`, `Patient/${byPatient}`]);
  const stored = await readPatients(directory, [...rows.map(ownKey), ...linkedKeys]);
  const newlyFormer = formers.filter(({ order }) => order === job.order).map(({ patient }) => `Patient/${patient}`);
  const coverages = await readCoverages(platform, directory, current, newlyFormer);

  const patients = new Map<number, ChangedPatient>();
  for (const [person, own] of rowsByPerson) {
    const ownFormers = formersByPerson.get(person) ?? [];
    const direct = ownFormers.filter(({ by }) => by === person);
    const named = own.findLast((row) => row.person === person);
    const survivor = stored.get(named ? ownKey(named) : `Patient/${direct[0]?.byPatient}`);
    const member = named?.member ?? survivor?.member;
    // Only a former id is left of someone whose Patient has been deleted.
    if (member === undefined) {
      for (const row of own) patients.set(row.person, { facts: withFacts(stored.get(ownKey(row)), row) });
      continue;
    }

    const formerIds = ownFormers.flatMap((former) => {
      const id =
        stored.get(`Patient/${former.patient}`)?.member ?? own.find((row) => row.person === former.person)?.member;
      return id === undefined ? [] : [respelled(id, known.patternOf(former.person))];
    });
    const formerCoverages = ownFormers.flatMap(({ patient }) => coverages.get(`Patient/${patient}`) ?? []);
    const before = survivor ?? ownFormers.map(({ patient }) => stored.get(`Patient/${patient}`)).findLast(Boolean);
    let facts = before;
    for (const row of own) {
      Object.assign(row, { person, member, firstId: respelled(member, known.patternOf(person)) });
      if (formerIds.length > 0) Object.assign(row, { formerIds, formerCoverages });
      facts = withFacts(facts, row);
    }
    if (!facts || (!before && own.every(isEnding))) continue;
    // The rows alone may have only a part of the name by which the next file's are found.
    if (named) known.update(person, spellingOf(named.member, named.memberAsWritten), marksOf(facts));
    const replaces = direct.length > 0 ? direct.map(({ patient }) => patient).sort() : undefined;
    patients.set(person, { facts, replaces });
  }
  return patients;
}
