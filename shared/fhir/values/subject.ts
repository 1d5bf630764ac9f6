import { QUOTE } from '../../json/bytes.ts';
import { isObject, type JsonObject } from '../../json/value.ts';
import type { FhirType } from '../model/model.ts';
import { relativeTo } from './identity.ts';

/** The elements by which a resource says whose it is. */
const SUBJECT_ELEMENTS = ['subject', 'patient', 'beneficiary', 'for'];

const PATIENT = /^(Patient\/[^/]{1,255})(\/_history\/[^/]*)?$/;
const PLAIN_PATIENT = /^Patient\/[A-Za-z0-9.-]{1,255}$/;

/** The types in which such an element repeats, in some version of FHIR. */
export const SHARED_TYPES = ['Account', 'Composition', 'Contract', 'List'];

/** Stands among a resource's patients for any further subject who may be a patient, but cannot be named. No id is like it. */
export const UNKNOWN_PATIENT = 'Patient/?';

const TYPE_IN_REFERENCE = /^(?:https?:\/\/[^?]*\/)?([A-Z][A-Za-z]+)(?:\/[^/?]+(?:\/_history\/[^/]*)?|\?.*)$/;

/** The subject elements that a type has as References that may be to a Patient. */
export function subjectElementsOf(type: FhirType | undefined): string[] {
  return SUBJECT_ELEMENTS.filter((name) => {
    const field = type?.fields.get(name);
    if (field?.type.name !== 'Reference') return false;
    const { targets } = field.element;
    return targets === undefined || targets.includes('Patient');
  });
}

export function hasRepeatedSubject(resource: JsonObject): boolean {
  return SUBJECT_ELEMENTS.some((name) => Array.isArray(resource[name]));
}

/**
 * Each `Patient/id` that a resource is about, and names by a relative reference or under one of these bases. If it is
 * about others too, `UNKNOWN_PATIENT` is among them.
 */
export function patientsOf(resource: JsonObject, bases: readonly string[] = []): string[] {
  for (const name of SUBJECT_ELEMENTS) {
    if (resource[name] === undefined) continue;
    const subjects = [resource[name]].flat();
    const patients = [...new Set(subjects.flatMap((subject) => patientMeantBy(subject, bases) ?? []))];
    if (patients.some((patient) => patient !== UNKNOWN_PATIENT)) return patients;
  }
  return [];
}

/** Undefined for a Reference that is plainly to something else, such as an Organization. */
function patientMeantBy(subject: unknown, bases: readonly string[]): string | undefined {
  if (!isObject(subject)) return UNKNOWN_PATIENT;
  const reference = typeof subject.reference === 'string' ? subject.reference : '';
  const key = PATIENT.exec(relativeTo(bases, reference))?.[1];
  if (key) return key;
  const declared = typeof subject.type === 'string' ? subject.type.split('/').at(-1) : undefined;
  const type = TYPE_IN_REFERENCE.exec(reference)?.[1] ?? declared;
  return type === undefined || type === 'Patient' || type === 'Group' ? UNKNOWN_PATIENT : undefined;
}

/**
 * Where in a resource's bytes `patientAt` finds whom it is about, which spares a later reader the parsing. Undefined if it
 * names nobody plainly, or if a base could make a difference.
 */
export function patientOffset(resource: JsonObject, text: string, bytes: number): number | undefined {
  for (const name of SUBJECT_ELEMENTS) {
    const subject = resource[name];
    if (subject === undefined) continue;
    const reference = isObject(subject) ? subject.reference : undefined;
    if (typeof reference !== 'string' || !PLAIN_PATIENT.test(reference)) return undefined;
    const at = text.indexOf(reference);
    if (at === -1 || text[at + reference.length] !== '"') return undefined;
    const isAscii = text.length === bytes;
    return isAscii ? at : Buffer.byteLength(text.slice(0, at));
  }
  return undefined;
}

export function patientAt(resource: Buffer, offset: number): string {
  let end = offset;
  while (end < resource.length && resource[end] !== QUOTE) end++;
  return resource.toString('latin1', offset, end);
}
