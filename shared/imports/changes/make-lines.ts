import type { JobContext } from '../../jobs/job.ts';
import type { JsonObject } from '../../json/value.ts';
import { originPrefix } from '../../ndjson/origin.ts';
import { inBatches } from '../../platform/concurrently.ts';
import type { Directory } from '../../rosters/people/directory.ts';
import { type Attribution, practiceKey, providerKey } from '../attributions/attribution.ts';
import { RosterResources } from '../attributions/resources.ts';
import { rosterIdOf } from '../attributions/roster.ts';
import { Seen } from '../attributions/seen.ts';
import type { Label } from '../plan/layout.ts';
import type { Copies } from '../unpack/copies.ts';
import { isEnding } from './apply.ts';
import type { ChangeFile, ChangeRow } from './change-file.ts';
import { type PersonFacts, readNames } from './stored-people.ts';

const LINES_AT_ONCE = 1000;

/** The Patient that a job's changes leave for one person. */
export interface ChangedPatient {
  facts: PersonFacts;
  /** The ids of the Patients that it replaces. */
  replaces?: string[];
}

/** A file of changes whose people have been found. */
export interface FoundFile extends ChangeFile {
  label: Label;
}

function resourcesOf({ job }: JobContext, { origin }: ChangeFile): RosterResources {
  return new RosterResources(rosterIdOf(job), job.options.fhirVersion, origin);
}

/** Gives each row the last name that its provider and its practice have had, in these files or before. */
export async function fillInNames(context: JobContext, directory: Directory, files: ChangeFile[]): Promise<void> {
  const keyOf = ({ resourceType, id }: JsonObject): string => `${resourceType}/${id}`;
  const uses: { row: ChangeRow; field: 'providerName' | 'practiceName'; key: string }[] = [];
  for (const file of files) {
    const make = resourcesOf(context, file);
    for (const row of file.rows) {
      if (providerKey(row)) uses.push({ row, field: 'providerName', key: keyOf(make.practitioner(row)) });
      if (practiceKey(row)) uses.push({ row, field: 'practiceName', key: keyOf(make.organization(row)) });
    }
  }
  const keys = uses.map(({ key }) => key);
  const names = await readNames(directory, keys);
  for (const { row, field, key } of uses) names.set(key, row[field] ?? names.get(key));
  for (const { row, field, key } of uses) row[field] = names.get(key);
}

/**
 * Adds a file of lines for each file of changes, with the resources that it is the first to name. The last also has the
 * Group without its members, which stands for the changes in the job's counts and issues.
 */
export async function addChangeLines(
  context: JobContext,
  copies: Copies,
  files: FoundFile[],
  patients: Map<number, ChangedPatient>,
): Promise<void> {
  const seen = new Seen();

  function newResources(row: ChangeRow, make: RosterResources): JsonObject[] {
    const resources: JsonObject[] = [];
    const changed = patients.get(row.person);
    const patient =
      changed &&
      seen.addIfNew('member', `${row.person}`) &&
      make.patient({ ...row, ...changed.facts }, changed.replaces);
    if (patient) resources.push(patient);
    const coverages = [...(row.formerCoverages ?? [])];
    if (!isEnding(row)) {
      const provider = providerKey(row);
      const practice = practiceKey(row);
      if (provider && seen.addIfNew('provider', provider)) resources.push(make.practitioner(row));
      if (practice && seen.addIfNew('practice', practice)) resources.push(make.organization(row));
      if (row.coverage) coverages.push(row.coverage);
    }
    for (const coverage of coverages) {
      if (seen.addIfNew('coverage', row.firstId, coverage)) resources.push(make.coverage({ ...row, coverage }));
    }
    return resources;
  }

  for (const file of files) {
    const make = resourcesOf(context, file);
    const lines = file.rows.flatMap((row) => newResources(row, make).map((resource) => lineOf(row, resource)));
    if (file === files.at(-1)) lines.push(lineOf({ line: file.origin.groupLine }, make.group()));
    async function* chunks(): AsyncGenerator<Buffer> {
      for (const some of inBatches(lines, LINES_AT_ONCE)) yield Buffer.from(some.join(''));
    }
    await copies.add({ ...file.label, hasOrigins: true, hasStoredIds: true }, chunks);
  }
}

function lineOf({ line, offset = 0 }: Pick<Attribution, 'line' | 'offset'>, resource: JsonObject): string {
  return `${originPrefix({ line: line - 1, offset })}${JSON.stringify(resource)}\n`;
}
