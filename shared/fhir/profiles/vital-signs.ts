import { isObject, objectsIn } from '../../json/value.ts';
import type { Item } from '../fhirpath/item.ts';
import { CORE } from './constraint.ts';

/** https://hl7.org/fhir/R4/observation-vitalsigns.html: an Observation with one of these LOINC codes must meet its profile. */
const PROFILES = new Map<unknown, string>([
  ['85353-1', 'vitalspanel'],
  ['9279-1', 'resprate'],
  ['8867-4', 'heartrate'],
  ['2708-6', 'oxygensat'],
  ['8310-5', 'bodytemp'],
  ['8302-2', 'bodyheight'],
  ['9843-4', 'headcircum'],
  ['29463-7', 'bodyweight'],
  ['39156-5', 'bmi'],
  ['85354-9', 'bp'],
]);

export function impliedProfiles({ type, value }: Item): string[] {
  if (type?.name !== 'Observation' || !isObject(value) || !isObject(value.code)) return [];
  const urls: string[] = [];
  for (const { system, code } of objectsIn(value.code.coding)) {
    if (system === 'http://loinc.org' && PROFILES.has(code)) urls.push(CORE + PROFILES.get(code));
  }
  return urls;
}
