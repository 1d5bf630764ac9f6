import { identifiersOf } from '../fhir/values/identifiers.ts';
import { splitKey } from '../fhir/values/identity.ts';
import { linkedPatients } from '../fhir/values/patient-link.ts';
import { UNKNOWN_PATIENT } from '../fhir/values/subject.ts';
import type { JsonObject } from '../json/value.ts';

/** The types that can be found by their identifiers. */
export const IDENTIFIED_TYPES = ['Patient', 'Practitioner', 'PractitionerRole', 'Organization', 'Coverage'];

/** The types that a roster can name, other than Group. */
export const MEMBER_TYPES = new Set([
  ...IDENTIFIED_TYPES,
  'RelatedPerson',
  'Device',
  'Medication',
  'Substance',
  'CareTeam',
  'HealthcareService',
  'Location',
  'Specimen',
]);

export const isIdentified = (key: string): boolean => IDENTIFIED_TYPES.includes(splitKey(key)[0]);

/** It leaves out the system, which a search may too. */
export const identifierTerm = (type: string, value: string): string => `${type}?identifier=${value}`;
export const patientTerm = (type: string, patient: string): string => `${type}?patient=${patient}`;

/** Lists every id that some record says has been replaced. They are few, so one read tells whom to look into. */
export const REPLACED_TERM = 'Patient?replaced';
/** Lists the Patients that say that they replace this one. */
export const replacesTerm = (former: string): string => `Patient?replaces=${former}`;

export type IndexEntry = [term: string, id: string];

/** What a resource is listed under in the term index, given the patients whom it is about. */
export function allEntries(key: string, resource: JsonObject, patients: string[]): IndexEntry[] {
  return [...identifierEntries(key, resource), ...mergeEntries(key, resource), ...patientEntries(key, patients)];
}

function identifierEntries(key: string, resource: JsonObject): IndexEntry[] {
  const [type, id] = splitKey(key);
  if (!IDENTIFIED_TYPES.includes(type)) return [];
  const values = new Set(identifiersOf(resource).map(([, value]) => value));
  return Array.from(values, (value) => [identifierTerm(type, value), id]);
}

function mergeEntries(key: string, resource: JsonObject): IndexEntry[] {
  if (resource.link === undefined || !key.startsWith('Patient/')) return [];
  const [, id] = splitKey(key);
  const entries: IndexEntry[] = linkedPatients(resource, 'replaced-by').length > 0 ? [[REPLACED_TERM, id]] : [];
  for (const former of linkedPatients(resource, 'replaces'))
    entries.push([REPLACED_TERM, splitKey(former)[1]], [replacesTerm(former), id]);
  return entries;
}

export function patientEntries(key: string, patients: string[]): IndexEntry[] {
  const [type, id] = splitKey(key);
  const known = patients.filter((patient) => patient !== UNKNOWN_PATIENT);
  return known.map((patient) => [patientTerm(type, patient), id]);
}
