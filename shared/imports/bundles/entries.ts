import { createHash, hash } from 'node:crypto';
import { errorFinding, type Finding, warningFinding } from '../../fhir/finding.ts';
import { idFromDigest, isResourceKey } from '../../fhir/values/identity.ts';
import { withId } from '../../fhir/values/meta.ts';
import type { JobOptions } from '../../jobs/options.ts';
import { compact, findProperty } from '../../json/spans.ts';
import { isObject, type JsonObject, quote } from '../../json/value.ts';
import { type Rank, rankOf } from '../check/rank.ts';
import { storedId } from '../namespace/ids.ts';
import { keyInUrl, type Request, requestOf } from './request.ts';

/** Bundles that are requests, and those that only hold resources. */
const REQUESTS = ['transaction', 'batch'];
const HOLDERS = ['searchset', 'collection', 'history'];

const UUID = /^urn:uuid:([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})$/i;
const LOCAL_REFERENCE = /("reference"\s*:\s*")(urn:uuid:[^"\\]*)"/g;

/** What an entry says beside its resource. */
export interface Envelope extends Request {
  rank?: Rank;
}

export interface OpenedEntry {
  /** Its resource with its id and its references resolved or, if it has none that could be, a Bundle of the entry alone. */
  text: Buffer;
  envelope?: Envelope;
}

/** Whether a resource is a Bundle whose entries are imported in its place. */
export function isUnpacked({ resourceType, type }: JsonObject, { unpackBundles }: JobOptions): boolean {
  if (resourceType !== 'Bundle' || typeof type !== 'string') return false;
  return REQUESTS.includes(type) || (HOLDERS.includes(type) && unpackBundles === true);
}

/** For a resource that is not unpacked. */
export function packedWarning({ resourceType, type, entry }: JsonObject): Finding[] {
  if (resourceType !== 'Bundle' || typeof type !== 'string' || !HOLDERS.includes(type) || !Array.isArray(entry))
    return [];
  const detail = `It has ${entry.length}. With --unpack-bundles they are stored, and the Bundle is not.`;
  return [
    warningFinding(
      'bundle-not-unpacked',
      undefined,
      `The ${type} Bundle is taken as it is, and not its entries`,
      detail,
    ),
  ];
}

/** One Bundle's entries. References may point ahead, so all are given to `add` before any is given to `open`. */
export class BundleEntries {
  /** What each `urn:uuid` stands for: a key, a type whose id is yet to be made, or nothing if it stands for several. */
  readonly #keys = new Map<string, string>();
  readonly #content = createHash('sha256');
  readonly #namespace: string | undefined;
  #digest: string | undefined;

  /** The namespace is only for what warnings say. An entry is put into it when it is checked, as any line is. */
  constructor(namespace: string | undefined) {
    this.#namespace = namespace;
  }

  add(bytes: Buffer): void {
    this.#content.update(bytes);
    const entry = parseEntry(bytes);
    const { fullUrl } = entry ?? {};
    if (!entry || typeof fullUrl !== 'string' || !fullUrl.startsWith('urn:uuid:') || !isObject(entry.resource)) return;
    const key = ownKey(entry, entry.resource) ?? '';
    // Two entries with no id cannot be told to be one resource.
    const known = this.#keys.get(fullUrl);
    const lacksId = entry.resource.id === undefined && requestOf(entry, 'batch').id === undefined;
    this.#keys.set(fullUrl, known === undefined || (known === key && !lacksId) ? key : '');
  }

