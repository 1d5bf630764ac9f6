import { isObject, type JsonObject, objectsIn } from '../../json/value.ts';

const PATIENT = /^(Patient\/[A-Za-z0-9.-]{1,255})(\/_history\/[^/]*)?$/;

/** The `Patient/id` of each link of this type: https://hl7.org/fhir/R4/valueset-link-type.html */
export function linkedPatients({ link }: JsonObject, type: 'replaced-by' | 'replaces'): string[] {
  const keys = new Set<string>();
  for (const one of objectsIn(link)) {
    if (one.type !== type || !isObject(one.other) || typeof one.other.reference !== 'string') continue;
    const key = PATIENT.exec(one.other.reference)?.[1];
    if (key) keys.add(key);
  }
  return [...keys];
}
