import { isObject, type JsonObject, quote } from '../../json/value.ts';
import { errorFinding, type Finding } from '../finding.ts';
import type { Model } from '../model/model.ts';
import { isValidPrimitive, PRIMITIVES } from './primitives.ts';

/** What every stored resource needs: a type and an id to be found by, and a `meta` that can take ours. */
export function checkIdentity({ resourceType, id, meta }: JsonObject, model: Model): Finding[] {
  const type = model.resourceType(resourceType)?.name;
  if (resourceType === undefined) {
    return [
      errorFinding('required', undefined, 'The line has no resourceType', 'Each line must be one FHIR resource.'),
    ];
  }
  if (type === undefined) {
    const problem = `The resourceType is not one of FHIR ${model.version}`;
    return [errorFinding('value', undefined, problem, `Found ${quote(resourceType)}. Mind its spelling and case.`)];
  }
  if (id !== undefined && PRIMITIVES.id && !isValidPrimitive(PRIMITIVES.id, id)) {
    return [errorFinding('value', `${type}.id`, 'is not an id', `Found ${quote(id)}. ${PRIMITIVES.id.advice}`)];
  }
  if (meta !== undefined && !isObject(meta)) {
    return [errorFinding('structure', `${type}.meta`, 'is not an object', `Found ${quote(meta)}.`)];
  }
  return [];
}
