import { createHash } from 'node:crypto';
import { isObject, type JsonObject, quote } from '../../../json/value.ts';
import type { Trail } from '../trail.ts';
import { isResource, type Node } from './node.ts';

export const ABSOLUTE = /^[A-Za-z][A-Za-z0-9+.-]*:./;
/** https://hl7.org/fhir/R5/datatypes.html#decimal */
const DECIMAL_OF_R5 = /^-?\d{1,18}(\.\d{1,17})?([eE][+-]?\d{1,9})?$/;
const CONDITIONAL = /^[A-Z][A-Za-z]+\?[\w.:-]+=[^&]*(&[\w.:-]+=[^&]*)*$/;
const UUID = /^urn:uuid:[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
const OID = /^urn:oid:[0-2](\.(0|[1-9]\d*))+$/;
const MAX_DIGITS_SHOWN = 60;

/** The rules that one element can be judged by alone. */
export function checkValue(node: Node, trail: Trail): void {
  const { value, extra, type, field, parent } = node;
  if (value === undefined && field?.element.valueSet) {
    trail.error('binding', 'has no code', 'Its binding is required, so an extension cannot stand in for one.');
  }
  const isResourceId = field?.name === 'id' && parent !== undefined && isResource(parent);
  if (isResourceId && extra !== undefined) {
    trail.error('id-extension', 'has an extension', "A resource's id can have none. Remove _id.");
  }
  if (typeof value === 'string' && type?.isA('uri')) checkUri(value, type.name, trail);
  if (typeof value === 'number' && type?.name === 'decimal' && /^R[56]/.test(type.model.version)) {
    checkDecimal(value, trail);
  }
  if (isObject(value)) checkComplex(value, node, trail);
}

function checkDecimal(value: number, trail: Trail): void {
  const written = trail.writtenAsDecimal() ?? String(value);
  if (DECIMAL_OF_R5.test(written)) return;
  const detail = `Found ${written.slice(0, MAX_DIGITS_SHOWN)}. It can have 18 digits before the point, and 17 after.`;
  trail.error({ rule: 'invalid-decimal', code: 'value' }, 'has too many digits', detail);
}

function checkUri(uri: string, type: string, trail: Trail): void {
  const advice = adviceOnUri(uri, type);
  if (advice) trail.error('uri-form', `is not a usable ${type}`, `Found ${quote(uri)}. ${advice}`);
}

/** Undefined for a URI that is usable. */
function adviceOnUri(uri: string, type: string): string | undefined {
  if (/^(oid|uuid):/.test(uri)) return 'It must start with urn:.';
  if (uri.startsWith('urn:uuid:') && !UUID.test(bareUri(uri))) return 'Write the UUID whole, in lower case.';
  if (uri.startsWith('urn:oid:') && !OID.test(bareUri(uri))) return 'An OID is numbers with dots between.';
  if (type === 'canonical' && !ABSOLUTE.test(uri) && !uri.startsWith('#'))
    return 'It must be absolute, or start with #.';
  return undefined;
}

/** Without its fragment or its version. */
function bareUri(uri: string): string {
  return uri.replace(/[#|].*/, '');
}

function checkComplex(value: JsonObject, { type, parent }: Node, trail: Trail): void {
  switch (type?.name) {
    case 'Attachment':
      checkAttachment(value, trail);
      break;
    case 'Coding':
      requireAbsolute(value, 'system', trail);
      break;
    case 'Extension':
      if (parent?.type?.name !== 'Extension') requireAbsolute(value, 'url', trail);
      break;
    case 'Identifier':
      requireAbsolute(value, 'system', trail);
      if (value.system === 'urn:ietf:rfc:3986') requireAbsolute(value, 'value', trail);
      break;
    case 'Reference':
      checkReference(value, trail);
      break;
  }
}

function requireAbsolute(holder: JsonObject, name: string, trail: Trail): void {
  const uri = holder[name];
  if (typeof uri === 'string' && !ABSOLUTE.test(uri)) {
    trail.error('uri-form', 'is not an absolute URI', `Found ${quote(uri)}.`, name);
  }
}

function checkAttachment({ data, size, hash }: JsonObject, trail: Trail): void {
  if (typeof data !== 'string') return;
  const bytes = Buffer.from(data, 'base64');
  if (size !== undefined && Number(size) !== bytes.length) {
    const detail = `It says ${size}, and there are ${bytes.length} bytes.`;
    trail.error('attachment-size', 'is not the size of the data', detail, 'size');
  }
  if (typeof hash !== 'string') return;
  const actual = createHash('sha1').update(bytes).digest();
  if (!actual.equals(Buffer.from(hash, 'base64'))) {
    trail.error('attachment-hash', 'is not the hash of the data', 'Give its SHA-1, in base64.', 'hash');
  }
}

function checkReference({ reference }: JsonObject, trail: Trail): void {
  if (typeof reference !== 'string') return;
  const isSearch = reference.includes('?') && !ABSOLUTE.test(reference);
  const isWellFormed = isSearch ? CONDITIONAL.test(reference) : !/\s/.test(reference);
  if (isWellFormed) return;
  const advice = isSearch ? 'Write a search as Type?name=value&name=value.' : 'A URL has no spaces.';
  trail.error('reference-form', 'is not a well-formed reference', `Found ${quote(reference)}. ${advice}`, 'reference');
}
