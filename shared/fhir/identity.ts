import { isObject, type JsonObject, quote } from '../json/value.ts';
import { errorFinding, type Finding } from './finding.ts';

export const ID_PATTERN = /^[A-Za-z0-9.-]{1,64}$/;
export const TYPE_PATTERN = /^[A-Z][A-Za-z]{1,63}$/;

/** What every stored resource needs: a type and an id to be found by, and a `meta` that can take ours. */
export function checkIdentity({ resourceType, id, meta }: JsonObject): Finding | undefined {
  if (resourceType === undefined) {
    return errorFinding('required', undefined, 'The line has no resourceType', 'Each line must be one FHIR resource.');
  }
  if (typeof resourceType !== 'string' || !TYPE_PATTERN.test(resourceType)) {
    return errorFinding('value', undefined, 'The resourceType is not a FHIR type', `Found ${quote(resourceType)}.`);
  }
  if (id === undefined) return errorFinding('required', `${resourceType}.id`, 'is missing', 'Give the resource an id.');
  if (typeof id !== 'string' || !ID_PATTERN.test(id)) {
    const detail = `Found ${quote(id)}. An id is a string of 1 to 64 letters, digits, "-" and ".".`;
    return errorFinding('value', `${resourceType}.id`, 'is not an id', detail);
  }
  if (meta !== undefined && !isObject(meta)) {
    return errorFinding('structure', `${resourceType}.meta`, 'is not an object', `Found ${quote(meta)}.`);
  }
  return undefined;
}

export function groupKey(id: string): string {
  return `Group/${id}`;
}

/** The id in `Group/id`; undefined for the key of any other resource. */
export function groupIdOf(key: string): string | undefined {
  return key.startsWith('Group/') ? key.slice('Group/'.length) : undefined;
}

/** Whether this is a well-formed `Type/id`. */
export function isResourceKey(key: string): boolean {
  const [type = '', id = '', ...rest] = key.split('/');
  return TYPE_PATTERN.test(type) && ID_PATTERN.test(id) && rest.length === 0;
}
