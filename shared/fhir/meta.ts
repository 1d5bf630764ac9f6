import { canonical, parseExact } from '../json/canonical.ts';
import { findProperty, properties, splice } from '../json/spans.ts';
import { isObject } from '../json/value.ts';

/** The two elements of a resource that are the server's. */
export interface ServerMeta {
  version: number;
  /** Epoch milliseconds. */
  updated: number;
}

/** Sets `meta.versionId` and `meta.lastUpdated`, and leaves every other byte as it was. */
export function withServerMeta(resource: Buffer, { version, updated }: ServerMeta): Buffer {
  const ours = `"versionId":"${version}","lastUpdated":"${new Date(updated).toISOString()}"`;
  const meta = findProperty(resource, 'meta');
  if (!meta) {
    const at = findProperty(resource, 'id')?.end ?? resource.length - 1;
    return splice(resource, { start: at, end: at }, `,"meta":{${ours}}`);
  }
  const theirs = properties(resource, meta.valueStart)
    .filter(({ key }) => key !== 'versionId' && key !== 'lastUpdated')
    .map(({ start, end }) => resource.toString('utf8', start, end));
  return splice(resource, { start: meta.valueStart, end: meta.end }, `{${[ours, ...theirs].join(',')}}`);
}

export function withId(resource: Buffer, id: string): Buffer {
  const at = findProperty(resource, 'resourceType')?.end ?? resource.length - 1;
  return splice(resource, { start: at, end: at }, `,"id":"${id}"`);
}

/** The same text for any two resources whose difference is not a change. */
export function canonicalContent(resource: Buffer): string {
  const value = parseExact(resource.toString());
  if (isObject(value) && isObject(value.meta)) {
    const { versionId: _versionId, lastUpdated: _lastUpdated, ...theirs } = value.meta;
    value.meta = Object.keys(theirs).length > 0 ? theirs : undefined;
  }
  return canonical(value);
}
