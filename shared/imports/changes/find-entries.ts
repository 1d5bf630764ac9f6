import { identifiersOf } from '../../fhir/values/identifiers.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import { JobFailure } from '../../jobs/job.ts';
import { isObject, type JsonObject } from '../../json/value.ts';
import { inBatches } from '../../platform/concurrently.ts';
import type { Platform } from '../../platform/ports.ts';
import { MADE_ID_PREFIX } from '../../resources/current.ts';
import { textOfSnapshot } from '../../rosters/members/snapshot.ts';
import { type Directory, readEach } from '../../rosters/people/directory.ts';
import type { Finder } from '../../rosters/people/finder.ts';
import { type Link, linkOf } from '../../rosters/people/link.ts';
import { itemsIn } from '../../rosters/reading/group-scanner.ts';
import { type KeptLinks, lookupName } from '../../rosters/reading/lookup.ts';
import type { GroupVersion } from '../../rosters/versions/versions.ts';
import { memberSystemOf, patientIdOf } from '../attributions/resources.ts';
import type { ChangeRow } from './change-file.ts';

const LINKS_PER_LOOKUP = 1000;
/** So many of a roster's Patients are read to see whether a file's ids could be theirs. */
const SAMPLE_SIZE = 50;

/** Where a job's changes look for their people. */
export interface Search {
  platform: Platform;
  roster: string;
  idSystem: string | undefined;
  directory: Directory;
  finder: Finder;
}

/** The entries of one person whom a job's changes are about. */
export interface Touched {
  /** As they are stored. */
  texts: Buffer[];
}

/** Knows the people of some rows by each name that an entry may have for them. */
class People {
  readonly ofRow = new Map<ChangeRow, Touched>();
  readonly byKey = new Map<string, Touched>();
  /** By the value of an identifier of the job's system. */
  readonly byValue = new Map<string, Touched>();

  add(row: ChangeRow, keys: string[]): void {
    const known = keys.map((key) => this.byKey.get(key)).find(Boolean) ?? this.byValue.get(row.firstId);
    const person = known ?? { texts: [] };
    this.ofRow.set(row, person);
    this.byValue.set(row.firstId, person);
    for (const key of keys) this.byKey.set(key, person);
  }
}

/** Goes once through a version's text, and gives each row its person's entries. Rows of one person share them. */
export async function findEntries(
  search: Search,
  version: GroupVersion | undefined,
  kept: KeptLinks,
  rows: ChangeRow[],
): Promise<Map<ChangeRow, Touched>> {
  const { platform, idSystem } = search;
  const people = await peopleOf(search, rows);
  if (!version?.blob || rows.length === 0) return people.ofRow;

  const context = { bases: version.people?.bases ?? [], contained: () => undefined };
  const sample: string[] = [];
  let hasEntries = false;
  let hasSuchIds = false;
  for await (const items of itemsIn(textOfSnapshot(platform, version), version.members)) {
    for (const { bytes } of items) {
      const entry: unknown = JSON.parse(bytes.toString());
      if (!isObject(entry) || !isObject(entry.entity)) continue;
      const value = idSystem === undefined ? undefined : valueIn(entry.entity, idSystem);
      const key = keyOf(linkOf(entry.entity, ['Patient'], context), kept);
      const person = (value !== undefined && people.byValue.get(value)) || (key !== undefined && people.byKey.get(key));
      // The copy lets go of the chunk that the entry was read in.
      if (person) person.texts.push(Buffer.from(bytes));
      hasEntries = true;
      if (person || value !== undefined) hasSuchIds = true;
      if (key !== undefined && sample.length < SAMPLE_SIZE && isWorthSampling(key, idSystem)) sample.push(key);
    }
  }
  if (hasEntries && !hasSuchIds) await refuseOtherIds(search, sample);
  return people.ofRow;
}

async function peopleOf({ roster, idSystem, finder }: Search, rows: ChangeRow[]): Promise<People> {
  const people = new People();
  if (idSystem === undefined) {
    for (const row of rows) {
      const ids = [row.firstId, ...(row.formerIds ?? [])];
      const keys = ids.map((id) => `Patient/${patientIdOf(roster, id)}`);
      people.add(row, keys);
    }
    return people;
  }
  const mayHaveMerges = await finder.merges.mayHaveAny();
  for (const some of inBatches(rows, LINKS_PER_LOOKUP)) {
    const links = some.map(({ member }): Link => ({ types: ['Patient'], identifiers: [[idSystem, member]] }));
    await finder.find(links);
    for (const [index, row] of some.entries()) {
      const key = links[index]?.key;
      if (key === undefined) people.add(row, []);
      else people.add(row, mayHaveMerges ? await finder.merges.recordsOf(key) : [key]);
    }
  }
  return people;
}

function keyOf(link: Link, kept: KeptLinks): string | undefined {
  return link.key ?? kept.keys.get(lookupName(link));
}

/** The value of a Reference's or a Patient's identifier of this system. */
export function valueIn(holder: JsonObject, system: string): string | undefined {
  const identifier = identifiersOf(holder).find(([own]) => own === system);
  return identifier?.[1];
}

function isWorthSampling(key: string, idSystem: string | undefined): boolean {
  return key.startsWith(idSystem === undefined ? `Patient/${MADE_ID_PREFIX}` : 'Patient/');
}

/** Changes that cannot find their people would add them all a second time, and end nobody. */
async function refuseOtherIds({ roster, idSystem, directory }: Search, sample: string[]): Promise<void> {
  const system = idSystem ?? memberSystemOf(roster);
  const values = await readEach(directory, sample, (patient) => valueIn(patient, system));
  if (values.values().some((value) => value !== undefined)) return;
  const key = groupKey(roster);
  const harm = 'so the changes cannot find them, and would add them a second time.';
  if (idSystem === undefined) {
    throw new JobFailure(
      `The members of ${key} were not made from a spreadsheet or an 834 of that roster, ${harm} If they are stored Patients, give --id-system with the system of their member ids. Otherwise import a full file first.`,
    );
  }
  throw new JobFailure(
    `The members of ${key} are not stored Patients with identifiers of the system ${idSystem}, ${harm} Give the --id-system that they have, or import a full file first.`,
  );
}
