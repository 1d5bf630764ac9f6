import { isObject, type JsonObject, quote } from '../../json/value.ts';
import { errorFinding, type Finding } from '../finding.ts';
import type { Model } from '../model/model.ts';
import { LONGEST_ID, TYPE_PATTERN } from '../values/identity.ts';
import { idLengthFault, isValidPrimitive, PRIMITIVES } from './base/primitives.ts';

/** What every stored resource needs: a type and an id to be found by, and a `meta` that can take ours. */
export function checkIdentity({ resourceType, id, meta }: JsonObject, model: Model): Finding[] {
  if (resourceType === undefined) {
    return [errorFinding('no-type', undefined, 'The line has no resourceType', 'Each line must be one FHIR resource.')];
  }
  const findings: Finding[] = [];
  if (!model.resourceType(resourceType)) {
    const usable = typeof resourceType === 'string' && TYPE_PATTERN.test(resourceType);
    const problem = `The resourceType is not one of FHIR ${model.version}`;
    const detail = `Found ${quote(resourceType)}. Mind its spelling and case.`;
    findings.push(errorFinding(usable ? 'unknown-type' : 'unusable-type', undefined, problem, detail));
    if (!usable) return findings;
  }
  const idFinding = id === undefined ? undefined : checkId(id, resourceType);
  if (idFinding) findings.push(idFinding);
  if (meta !== undefined && !isObject(meta)) {
    const detail = `Found ${quote(meta)}. If that is allowed, the server's own meta takes its place.`;
    findings.push(errorFinding('meta-form', `${resourceType}.meta`, 'is not an object', detail));
  }
  return findings;
}

function checkId(id: unknown, resourceType: unknown): Finding | undefined {
  if (!PRIMITIVES.id || isValidPrimitive(PRIMITIVES.id, id)) return undefined;
  const path = `${resourceType}.id`;
  const tooLong = idLengthFault(id);
  if (tooLong) return errorFinding('id-length', path, tooLong.problem, tooLong.detail);
  const length = typeof id === 'string' && id.length > LONGEST_ID ? `, of ${id.length} characters` : '';
  return errorFinding('unusable-id', path, 'is not an id', `Found ${quote(id)}${length}. ${PRIMITIVES.id.advice}`);
}
