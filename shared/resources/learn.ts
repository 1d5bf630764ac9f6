import { splitKey } from '../fhir/values/identity.ts';
import { patientsOf, SHARED_TYPES, UNKNOWN_PATIENT } from '../fhir/values/subject.ts';
import { type JsonObject, sameValue } from '../json/value.ts';
import { type Current, keptPatients } from './current.ts';
import { allEntries, type IndexEntry, isIdentified, patientEntries } from './terms.ts';

export interface Change {
  /** `Type/id`, of any type but Group. */
  key: string;
  /** Absent for a deletion. */
  body?: Buffer;
  /** Whom it is about, if that is known already and no base has a part in it. */
  patient?: string;
  /** For a made Coverage that names its beneficiary by an identifier: the one Patient who has it, if there is one. */
  beneficiary?: { patient?: string };
}

/** A change, and what is known beside it. */
export interface Evidence extends Change {
  bases: string[];
  current?: Current;
  /** The text of the current version, unless that is damaged. */
  stored?: Buffer;
}

/** What a change tells of whose a resource is, and of how it is found. */
export interface Lesson {
  /** Whom it is about, where its row must keep that. See `Current`. */
  patients?: string[];
  /** What the term index does not have yet. */
  entries: IndexEntry[];
}

export const parseText = (text: Buffer | undefined): JsonObject => (text ? JSON.parse(text.toString()) : {});

export function learnFromChange(evidence: Evidence): Lesson {
  const { key, body, patient, beneficiary, bases, current, stored } = evidence;
  const before = parseText(stored);
  const patientsBefore = keptPatients(current) ?? patientsOf(before);
  if (!body) return { patients: patientsBefore, entries: [] };

  const resource = patient && !isIdentified(key) ? {} : parseText(body);
  const patients = patient ? [patient] : patientsIn(resource, evidence);
  const textMayNotTell = !patient && (bases.length > 0 || beneficiary !== undefined);
  const kept = textMayNotTell && !sameValue(patients, patientsOf(resource)) ? patients : undefined;

  const entries = allEntries(key, resource, patients);
  // An earlier format may have left the version before out of the index.
  if (!stored || SHARED_TYPES.includes(splitKey(key)[0])) return { patients: kept, entries };
  const listed = new Set(allEntries(key, before, patientsBefore).map((entry) => entry.join(' ')));
  return { patients: kept, entries: entries.filter((entry) => !listed.has(entry.join(' '))) };
}

/**
 * The same text may come again with the base that it lacked, or when its beneficiary can be found. Undefined if it tells
 * nothing new.
 */
export function learnFromRepeat(evidence: Evidence): Lesson | undefined {
  const { key, body, patient, beneficiary, bases, current } = evidence;
  if (patient) return undefined;
  if (!beneficiary && (current?.patient || !bases.some((base) => body?.includes(base)))) return undefined;
  const resource = parseText(body);
  const before = keptPatients(current) ?? patientsOf(resource);
  const patients = patientsIn(resource, evidence);
  // An identifier means whoever has it now, but a base that an earlier job gave still holds.
  const isNews = beneficiary ? !sameValue(patients, before) : tellsMore(patients, before);
  return isNews ? { patients, entries: patientEntries(key, patients) } : undefined;
}

/** The same text has come for a row that has lost it. An upgrade may have had to leave it out of the index. */
export function learnFromMending(evidence: Evidence): Lesson {
  const { key, body, current } = evidence;
  const resource = parseText(body);
  const patients = learnFromRepeat(evidence)?.patients;
  return { patients, entries: allEntries(key, resource, patients ?? keptPatients(current) ?? patientsOf(resource)) };
}

function patientsIn(resource: JsonObject, { beneficiary, bases }: Evidence): string[] {
  return beneficiary?.patient ? [beneficiary.patient] : patientsOf(resource, bases);
}

function tellsMore(patients: string[], before: string[]): boolean {
  const known = patients.filter((one) => one !== UNKNOWN_PATIENT).length;
  const knownBefore = before.filter((one) => one !== UNKNOWN_PATIENT).length;
  if (known !== knownBefore) return known > knownBefore;
  return before.includes(UNKNOWN_PATIENT) && !patients.includes(UNKNOWN_PATIENT);
}
