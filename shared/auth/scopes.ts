/** Create, read, update, delete, search: https://hl7.org/fhir/smart-app-launch/scopes-and-launch-context.html */
export type Permission = 'c' | 'r' | 'u' | 'd' | 's';

export interface Scope {
  /** A resource type, or `*`. */
  type: string;
  /** Letters of `cruds`, in that order. */
  permissions: string;
}

const V1: Record<string, string> = { read: 'rs', write: 'cud', '*': 'cruds' };

/** A `system/` scope of SMART v1 or v2. One with a query could not be honoured, and is not a scope here. */
export function parseScope(text: string): Scope | undefined {
  const [, type, permissions] = /^system\/(\*|[A-Z][A-Za-z]+)\.(read|write|\*|c?r?u?d?s?)$/.exec(text) ?? [];
  return type && permissions ? { type, permissions: V1[permissions] ?? permissions } : undefined;
}

export function parseScopes(texts: readonly string[]): Scope[] {
  return texts.flatMap((text) => parseScope(text) ?? []);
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

/** As much of what was requested as is allowed, in the requester's own words where all of a scope is. */
export function grantScopes(requested: readonly string[], allowed: readonly Scope[]): string[] {
  const granted = requested.flatMap((text) => {
    const scope = parseScope(text);
    if (!scope) return [];
    const within = (type: string): string =>
      [...scope.permissions].filter((one) => permits(allowed, type, one)).join('');
    if (within(scope.type) === scope.permissions) return [text];
    const types = scope.type === '*' ? allowed.map(({ type }) => type) : [scope.type];
    return types.filter(within).map((type) => `system/${type}.${within(type)}`);
  });
  return [...new Set(granted)];
}
