import { splitKey } from '../fhir/values/identity.ts';
import { UNKNOWN_PATIENT } from '../fhir/values/subject.ts';
import type { JsonObject } from '../json/value.ts';
import { indexEntries, patientTerm } from './terms.ts';

export type IndexEntry = [term: string, id: string];

export function patientEntries(key: string, patients: string[]): IndexEntry[] {
  const [type, id] = splitKey(key);
  const known = patients.filter((patient) => patient !== UNKNOWN_PATIENT);
  return known.map((patient) => [patientTerm(type, patient), id]);
}

/** What a resource is listed under in the term index, each term once, given all the patients whom it is about. */
export function allEntries(key: string, resource: JsonObject, patients: string[]): IndexEntry[] {
  const entries = indexEntries(key, resource);
  const further = patientEntries(key, patients).filter(([term]) => !entries.some(([listed]) => listed === term));
  return [...entries, ...further];
}
