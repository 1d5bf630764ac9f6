import { createHash, hash } from 'node:crypto';
import { errorFinding, type Finding, warningFinding } from '../../fhir/finding.ts';
import { idFromDigest, isResourceKey } from '../../fhir/values/identity.ts';
import { withId } from '../../fhir/values/meta.ts';
import type { JobOptions } from '../../jobs/options.ts';
import { compact, findProperty } from '../../json/spans.ts';
import { isObject, type JsonObject, quote, tryParseObject } from '../../json/value.ts';
import { type Rank, rankOf } from '../check/rank.ts';
import { storedId } from '../namespace/ids.ts';
import { isRequestType, keyInUrl, type Request, requestOf } from './request.ts';

/** The types of Bundle that only hold resources, and ask for nothing. */
const CONTAINER_TYPES = ['searchset', 'collection', 'history'];

const UUID = /^urn:uuid:([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})$/i;
const LOCAL_REFERENCE = /("reference"\s*:\s*")(urn:uuid:[^"\\]*)"/g;

/** What an entry says beside its resource. */
export interface Envelope extends Request {
  rank?: Rank;
}

export interface OpenedEntry {
  /** The entry's resource, with its id and its references resolved. If none is to be stored, a Bundle of the entry alone. */
  text: Buffer;
  envelope?: Envelope;
}

/** Whether a resource is a Bundle whose entries are imported in its place. */
export function isUnpacked({ resourceType, type }: JsonObject, { unpackBundles }: JobOptions): boolean {
  if (resourceType !== 'Bundle' || typeof type !== 'string') return false;
  if (isRequestType(type)) return true;
  return unpackBundles === true && CONTAINER_TYPES.includes(type);
}

/** Warns of a Bundle that is stored whole, though `--unpack-bundles` would store its entries. */
export function packedWarning({ resourceType, type, entry }: JsonObject): Finding[] {
  if (resourceType !== 'Bundle' || !Array.isArray(entry)) return [];
  if (typeof type !== 'string' || !CONTAINER_TYPES.includes(type)) return [];
  const problem = `The ${type} Bundle is taken as it is, and not its entries`;
  const detail = `It has ${entry.length}. With --unpack-bundles they are stored, and the Bundle is not.`;
  return [warningFinding('bundle-not-unpacked', undefined, problem, detail)];
}

/** The resource that a `urn:uuid` stands for. It has no id if that has to be made from the Bundle's text. */
interface Target {
  type: string;
  id?: string;
}

/** One Bundle's entries. References may point ahead, so all are given to `add` before any is given to `open`. */
export class BundleEntries {
  /** By `urn:uuid`. One that stands for several resources, or for one with no valid key, has `undefined`. */
  readonly #targets = new Map<string, Target | undefined>();
  readonly #content = createHash('sha256');
  readonly #namespace: string | undefined;
  #digest: string | undefined;

  /** The namespace is only for what warnings say. An entry is put into it when it is checked, as any line is. */
  constructor(namespace: string | undefined) {
    this.#namespace = namespace;
  }

  add(bytes: Buffer): void {
    this.#content.update(bytes);
    const entry = tryParseObject(bytes.toString());
    if (!entry) return;
    const { fullUrl, resource } = entry;
    if (typeof fullUrl !== 'string' || !fullUrl.startsWith('urn:uuid:') || !isObject(resource)) return;

    const givenId = resource.id ?? requestOf(entry, 'batch').id;
    const target = targetOf(resource.resourceType, givenId ?? UUID.exec(fullUrl)?.[1]);
    if (!this.#targets.has(fullUrl)) {
      this.#targets.set(fullUrl, target);
      return;
    }
    const earlier = this.#targets.get(fullUrl);
    const hasSameKey = earlier?.type === target?.type && earlier?.id === target?.id;
    // Two entries with no id cannot be told to be one resource.
    const lacksId = resource.id === undefined && givenId === undefined;
    if (!hasSameKey || lacksId) this.#targets.set(fullUrl, undefined);
  }

