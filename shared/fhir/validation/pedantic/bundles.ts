import { isObject, type JsonObject, objectsIn, quote } from '../../../json/value.ts';
import { getOrCreate } from '../../get-or-create.ts';
import type { Trail } from '../trail.ts';
import { enclosing, isResource, type Node } from './node.ts';
import { ABSOLUTE } from './values.ts';

const RESTFUL = /^(?<base>https?:\/\/.*\/)(?<type>[A-Z][A-Za-z]+)\/(?<id>[A-Za-z0-9.-]{1,64})$/;
const PAGING = ['first', 'previous', 'prev', 'next', 'last'];

const objectOf = (node: Node | undefined): JsonObject => (isObject(node?.value) ? node.value : {});

/** https://hl7.org/fhir/R4/bundle.html: what its text asks, and its invariants do not. */
export function checkInBundle(node: Node, trail: Trail): void {
  const name = node.type?.name;
  if (name === 'Bundle') checkLinks(objectOf(node), trail);
  if (name === 'Bundle.entry') {
    checkFullUrl(node, trail);
    checkSearchEntry(node, trail);
  }
  if (name === 'Reference') checkDocumentReference(node, trail);
}

function checkLinks({ type, link }: JsonObject, trail: Trail): void {
  const relations = objectsIn(link).map(({ relation }) => relation);
  const hasPages = type === 'searchset' || type === 'history';
  for (const name of ['self', ...PAGING]) {
    const count = relations.filter((relation) => relation === name).length;
    if (count > 1) trail.error('bundle-link', 'has one relation twice', `It is ${name}.`, 'link');
    if (count > 0 && name !== 'self' && !hasPages) {
      trail.error('bundle-link', 'leads to another page', 'Only a searchset or a history has pages.', 'link');
    }
  }
}

const searchModeOf = ({ search }: JsonObject): unknown => (isObject(search) ? search.mode : undefined);

function checkFullUrl(node: Node, trail: Trail): void {
  const entry = objectOf(node);
  const { fullUrl, resource } = entry;
  const wrongUrl = (problem: string, detail: string): void =>
    trail.error('bundle-full-url', problem, detail, 'fullUrl');
  if (typeof fullUrl !== 'string') {
    const isTransactionOrBatch = /^(transaction|batch)/.test(`${objectOf(node.parent).type}`);
    const needsUrl = resource && searchModeOf(entry) !== 'outcome' && !isTransactionOrBatch;
    if (needsUrl) wrongUrl('is missing', 'Only transactions and batches can do without.');
    return;
  }
  if (!ABSOLUTE.test(fullUrl)) {
    wrongUrl('is not an absolute URL', `Found ${quote(fullUrl)}.`);
    return;
  }
  const { resourceType, id } = isObject(resource) ? resource : {};
  const inUrl = RESTFUL.exec(fullUrl)?.groups ?? {};
  if (id === undefined || !node.type?.model.resourceType(inUrl.type)) return;
  if (inUrl.type !== resourceType || inUrl.id !== id) {
    wrongUrl(
      "is another resource's",
      `It ends in ${inUrl.type}/${inUrl.id}, and the entry holds ${resourceType}/${id}.`,
    );
  }
}

function checkSearchEntry(node: Node, trail: Trail): void {
  const entry = objectOf(node);
  if (objectOf(node.parent).type !== 'searchset' || !isObject(entry.resource)) return;
  const { resourceType, id } = entry.resource;
  if (resourceType === 'OperationOutcome') return;
  if (searchModeOf(entry) === 'outcome') {
    trail.error('bundle-search', 'is not an OperationOutcome', 'Its search mode is outcome.', 'resource');
  }
  if (id === undefined) trail.error('bundle-search', 'has no id', 'What a search finds must have one.', 'resource');
}

const namesByBundle = new WeakMap<Node, Set<unknown>>();

/** A document holds all that its Composition refers to, and a message its header's focus. */
function checkDocumentReference(node: Node, trail: Trail): void {
  const { reference } = objectOf(node);
  if (typeof reference !== 'string' || reference.startsWith('#')) return;
  const holder = enclosing(node, (one) => isResource(one) || one.type?.name === 'Extension');
  const entry = holder?.parent;
  const bundle = entry?.parent;
  if (!holder || !bundle || !mustBeInBundle(node, holder, bundle)) return;

  const names = getOrCreate(namesByBundle, bundle, () => namesOfResources(objectOf(bundle)));
  const target = reference.replace(/\/_history\/.*/, '');
  const base = RESTFUL.exec(`${objectOf(entry).fullUrl}`)?.groups?.base ?? '';
  if (!names.has(ABSOLUTE.test(target) ? target : base + target)) {
    trail.error('bundle-outside', 'refers to something that is not in its Bundle', `Found ${quote(reference)}.`);
  }
}

/** `holder` is the resource or the extension that the Reference is in. */
function mustBeInBundle(reference: Node, holder: Node, bundle: Node): boolean {
  switch (objectOf(bundle).type) {
    case 'document':
      return holder.type?.name === 'Composition' && reference.parent?.type?.name !== 'Composition.relatesTo';
    case 'message':
      return holder.type?.name === 'MessageHeader' && reference.field?.name === 'focus';
    default:
      return false;
  }
}

/** The `fullUrl` and the `Type/id` of each of a Bundle's resources. */
function namesOfResources(bundle: JsonObject): Set<unknown> {
  const names = new Set<unknown>();
  for (const { fullUrl, resource } of objectsIn(bundle.entry)) {
    if (!isObject(resource)) continue;
    names.add(fullUrl);
    names.add(`${resource.resourceType}/${resource.id}`);
  }
  return names;
}
