import { OPEN_OBJECT } from '../../json/bytes.ts';
import { canonical, parseExact } from '../../json/canonical.ts';
import { findProperty, type Property, properties, splice } from '../../json/spans.ts';
import { isObject, type JsonObject, sameValue } from '../../json/value.ts';

/** The two elements of a resource that are the server's. */
export interface ServerMeta {
  version: number;
  /** Epoch milliseconds. */
  updated: number;
}

/** Sets `meta.versionId` and `meta.lastUpdated`, and leaves every other byte as it was. */
export function withServerMeta(resource: Buffer, { version, updated }: ServerMeta): Buffer {
  const ours = `"versionId":"${version}","lastUpdated":"${new Date(updated).toISOString()}"`;
  // Without the name, plain or escaped, there is no need to go through it all.
  const mayHaveMeta = resource.includes('meta"') || resource.includes('\\u');
  const meta = mayHaveMeta ? findProperty(resource, 'meta') : undefined;
  if (!meta) {
    const at = findProperty(resource, 'id')?.end ?? resource.length - 1;
    return splice(resource, { start: at, end: at }, `,"meta":{${ours}}`);
  }
  const existing = resource[meta.valueStart] === OPEN_OBJECT ? [...properties(resource, meta.valueStart)] : [];
  const theirs = existing
    .filter(({ key }) => key !== 'versionId' && key !== 'lastUpdated')
    .map(({ start, end }) => resource.toString('utf8', start, end));
  return splice(resource, { start: meta.valueStart, end: meta.end }, `{${[ours, ...theirs].join(',')}}`);
}

/** Whether its sender says that elements were left out. The code's system differs between FHIR versions. */
export function isSubsetted({ meta }: JsonObject): boolean {
  if (!isObject(meta) || (meta.tag === undefined && meta.security === undefined)) return false;
  return [meta.tag, meta.security].flat().some((coding) => isObject(coding) && coding.code === 'SUBSETTED');
}

export function withId(resource: Buffer, id: string): Buffer {
  const at = findProperty(resource, 'resourceType')?.end ?? resource.length - 1;
  return splice(resource, { start: at, end: at }, `,"id":"${id}"`);
}

/** The same text for any two resources whose difference is not a change. */
export function canonicalContent(resource: Buffer): string {
  return canonical(withoutServerMeta(parseExact(resource.toString())));
}

/** Whether two resources have the same `canonicalContent`, which the usual cases show without making it. */
export function sameContent(a: Buffer, b: Buffer): boolean {
  if (a.equals(b)) return true;
  const { left, right } = partsThatMayDiffer(a, b);
  // Plain parsing is quicker and finds nearly every difference. It misses only how numbers are written.
  const parsed = (resource: Buffer): unknown => withoutServerMeta(JSON.parse(resource.toString()));
  if (!sameValue(parsed(left), parsed(right))) return false;
  return canonicalContent(left) === canonicalContent(right);
}

/**
 * Two exports of an unchanged resource often differ in `meta` alone. Then this gives each one's `meta`, in an object of
 * its own. Otherwise it gives the whole resources.
 */
function partsThatMayDiffer(a: Buffer, b: Buffer): { left: Buffer; right: Buffer } {
  const inA = a.includes('"meta"') ? findProperty(a, 'meta') : undefined;
  const inB = inA && findProperty(b, 'meta');
  if (!inA || !inB || !isSameOutside(a, inA, b, inB)) return { left: a, right: b };
  return { left: asOwnObject(a, inA), right: asOwnObject(b, inB) };
}

/** Whether two resources have the same bytes before a property of each, and the same after it. */
function isSameOutside(a: Buffer, inA: Property, b: Buffer, inB: Property): boolean {
  const isSameBefore = a.compare(b, 0, inB.start, 0, inA.start) === 0;
  return isSameBefore && a.compare(b, inB.end, b.length, inA.end) === 0;
}

function asOwnObject(resource: Buffer, { start, end }: Property): Buffer {
  return Buffer.from(`{${resource.toString('utf8', start, end)}}`);
}

/** Removes `meta.versionId` and `meta.lastUpdated` from the value itself, and `meta` too if it has nothing else. */
function withoutServerMeta(value: unknown): unknown {
  if (isObject(value) && value.meta !== undefined) {
    const { versionId: _versionId, lastUpdated: _lastUpdated, ...theirs } = isObject(value.meta) ? value.meta : {};
    value.meta = Object.keys(theirs).length > 0 ? theirs : undefined;
  }
  return value;
}
