import { type JsonObject, objectsIn } from '../../json/value.ts';
import type { Coded } from './token.ts';

/** The identifiers of a resource or of a Reference, where they have a value. A missing system is empty. */
export function identifiersOf({ identifier }: JsonObject): Coded[] {
  const identifiers: Coded[] = [];
  for (const { system, value } of objectsIn([identifier].flat())) {
    if (typeof value !== 'string' || value.trim() === '') continue;
    identifiers.push([typeof system === 'string' ? system : '', value]);
  }
  return identifiers;
}
