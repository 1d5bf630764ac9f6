import { isObject, type JsonObject, objectsIn } from '../../json/value.ts';
import type { Platform } from '../../platform/ports.ts';
import { MADE_ID_PREFIX } from '../../resources/current.ts';
import { searchRows } from '../../rosters/members/digest-rows.ts';
import { endOfRun, nameDigest, PERSON_END, ROW_BYTES } from '../../rosters/members/member-index.ts';
import type { Snapshot } from '../../rosters/members/snapshot.ts';
import { openView, readEntries } from '../../rosters/members/view.ts';
import { type Directory, readEach } from '../../rosters/people/directory.ts';
import { keptIn } from '../../rosters/people/kept.ts';
import type { Attribution, PersonName } from '../attributions/attribution.ts';

/** What earlier files said, as far as a file of changes may leave it out. It is read from the resources that they made. */

export type PersonFacts = Pick<Attribution, 'member' | 'name' | 'birthDate' | 'deathDate' | 'gender' | 'kept'>;

function textOf(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined;
}

/** By the Patient's key. */
export function readPatients(directory: Directory, keys: string[]): Promise<Map<string, PersonFacts>> {
  return readEach(directory, keys, (patient) => ({
    member: textOf(objectsIn(patient.identifier)[0]?.value) ?? '',
    name: nameIn(patient),
    birthDate: textOf(patient.birthDate),
    deathDate: textOf(patient.deceasedDateTime),
    gender: textOf(patient.gender),
    kept: keptIn(patient),
  }));
}

function nameIn(resource: JsonObject): PersonName | undefined {
  const [name] = objectsIn(resource.name);
  if (!name) return undefined;
  const given = Array.isArray(name.given) ? name.given.map(String) : undefined;
  return { family: textOf(name.family), given, text: textOf(name.text) };
}

/** Of Practitioners and Organizations, by their key. */
export function readNames(directory: Directory, keys: string[]): Promise<Map<string, string | undefined>> {
  return readEach(directory, keys, (resource) => textOf(resource.name) ?? nameIn(resource)?.text);
}

/** What the later one leaves out keeps its value. */
export function withFacts(before: PersonFacts | undefined, later: PersonFacts): PersonFacts {
  const kept = { ...before?.kept, ...later.kept };
  return {
    member: later.member,
    name: withName(before?.name, later.name),
    birthDate: later.birthDate ?? before?.birthDate,
    deathDate: later.deathDate ?? before?.deathDate,
    gender: later.gender ?? before?.gender,
    kept: Object.keys(kept).length > 0 ? kept : undefined,
  };
}

function withName(before: PersonName | undefined, later: PersonName | undefined): PersonName | undefined {
  if (!later) return before;
  if (later.text !== undefined) return later;
  return { family: later.family ?? before?.family, given: later.given ?? before?.given };
}

/** The coverages in each of these Patients' listed entries, as their files named them. */
export async function readCoverages(
  platform: Platform,
  directory: Directory,
  snapshot: Snapshot | undefined,
  patients: string[],
): Promise<Map<string, string[]>> {
  const coverages = new Map<string, string[]>();
  if (patients.length === 0) return coverages;
  const view = await openView(platform, snapshot);
  const rows = await view.rows();
  const merges = await view.merges();
  for (const patient of patients) {
    const digest = Buffer.from(nameDigest(merges.get(patient) ?? patient), 'binary');
    const { offset: at, isFound } = searchRows(rows, ROW_BYTES, digest, PERSON_END);
    if (!isFound) continue;
    const entries = await readEntries(view, rows.subarray(at, endOfRun(rows, at, PERSON_END)));
    const links = entries.flatMap(({ others }) => others.filter(({ role }) => role === 'coverage'));
    const keys = links.flatMap(({ key }) => key ?? []).filter((key) => key.startsWith(`Coverage/${MADE_ID_PREFIX}`));
    const names = await readEach(directory, keys, ({ type }) => (isObject(type) ? textOf(type.text) : undefined));
    coverages.set(
      patient,
      [...names.values()].filter((name) => name !== undefined),
    );
  }
  return coverages;
}
