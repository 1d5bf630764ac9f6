import { properties } from '../../json/spans.ts';
import { objectsIn } from '../../json/value.ts';
import type { FhirType } from '../model/model.ts';

export const SUBSETTED = { system: 'http://terminology.hl7.org/CodeSystem/v3-ObservationValue', code: 'SUBSETTED' };

/** These are always kept, since a resource could not be identified or trusted without them. */
const ALWAYS = ['resourceType', 'id', 'meta', 'implicitRules', 'modifierExtension'];

/** Says whether a JSON key is of an element that `_elements` names, as `name` or `Type.name`, or that is required. */
export function keptKeys(type: FhirType, elements: string[]): (key: string) => boolean {
  const asked = elements.map((element) => element.replace(`${type.name}.`, '').replace('[x]', ''));
  const names = new Set([...ALWAYS, ...asked]);
  return (key) => {
    if (names.has(key)) return true;
    const field = type.fields.get(key);
    if (!field) return false;
    return names.has(field.name) || field.element.required === true;
  };
}

/** A stored resource with only those keys, each as it was written, and tagged if anything is gone. */
export function withKeys(resource: Buffer, isKept: (key: string) => boolean): Buffer {
  const all = [...properties(resource)];
  const kept = all.filter(({ key }) => isKept(key));
  if (kept.length === all.length) return resource;
  const texts = kept.map(({ key, start, valueStart, end }) => {
    if (key !== 'meta') return resource.toString('utf8', start, end);
    const meta = JSON.parse(resource.toString('utf8', valueStart, end));
    return `"meta":${JSON.stringify({ ...meta, tag: [...objectsIn(meta.tag), SUBSETTED] })}`;
  });
  return Buffer.from(`{${texts.join(',')}}`);
}
