import { errorFinding, type Finding, warningFinding } from '../../fhir/finding.ts';
import { outcomeText } from '../../fhir/operation-outcome.ts';
import type { NamedRule } from '../../fhir/rules.ts';
import { isResourceKey } from '../../fhir/values/identity.ts';
import { isObject, type JsonObject, quote } from '../../json/value.ts';

/** What an entry's `request` comes to. By default, its resource is stored. */
export interface Request {
  /** The key of what it deletes. */
  deletes?: string;
  /** It has nothing to store. The findings say why, and whether that rejects it. */
  skip?: true;
  findings?: Finding[];
}

/** `id` is the one that a PUT names. */
type RequestWithId = Request & { id?: string };

/** An entry's `request`, as it was sent. */
interface SentRequest {
  fields: JsonObject;
  /** Empty if it has none. */
  url: string;
  /** The `Type/id` in that. */
  key: string | undefined;
  /** What it depends on, in words for a message. `ifNoneExist` is not counted. */
  condition: string | undefined;
}

const CONDITIONS = ['ifMatch', 'ifNoneMatch', 'ifModifiedSince'];
const OPERATION_OR_SEARCH = /\$|%24|_search/;
const IF_ALLOWED = 'If that is allowed, the resource is stored under its own type and id.';

/** Whether a Bundle of this type asks for something to be done. */
export function isRequestType(bundleType: string): boolean {
  return bundleType === 'transaction' || bundleType === 'batch';
}

/** The `Type/id` that a URL ends with, but for a version. */
export function keyInUrl(url: string): string | undefined {
  if (/[?#]/.test(url)) return undefined;
  const segments = url.replace(/\/_history\/[^/]*$/, '').split('/');
  const key = segments.slice(-2).join('/');
  return isResourceKey(key) ? key : undefined;
}

/** https://hl7.org/fhir/R4/http.html#transaction */
export function requestOf({ request, resource, search }: JsonObject, bundleType: string): RequestWithId {
  const isRequest = isRequestType(bundleType);
  const sent = readRequest(request);
  const { method, url } = sent.fields;
  if (method === 'DELETE') return deletionOf(sent, isRequest);
  if (isRequest && request !== undefined && !storesResource(sent)) {
    return unsupported(
      'The entry asks for something other than to store or delete a resource',
      `Found ${quote(method)} of ${quote(url)}. Send the whole resource by PUT.`,
    );
  }
  if (!isObject(resource)) {
    return { ...fault('bundle-entry', 'The entry has no resource', `Found ${quote(resource)}.`), skip: true };
  }
  if (isObject(search) && search.mode === 'outcome') {
    const problem = 'The search came with a note, which is not stored';
    return { skip: true, findings: [warningFinding('search-outcome', undefined, problem, outcomeText(resource))] };
  }
  if (!isRequest) return {};
  if (request === undefined) return fault('request-missing', 'The entry has no request', IF_ALLOWED);
  return writeOf(sent, resource);
}

function readRequest(request: unknown): SentRequest {
  const fields = isObject(request) ? request : {};
  const url = typeof fields.url === 'string' ? fields.url : '';
  const condition = url.includes('?') ? 'a search' : CONDITIONS.find((name) => fields[name] !== undefined);
  return { fields, url, key: keyInUrl(url), condition };
}

function storesResource({ fields: { method }, url }: SentRequest): boolean {
  if (method !== 'POST' && method !== 'PUT') return false;
  const path = url.replace(/\?.*/s, '');
  return !OPERATION_OR_SEARCH.test(path);
}

function deletionOf({ fields, url, key, condition }: SentRequest, isRequest: boolean): Request {
  // In a request, a version in the URL would mean that version alone.
  const isLimited = isRequest && (condition !== undefined || url.includes('/_history/'));
  if (key && !isLimited) return { deletes: key };
  return unsupported(
    'The entry is a DELETE with a condition, or of something other than a Type/id',
    `Found ${quote(fields.url)}. Name the resource.`,
  );
}

/** For a POST or a PUT. */
function writeOf(sent: SentRequest, resource: JsonObject): RequestWithId {
  const { fields, key, condition } = sent;
  const hasIfNoneExist = fields.ifNoneExist !== undefined;
  if (condition || (hasIfNoneExist && resource.id === undefined)) {
    const problem = 'The entry has a condition, which Rosterline cannot test';
    return fault('request-condition', problem, `Found ${condition ?? 'ifNoneExist'}. ${IF_ALLOWED}`);
  }

  const isPut = fields.method === 'PUT';
  const isForResource = isPut ? isPutOf(sent, resource) : isPostOf(sent, resource);
  if (!isForResource) {
    const problem = "The entry's request is for another resource than it holds";
    return fault('request-url', problem, `Found ${quote(fields.url)}. ${IF_ALLOWED}`);
  }

  const id = isPut ? key?.split('/').at(-1) : undefined;
  if (!hasIfNoneExist) return { id };
  const detail = 'A resource that has an id is created or updated by that id.';
  const warning = warningFinding('not-checked', undefined, "An entry's ifNoneExist is not searched for", detail);
  return { id, findings: [{ ...warning, once: true }] };
}

function isPutOf({ key }: SentRequest, resource: JsonObject): boolean {
  const [type, id] = key?.split('/') ?? [];
  if (type !== resource.resourceType) return false;
  // A resource with no id takes the one in the URL.
  return id === undefined || id === (resource.id ?? id);
}

function isPostOf({ url, key }: SentRequest, resource: JsonObject): boolean {
  // Some senders POST to nothing, or to the resource's own URL.
  if (url === '') return true;
  if (key !== undefined && key === keyOf(resource)) return true;
  const type = url.replace(/\/$/, '').split('/').at(-1);
  return type === resource.resourceType;
}

function keyOf({ resourceType, id }: JsonObject): string | undefined {
  return typeof resourceType === 'string' && typeof id === 'string' ? `${resourceType}/${id}` : undefined;
}

function fault(rule: NamedRule, problem: string, detail: string): Request {
  return { findings: [errorFinding(rule, undefined, problem, detail)] };
}

function unsupported(problem: string, detail: string): Request {
  return { ...fault('request-unsupported', problem, detail), skip: true };
}
