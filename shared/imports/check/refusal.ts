import { can, hasGroup, type Principal } from '../../auth/principal.ts';
import type { Permission } from '../../auth/scopes.ts';
import { errorFinding, type Finding } from '../../fhir/finding.ts';
import { TYPE_PATTERN } from '../../fhir/values/identity.ts';
import { type JsonObject, quote } from '../../json/value.ts';
import { storedId } from '../namespace/ids.ts';
import type { LineRules } from './checked-line.ts';

/** Why a resource cannot be imported here, however valid it may be. */
export function refuseResource({ resourceType, id }: JsonObject, rules: LineRules): Finding | undefined {
  if (resourceType === 'Group' && id === undefined) {
    const detail = 'Without one, its changes could not be followed. Give it an id.';
    return errorFinding('group-id', 'Group.id', 'is missing', detail);
  }
  if (!rules.sender) return undefined;
  // The validator reports a missing or malformed type.
  if (typeof resourceType !== 'string' || !TYPE_PATTERN.test(resourceType)) return undefined;
  return forbidden(rules.sender, resourceType, storedId(rules.namespace?.name, `${id}`), ['c', 'u']);
}

/** An error if the sender lacks one of these permissions for a resource. */
export function forbidden(sender: Principal, type: string, id: string, needed: Permission[]): Finding | undefined {
  if (!needed.every((permission) => can(sender, type, permission))) {
    const detail = `Its token needs system/${type}.${needed.join('')}.`;
    return errorFinding('forbidden', undefined, `The sender may not write a ${type}`, detail);
  }
  if (type === 'Group' && !hasGroup(sender, id)) {
    const detail = `Ask the operator for ${quote(id)}.`;
    return errorFinding('forbidden', undefined, 'The sender has not been granted this Group', detail);
  }
  return undefined;
}

/** An error if a resource is not of the type that its file was declared to hold. */
export function misfiled({ resourceType }: JsonObject, { type }: LineRules): Finding[] {
  if (type === undefined || typeof resourceType !== 'string' || resourceType === type) return [];
  const problem = `The line is not a ${type}, which its file was declared to hold`;
  return [errorFinding('file-type', undefined, problem, `Found ${quote(resourceType)}. Move it, or declare no type.`)];
}
