import type { Coded } from '../../fhir/values/token.ts';
import { type JsonObject, objectsIn } from '../../json/value.ts';

/** A hundred events share one row of the event log, and the table limits a row's size. */
const LONGEST_INLINE = 1500;

/** A Group's identifiers. Those with a system alone are included, since a filter can ask for them. */
export function groupIdentifiers(group: JsonObject): Coded[] {
  return objectsIn(group.identifier).map(({ system = '', value = '' }): Coded => [`${system}`, `${value}`]);
}

/** The Group's identifiers, unless they are too long to go with its event. */
export function inlineIdentifiers(group: JsonObject): Coded[] | undefined {
  const identifiers = groupIdentifiers(group);
  return Buffer.byteLength(JSON.stringify(identifiers)) <= LONGEST_INLINE ? identifiers : undefined;
}
