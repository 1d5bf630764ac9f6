/** Create, read, update, delete, search: https://hl7.org/fhir/smart-app-launch/scopes-and-launch-context.html */
export type Permission = 'c' | 'r' | 'u' | 'd' | 's';

export interface Scope {
  /** A resource type, or `*`. */
  type: string;
  /** Letters of `cruds`, in that order. */
  permissions: string;
}

/** The permissions of SMART v1, in the letters of v2. */
const V1_PERMISSIONS: Record<string, string> = { read: 'rs', write: 'cud', '*': 'cruds' };

const SYSTEM_SCOPE = /^system\/(?<type>\*|[A-Z][A-Za-z]+)\.(?<permissions>read|write|\*|c?r?u?d?s?)$/;

/** A `system/` scope of SMART v1 or v2. One with a query could not be honoured, and is not a scope here. */
export function parseScope(text: string): Scope | undefined {
  const { type, permissions } = SYSTEM_SCOPE.exec(text)?.groups ?? {};
  if (!type || !permissions) return undefined;
  return { type, permissions: V1_PERMISSIONS[permissions] ?? permissions };
}

export function parseScopes(texts: readonly string[]): Scope[] {
  return texts.map(parseScope).filter((scope) => scope !== undefined);
}

export function permits(scopes: readonly Scope[], type: string, permission: string): boolean {
  return scopes.some((scope) => (scope.type === '*' || scope.type === type) && scope.permissions.includes(permission));
}

/** The types that the scopes name. A Subscription scope is for a client's own hooks, and starts no job. */
export function dataTypes(scopes: readonly Scope[]): string[] {
  return scopes.map(({ type }) => type).filter((type) => type !== 'Subscription');
}

/** Whether an import could take any line at all. A resource needs create and update, and a deletion needs delete. */
export function mayImport(scopes: readonly Scope[]): boolean {
  return dataTypes(scopes).some(
    (type) => permits(scopes, type, 'c') && (permits(scopes, type, 'u') || permits(scopes, type, 'd')),
  );
}

/** As much of what was requested as is allowed. A scope that is allowed in full keeps the requester's own spelling. */
export function grantScopes(requested: readonly string[], allowed: readonly Scope[]): string[] {
  const granted = requested.flatMap((text) => allowedPartsOf(text, allowed));
  return [...new Set(granted)];
}

function allowedPartsOf(text: string, allowed: readonly Scope[]): string[] {
  const scope = parseScope(text);
  if (!scope) return [];
  if (allowedPermissions(allowed, scope.type, scope.permissions) === scope.permissions) return [text];

  const types = scope.type === '*' ? allowed.map(({ type }) => type) : [scope.type];
  const parts: string[] = [];
  for (const type of types) {
    const permissions = allowedPermissions(allowed, type, scope.permissions);
    if (permissions !== '') parts.push(`system/${type}.${permissions}`);
  }
  return parts;
}

/** Those of the `wanted` letters that are allowed for a type. */
function allowedPermissions(allowed: readonly Scope[], type: string, wanted: string): string {
  return [...wanted].filter((permission) => permits(allowed, type, permission)).join('');
}
