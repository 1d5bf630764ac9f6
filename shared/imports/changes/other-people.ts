import { isAllowed } from '../../fhir/rules.ts';
import { type Job, JobFailure } from '../../jobs/job.ts';
import { quote } from '../../json/value.ts';
import { inBatches } from '../../platform/concurrently.ts';
import type { Link } from '../../rosters/people/link.ts';
import { type Attribution, normalisedId } from '../attributions/attribution.ts';
import type { KnownPeople } from '../attributions/people/known-people.ts';
import {
  areDifferentPeople,
  differencesOf,
  incorrectMarksOf,
  type Marks,
  marksOf,
} from '../attributions/people/marks.ts';
import { spellingOf } from '../attributions/people/spelling.ts';
import type { ChangeFile } from './change-file.ts';
import type { Search } from './find-entries.ts';
import type { ReadFile } from './read-files.ts';
import { readPatients } from './stored-people.ts';

/** A change finds its member by id alone, so with a wrong id it would end or rename somebody else. */

const LINKS_PER_LOOKUP = 1000;

/** For a roster that makes its own Patients. `files` are in the order in which they apply. */
export function refuseOtherPeople(job: Job, known: KnownPeople, files: ReadFile[]): void {
  if (isAllowed('patient-replaced', job.options.allow)) return;
  const corrected = new Map<string, Marks[]>();
  for (const file of files) {
    for (const row of file.attributions) {
      const id = normalisedId(row.member);
      const holders = corrected.get(id) ?? holdersOf(known, row);
      if (holders.length > 0 && holders.every((holder) => isOtherPerson(holder, row)))
        throw failure(file.name, file.part.source.hasSegments, row);
      if (row.correctedFrom) corrected.set(id, [marksOf(row)]);
    }
  }
}

/** For a roster whose members are stored Patients. */
export async function refuseOtherPatients(job: Job, search: Search, files: ChangeFile[]): Promise<void> {
  const { idSystem, finder, directory } = search;
  if (idSystem === undefined || isAllowed('patient-replaced', job.options.allow)) return;
  for (const { name, origin, rows } of files) {
    for (const some of inBatches(
      rows.filter((row) => row.name),
      LINKS_PER_LOOKUP,
    )) {
      const links = some.map(({ member }): Link => ({ types: ['Patient'], identifiers: [[idSystem, member]] }));
      await finder.find(links);
      const patients = await readPatients(
        directory,
        links.flatMap(({ key }) => key ?? []),
      );
      for (const [index, row] of some.entries()) {
        const patient = patients.get(links[index]?.key ?? '');
        if (patient && isOtherPerson(marksOf(patient), row)) throw failure(name, origin.hasSegments, row);
      }
    }
  }
}

/** None unless the id has been written just so, since another spelling with another name is taken for a new person. */
function holdersOf(known: KnownPeople, { member }: Attribution): Marks[] {
  const { digest, pattern } = spellingOf(member);
  const people = known.withCore(digest);
  const isKnown = people.some((person) => [known.patternOf(person), known.otherPatternOf(person)].includes(pattern));
  return isKnown ? people.map((person) => known.marksOf(person)) : [];
}

function isOtherPerson(holder: Marks, row: Attribution): boolean {
  function differs(marks: Marks): boolean {
    // A family shares its last name, and a dependant's termination often has no birth date.
    if (row.isDependant && differencesOf(holder, marks).inGivenName) return true;
    return areDifferentPeople(holder, marks);
  }
  const incorrect = incorrectMarksOf(row);
  return differs(marksOf(row)) && (!incorrect || differs(incorrect));
}

function failure(file: string, hasSegments: boolean | undefined, { line, member }: Attribution): JobFailure {
  return new JobFailure(
    `In ${file}, ${hasSegments ? 'segment' : 'row'} ${line} has the id ${quote(member)}, and describes another person than the one who has that id. The change would apply to the wrong member. Get the file again with each person's own id. If they are one person, give --allow patient-replaced`,
  );
}
