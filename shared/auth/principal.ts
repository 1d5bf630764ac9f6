import { RequestError } from '../fhir/operation-outcome.ts';
import { type Permission, permits, type Scope } from './scopes.ts';

/** Who is asking, and what they may do. */
export interface Principal {
  /** The client's id. Absent for an operator, who may do everything. */
  client?: string;
  scopes: Scope[];
  groups: 'all' | string[];
}

export const OPERATOR: Principal = { scopes: [{ type: '*', permissions: 'cruds' }], groups: 'all' };
export const NOBODY: Principal = { client: '', scopes: [], groups: [] };

export function can({ scopes }: Principal, type: string, permission: Permission): boolean {
  return permits(scopes, type, permission);
}

export function hasGroup({ groups }: Principal, id: string): boolean {
  return groups === 'all' || groups.includes(id);
}

/** Whether a job or a subscription with this owner is theirs to see. */
export function owns({ client }: Principal, owner: string | undefined): boolean {
  return client === undefined || client === owner;
}

export function requireScope(principal: Principal, type: string, permission: Permission): void {
  if (!can(principal, type, permission)) {
    throw new RequestError(403, 'forbidden', `The token lacks the scope system/${type}.${permission}.`);
  }
}

/** The message is the same whether or not the resource exists, so that it gives nothing away. */
export function notGranted(key: string, status = 403): RequestError {
  return new RequestError(status, 'forbidden', `${key} is not within the Groups that this client has been granted.`);
}
