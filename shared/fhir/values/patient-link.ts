import { isObject, type JsonObject, objectsIn } from '../../json/value.ts';

const PATIENT = /^(Patient\/[A-Za-z0-9.-]{1,255})(\/_history\/[^/]*)?$/;

/** The `Patient/id` of each link of this type: https://hl7.org/fhir/R4/valueset-link-type.html */
export function linkedPatients({ link }: JsonObject, type: 'replaced-by' | 'replaces'): string[] {
  const keys = objectsIn(link).flatMap((one) => {
    const reference = one.type === type && isObject(one.other) ? one.other.reference : undefined;
    return (typeof reference === 'string' && PATIENT.exec(reference)?.[1]) || [];
  });
  return [...new Set(keys)];
}
