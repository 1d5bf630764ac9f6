import { isObject, type JsonObject } from '../../json/value.ts';

/**
 * In a Bulk Data export with `organizeOutputBy`, a line of Parameters names the resource that the next lines are about. It
 * is no data. Parameters with an id of their own, or with more to say, are.
 */
export function isBlockHeader(resource: JsonObject): boolean {
  if (resource.resourceType !== 'Parameters' || resource.id !== undefined) return false;
  if (!Array.isArray(resource.parameter) || resource.parameter.length !== 1) return false;
  const [parameter] = resource.parameter;
  return isObject(parameter) && parameter.name === 'header' && isObject(parameter.valueReference);
}
