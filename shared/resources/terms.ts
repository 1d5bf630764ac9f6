import { identifiersOf } from '../fhir/values/identifiers.ts';
import { splitKey } from '../fhir/values/identity.ts';
import { linkedPatients } from '../fhir/values/patient-link.ts';
import { UNKNOWN_PATIENT } from '../fhir/values/subject.ts';
import type { JsonObject } from '../json/value.ts';
import type { Posting } from './term-index.ts';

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

export function isIdentified(key: string): boolean {
  const { type } = splitKey(key);
  return IDENTIFIED_TYPES.includes(type);
}

/** The term has no system, because a search may give none. */
export const identifierTerm = (type: string, value: string): string => `${type}?identifier=${value}`;
export const patientTerm = (type: string, patient: string): string => `${type}?patient=${patient}`;

/** Lists every id that some record says has been replaced. They are few, so one read tells whom to look into. */
export const REPLACED_TERM = 'Patient?replaced';
/** Lists the Patients that say that they replace this one. */
export const replacesTerm = (former: string): string => `Patient?replaces=${former}`;

/** What a resource is listed under in the term index, given the patients whom it is about. */
export function allPostings(key: string, resource: JsonObject, patients: string[]): Posting[] {
  return [...identifierPostings(key, resource), ...mergePostings(key, resource), ...patientPostings(key, patients)];
}

function identifierPostings(key: string, resource: JsonObject): Posting[] {
  const { type, id } = splitKey(key);
  if (!IDENTIFIED_TYPES.includes(type)) return [];
  const values = new Set(identifiersOf(resource).map(([, value]) => value));
  return Array.from(values, (value) => ({ term: identifierTerm(type, value), id }));
}

function mergePostings(key: string, resource: JsonObject): Posting[] {
  if (resource.link === undefined || !key.startsWith('Patient/')) return [];
  const { id } = splitKey(key);
  const postings: Posting[] = [];
  if (linkedPatients(resource, 'replaced-by').length > 0) postings.push({ term: REPLACED_TERM, id });
  for (const former of linkedPatients(resource, 'replaces')) {
    const { id: formerId } = splitKey(former);
    postings.push({ term: REPLACED_TERM, id: formerId });
    postings.push({ term: replacesTerm(former), id });
  }
  return postings;
}

export function patientPostings(key: string, patients: string[]): Posting[] {
  const { type, id } = splitKey(key);
  const known = patients.filter((patient) => patient !== UNKNOWN_PATIENT);
  return known.map((patient) => ({ term: patientTerm(type, patient), id }));
}