  /** Whether some ids are made from the text of the entries that were added. */
  hasIdsFromText(): boolean {
    return [...this.#targets.values()].some((target) => target !== undefined && target.id === undefined);
  }

  open(bytes: Buffer, bundleType: string): OpenedEntry {
    const entry = tryParseObject(bytes.toString());
    // The check of the line will say what is wrong with it.
    if (!entry) return { text: bytes };
    const { id: idInRequest, ...request } = requestOf(entry, bundleType);
    const { resource } = entry;
    const span = isObject(resource) ? findProperty(bytes, 'resource') : undefined;
    if (request.skip || request.deletes || !span || !isObject(resource)) {
      return { text: bundleOf(bytes), envelope: { ...request, rank: rankOfResponse(entry.response) } };
    }

    const findings = request.findings ?? [];
    let text = bytes.subarray(span.valueStart, span.end);
    if (resource.id === undefined) {
      const id = idInRequest ?? this.#idFromFullUrl(entry.fullUrl, resource, findings);
      if (id !== undefined) text = withId(text, id);
    }
    // A Bundle inside has its own fullUrls.
    if (resource.resourceType !== 'Bundle' && text.includes('urn:uuid:')) text = this.#resolveUrns(text, findings);
    return { text, envelope: findings.length > 0 ? { findings } : undefined };
  }

  /** Adds a warning to `findings` if a reference cannot be resolved. */
  #resolveUrns(text: Buffer, findings: Finding[]): Buffer {
    let firstUnknown: string | undefined;
    // As Latin-1, each byte comes back as it was, even one that is not UTF-8.
    const resolved = text.toString('latin1').replace(LOCAL_REFERENCE, (whole, start: string, urn: string) => {
      const key = this.#keyOf(urn);
      if (key) return `${start}${key}"`;
      firstUnknown ??= urn;
      return whole;
    });
    if (firstUnknown !== undefined) {
      const problem = 'A urn:uuid reference means no entry of its Bundle, or several';
      findings.push(warningFinding('bundle-reference', undefined, problem, `${quote(firstUnknown)} stays as it is.`));
    }
    return Buffer.from(resolved, 'latin1');
  }

  #keyOf(urn: string): string | undefined {
    const target = this.#targets.get(urn);
    if (!target) return undefined;
    if (target.id !== undefined) return `${target.type}/${target.id}`;
    // The next Bundle may use a name such as urn:uuid:1 again for somebody else, so the id rests on this one's text too.
    this.#digest ??= this.#content.digest('hex');
    return `${target.type}/${idFromDigest(hash('sha256', this.#digest + urn))}`;
  }

  /** Adds a warning to `findings` if it finds an id. */
  #idFromFullUrl(fullUrl: unknown, { resourceType }: JsonObject, findings: Finding[]): string | undefined {
    if (typeof fullUrl !== 'string') return undefined;
    const key = fullUrl.startsWith('urn:') ? this.#keyOf(fullUrl) : keyInUrl(fullUrl);
    const [type, id] = key?.split('/') ?? [];
    if (id === undefined || type !== resourceType) return undefined;
    const problem = "is missing, so one was made from the entry's fullUrl";
    findings.push(warningFinding('derived-id', `${type}.id`, problem, `It is ${storedId(this.#namespace, id)}.`));
    return id;
  }
}

/** The entries of a Bundle on a line, where they may have whitespace. A Bundle that is copied has lost that already. */
export function entriesOf(items: Buffer[], namespace: string | undefined): BundleEntries {
  function added(texts: Buffer[]): BundleEntries {
    const entries = new BundleEntries(namespace);
    for (const text of texts) entries.add(text);
    return entries;
  }
  const entries = added(items);
  // Whitespace is no change, so no id may rest on it.
  return entries.hasIdsFromText() ? added(items.map(compact)) : entries;
}

/** An entry that is too long to hold, or a Bundle that cannot be read, as a line that is rejected for this. */
export function refusedEntry(fault: Finding): Envelope {
  return { skip: true, findings: [fault] };
}

export function entryFault(detail: string): Finding {
  return errorFinding('bundle-entry', undefined, 'The Bundle has no entries that can be read', detail);
}

/** Undefined unless they make a valid key. */
function targetOf(type: unknown, id: unknown): Target | undefined {
  if (typeof type !== 'string') return undefined;
  if (id === undefined) return isResourceKey(`${type}/any`) ? { type } : undefined;
  if (typeof id !== 'string') return undefined;
  return isResourceKey(`${type}/${id}`) ? { type, id } : undefined;
}

function bundleOf(entry: Buffer): Buffer {
  return Buffer.concat([Buffer.from('{"resourceType":"Bundle","type":"batch","entry":['), entry, Buffer.from(']}')]);
}

/** A deletion in a history has no resource, so only its response says how new it is. */
function rankOfResponse(response: unknown): Rank | undefined {
  const { lastModified, etag } = isObject(response) ? response : {};
  const versionId = typeof etag === 'string' ? /\d+/.exec(etag)?.[0] : undefined;
  return rankOf({ lastUpdated: lastModified, versionId });
}
