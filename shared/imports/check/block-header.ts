import { isObject, type JsonObject } from '../../json/value.ts';

/**
 * In a Bulk Data export with `organizeOutputBy`, a line of Parameters names the resource that the next lines are about. It
 * is no data. Parameters with an id of their own, or with more to say, are.
 */
export function isBlockHeader({ resourceType, id, parameter }: JsonObject): boolean {
  if (resourceType !== 'Parameters' || id !== undefined || !Array.isArray(parameter)) return false;
  const [only, ...others] = parameter;
  return others.length === 0 && isObject(only) && only.name === 'header' && isObject(only.valueReference);
}
