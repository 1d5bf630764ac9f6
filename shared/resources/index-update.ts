import { splitKey } from '../fhir/values/identity.ts';
import { patientsOf, UNKNOWN_PATIENT } from '../fhir/values/subject.ts';
import { type JsonObject, sameValue } from '../json/value.ts';
import { mayLackPatientTerms } from '../migrations/format-2/subjects.ts';
import { type Current, keptPatients } from './current.ts';
import type { Posting } from './term-index.ts';
import { allPostings, isIdentified, patientPostings } from './terms.ts';

export interface Change {
  /** `Type/id`, of any type but Group. */
  key: string;
  /** Absent for a deletion. */
  body?: Buffer;
  /** Whom it is about, if that is known already and no base has a part in it. */
  patient?: string;
  /** For a made Coverage that names its beneficiary by an identifier: the one Patient who has it, if there is one. */
  beneficiary?: { patient?: string };
  /** See `Current`. */
  fileDay?: string;
  /** Set if it is from a backfill. It is asked only where the change differs from what is stored. */
  yields?: LateRule;
}

/** Whether a change leaves a row as it is. `stored` is the row's text, unless that is deleted or damaged. */
export type LateRule = (change: Change, current: Current, stored: Buffer | undefined) => Promise<boolean>;

/** A change, with its job's bases and with what is stored under its key. */
export interface ChangeInContext extends Change {
  bases: string[];
  current?: Current;
  /** The text of the current version, unless that is damaged. */
  stored?: Buffer;
}

/** What must be written beside a resource's text, so that it can be found and is seen by the right clients. */
export interface IndexUpdate {
  /** Whom it is about, where its row must keep that. See `Current`. */
  patients?: string[];
  /** What the term index does not have yet. */
  postings: Posting[];
}

export const parseText = (text: Buffer | undefined): JsonObject => (text ? JSON.parse(text.toString()) : {});

/** For a new text, or a deletion. */
export function indexUpdateForChange(change: ChangeInContext): IndexUpdate {
  const { key, body, patient, current, stored } = change;
  const before = parseText(stored);
  const patientsBefore = keptPatients(current) ?? patientsOf(before);
  if (!body) return { patients: patientsBefore, postings: [] };

  // The text is parsed only to find its patients or its identifiers.
  const needsParsing = !patient || isIdentified(key);
  const resource = needsParsing ? parseText(body) : {};
  const patients = patient ? [patient] : patientsIn(resource, change);
  const patientsToKeep = doesTextTell(change, resource, patients) ? undefined : patients;

  const postings = allPostings(key, resource, patients);
  if (!stored || !isSurelyIndexed(key)) return { patients: patientsToKeep, postings };
  const postingsBefore = allPostings(key, before, patientsBefore);
  return { patients: patientsToKeep, postings: newPostings(postings, postingsBefore) };
}

/**
 * For the same text again. It may come with the base that it lacked, or at a time when its beneficiary can be found.
 * Undefined if it tells nothing new.
 */
export function indexUpdateForRepeat(change: ChangeInContext): IndexUpdate | undefined {
  if (!mayNameOtherPatients(change)) return undefined;
  const { key, body, beneficiary, current } = change;
  const resource = parseText(body);
  const before = keptPatients(current) ?? patientsOf(resource);
  const patients = patientsIn(resource, change);
  // An identifier means whoever has it now, but a base that an earlier job gave still holds.
  const isNews = beneficiary ? !sameValue(patients, before) : tellsMore(patients, before);
  if (!isNews) return undefined;
  return { patients, postings: patientPostings(key, patients) };
}

/** For the same text again, where the row has lost it. A migration may have had to leave it out of the index. */
export function indexUpdateForMending(change: ChangeInContext): IndexUpdate {
  const { key, body, current } = change;
  const resource = parseText(body);
  const newPatients = indexUpdateForRepeat(change)?.patients;
  const patients = newPatients ?? keptPatients(current) ?? patientsOf(resource);
  return { patients: newPatients, postings: allPostings(key, resource, patients) };
}

function patientsIn(resource: JsonObject, { beneficiary, bases }: ChangeInContext): string[] {
  return beneficiary?.patient ? [beneficiary.patient] : patientsOf(resource, bases);
}

/** Whether a reader who has only the text would find these same patients. */
function doesTextTell(change: ChangeInContext, resource: JsonObject, patients: string[]): boolean {
  if (change.patient) return true;
  if (change.bases.length === 0 && change.beneficiary === undefined) return true;
  return sameValue(patients, patientsOf(resource));
}

/** Whether the term index can be trusted to have all the terms of the stored version. */
function isSurelyIndexed(key: string): boolean {
  const { type } = splitKey(key);
  return !mayLackPatientTerms(type);
}

function newPostings(postings: Posting[], before: Posting[]): Posting[] {
  const asText = ({ term, id }: Posting): string => `${term} ${id}`;
  const known = new Set(before.map(asText));
  return postings.filter((posting) => !known.has(asText(posting)));
}

/** A quick test that spares most repeated texts from being parsed. */
function mayNameOtherPatients({ body, patient, beneficiary, bases, current }: ChangeInContext): boolean {
  if (patient) return false;
  if (beneficiary) return true;
  if (current?.patient) return false;
  return bases.some((base) => body?.includes(base));
}

function tellsMore(patients: string[], before: string[]): boolean {
  const known = patients.filter((patient) => patient !== UNKNOWN_PATIENT).length;
  const knownBefore = before.filter((patient) => patient !== UNKNOWN_PATIENT).length;
  if (known !== knownBefore) return known > knownBefore;
  return before.includes(UNKNOWN_PATIENT) && !patients.includes(UNKNOWN_PATIENT);
}