  /** Whether ids are made from the text of the entries that were added. */
  hasStandIns(): boolean {
    return [...this.#keys.values()].some((key) => key.endsWith('/'));
  }

  open(bytes: Buffer, bundleType: string): OpenedEntry {
    const entry = parseEntry(bytes);
    // The check of the line will say what is wrong with it.
    if (!entry) return { text: bytes };
    const { id, ...request } = requestOf(entry, bundleType);
    const { resource, response } = entry;
    const span = isObject(resource) && findProperty(bytes, 'resource');
    if (request.skip || request.deletes || !span || !isObject(resource)) {
      const text = Buffer.concat([
        Buffer.from('{"resourceType":"Bundle","type":"batch","entry":['),
        bytes,
        Buffer.from(']}'),
      ]);
      const { lastModified, etag } = isObject(response) ? response : {};
      const rank = rankOf({
        lastUpdated: lastModified,
        versionId: /\d+/.exec(typeof etag === 'string' ? etag : '')?.[0],
      });
      return { text, envelope: { ...request, rank } };
    }

    const findings = request.findings ?? [];
    let text = bytes.subarray(span.valueStart, span.end);
    const made = resource.id === undefined ? (id ?? this.#idOf(entry, resource)) : undefined;
    if (made !== undefined) text = withId(text, made);
    if (made !== undefined && id === undefined) {
      const problem = "is missing, so one was made from the entry's fullUrl";
      const detail = `It is ${storedId(this.#namespace, made)}.`;
      findings.push(warningFinding('derived-id', `${resource.resourceType}.id`, problem, detail));
    }
    // A Bundle inside has its own fullUrls.
    if (resource.resourceType !== 'Bundle' && text.includes('urn:uuid:')) text = this.#resolved(text, findings);
    return { text, envelope: findings.length > 0 ? { findings } : undefined };
  }

  #resolved(text: Buffer, findings: Finding[]): Buffer {
    let unknown: string | undefined;
    // As Latin-1, each byte comes back as it was, even one that is not UTF-8.
    const resolved = text.toString('latin1').replace(LOCAL_REFERENCE, (whole, start: string, urn: string) => {
      const key = this.#keyOf(urn);
      if (!key) unknown ??= urn;
      return key ? `${start}${key}"` : whole;
    });
    if (unknown !== undefined) {
      const problem = 'A urn:uuid reference means no entry of its Bundle, or several';
      findings.push(warningFinding('bundle-reference', undefined, problem, `${quote(unknown)} stays as it is.`));
    }
    return Buffer.from(resolved, 'latin1');
  }

  #keyOf(urn: string): string | undefined {
    const key = this.#keys.get(urn);
    if (!key?.endsWith('/')) return key || undefined;
    // A stand-in such as urn:uuid:1 is used again in the next Bundle, for somebody else.
    this.#digest ??= this.#content.digest('hex');
    return key + idFromDigest(hash('sha256', this.#digest + urn));
  }

  #idOf({ fullUrl }: JsonObject, resource: JsonObject): string | undefined {
    if (typeof fullUrl !== 'string') return undefined;
    const key = fullUrl.startsWith('urn:') ? this.#keyOf(fullUrl) : keyInUrl(fullUrl);
    const [type, id] = key?.split('/') ?? [];
    return type === resource.resourceType ? id : undefined;
  }
}

/** Those of a Bundle on a line, where they may have whitespace. A Bundle that is copied has lost that already. */
export function entriesOf(items: Buffer[], namespace: string | undefined): BundleEntries {
  function added(texts: Buffer[]): BundleEntries {
    const entries = new BundleEntries(namespace);
    for (const text of texts) entries.add(text);
    return entries;
  }
  const entries = added(items);
  // Whitespace is no change, so no id may rest on it.
  return entries.hasStandIns() ? added(items.map(compact)) : entries;
}

/** An entry that is too long to hold, or a Bundle that cannot be read, as a line that is rejected for this. */
export function refusedEntry(fault: Finding): Envelope {
  return { skip: true, findings: [fault] };
}

export function entryFault(detail: string): Finding {
  return errorFinding('bundle-entry', undefined, 'The Bundle has no entries that can be read', detail);
}

function parseEntry(bytes: Buffer): JsonObject | undefined {
  try {
    const entry: unknown = JSON.parse(bytes.toString());
    return isObject(entry) ? entry : undefined;
  } catch {
    return undefined;
  }
}

/** `Type/` where the id has to be made. */
function ownKey(entry: JsonObject, { resourceType: type, id }: JsonObject): string | undefined {
  const known = id ?? requestOf(entry, 'batch').id ?? UUID.exec(`${entry.fullUrl}`)?.[1];
  if (typeof type !== 'string' || typeof (known ?? '') !== 'string') return undefined;
  return isResourceKey(`${type}/${known ?? 'id'}`) ? `${type}/${known ?? ''}` : undefined;
}
