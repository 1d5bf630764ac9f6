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
  const meta = (resource.includes('meta"') || resource.includes('\\u')) && findProperty(resource, 'meta');
  if (!meta) {
    const at = findProperty(resource, 'id')?.end ?? resource.length - 1;
    return splice(resource, { start: at, end: at }, `,"meta":{${ours}}`);
  }
  const theirs = (resource[meta.valueStart] === OPEN_OBJECT ? [...properties(resource, meta.valueStart)] : [])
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
  const [left, right] = metasIfRestIsSame(a, b) ?? [a, b];
  const roughly = (resource: Buffer): unknown => withoutServerMeta(JSON.parse(resource.toString()));
  return sameValue(roughly(left), roughly(right)) && canonicalContent(left) === canonicalContent(right);
}

/** Two exports of an unchanged resource often differ in `meta` alone. This gives each one's, as an object of its own. */
function metasIfRestIsSame(a: Buffer, b: Buffer): [Buffer, Buffer] | undefined {
  const inA = a.includes('"meta"') && findProperty(a, 'meta');
  const inB = inA && findProperty(b, 'meta');
  if (!inA || !inB) return undefined;
  if (a.compare(b, 0, inB.start, 0, inA.start) !== 0 || a.compare(b, inB.end, b.length, inA.end) !== 0)
    return undefined;
  const alone = (resource: Buffer, { start, end }: Property): Buffer =>
    Buffer.from(`{${resource.toString('utf8', start, end)}}`);
  return [alone(a, inA), alone(b, inB)];
}

/** Takes them out of the value itself, with a `meta` that has nothing else. */
function withoutServerMeta(value: unknown): unknown {
  if (isObject(value) && value.meta !== undefined) {
    const { versionId: _versionId, lastUpdated: _lastUpdated, ...theirs } = isObject(value.meta) ? value.meta : {};
    value.meta = Object.keys(theirs).length > 0 ? theirs : undefined;
  }
  return value;
}
