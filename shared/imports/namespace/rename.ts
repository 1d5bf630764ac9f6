import type { FhirType } from '../../fhir/model/model.ts';
import { BACKSLASH, COMMA, OPEN_ARRAY, OPEN_OBJECT, QUOTE, skipSpace } from '../../json/bytes.ts';
import { findProperty, stringEnd, valueEnd } from '../../json/spans.ts';
import type { List } from '../../rosters/reading/group-scanner.ts';
import { storedId } from './ids.ts';
import { type Namespace, storedReference, storedUrl, storedUrn } from './namespace.ts';

/** A resource with its id and its references in the namespace, and every other byte as it was. It must be valid JSON. */
export function renameResource(namespace: Namespace, resource: Buffer): Buffer {
  const isGroup = stringProperty(resource, 0, 'resourceType') === 'Group';
  const renamer = new Renamer(namespace, resource, isGroup);
  return renamer.rename({ holder: undefined, key: '', type: namespace.model.type('Resource') });
}

/** The same for one member or contained resource of a Group. */
export function renameItem(namespace: Namespace, item: Buffer, list: List): Buffer {
  return new Renamer(namespace, item, true).rename(elementOf(namespace.model.type('Group'), list));
}

/** Where a value stands. Its types are undefined inside what FHIR does not define, which `--allow` can let in. */
interface Element {
  holder: FhirType | undefined;
  key: string;
  type: FhirType | undefined;
}

function elementOf(holder: FhirType | undefined, key: string): Element {
  return { holder, key, type: holder?.fields.get(key)?.type };
}

/** Some types have a `reference` that is a plain URI, which stays. One that FHIR does not define is taken for a reference. */
function isReference({ holder, key, type }: Element): boolean {
  if (key !== 'reference') return false;
  return holder?.name === 'Reference' || type?.definition.kind !== 'primitive';
}

/** One pass over JSON text. It goes by FHIR's types, so that text which only looks like a reference stays. */
class Renamer {
  readonly #namespace: Namespace;
  readonly #bytes: Buffer;
  readonly #isGroup: boolean;
  /** The new text, for the bytes before `#copied`. */
  readonly #parts: Buffer[] = [];
  #copied = 0;

  constructor(namespace: Namespace, bytes: Buffer, isGroup: boolean) {
    this.#namespace = namespace;
    this.#bytes = bytes;
    this.#isGroup = isGroup;
  }

  rename(element: Element): Buffer {
    this.#value(skipSpace(this.#bytes, 0), element);
    return Buffer.concat([...this.#parts, this.#bytes.subarray(this.#copied)]);
  }

  /** This and the next two give the end of the value that begins at `start`. */
  #value(start: number, element: Element): number {
    const first = this.#bytes[start];
    if (first === OPEN_OBJECT) return this.#object(start, element);
    if (first === OPEN_ARRAY) return this.#array(start, element);
    const end = valueEnd(this.#bytes, start);
    if (first === QUOTE) this.#string(start, end, element);
    return end;
  }

  #array(start: number, element: Element): number {
    const bytes = this.#bytes;
    let at = start;
    do {
      const itemEnd = this.#value(skipSpace(bytes, at + 1), element);
      at = skipSpace(bytes, itemEnd);
    } while (bytes[at] === COMMA);
    return at + 1;
  }

  #object(start: number, element: Element): number {
    const bytes = this.#bytes;
    if (element.type?.name === 'Bundle.entry' && this.#isFromOtherServer(start)) return valueEnd(bytes, start);
    const isResource = element.type?.definition.kind === 'resource';
    const type = isResource
      ? this.#namespace.model.resourceType(stringProperty(bytes, start, 'resourceType'))
      : element.type;
    const hasOwnId = isResource && element.key !== 'contained';

    let at = skipSpace(bytes, start + 1);
    while (bytes[at] === QUOTE) {
      const keyEnd = stringEnd(bytes, at);
      const key = readString(bytes, at, keyEnd);
      const colon = skipSpace(bytes, keyEnd);
      const valueStart = skipSpace(bytes, colon + 1);
      const end = this.#value(valueStart, elementOf(type, key));
      if (hasOwnId && key === 'id' && bytes[valueStart] === QUOTE) {
        const id = readString(bytes, valueStart, end);
        this.#replace(valueStart, end, storedId(this.#namespace.name, id));
      }
      at = skipSpace(bytes, end);
      if (bytes[at] === COMMA) at = skipSpace(bytes, at + 1);
    }
    return at + 1;
  }

  #string(start: number, end: number, element: Element): void {
    const { holder, key } = element;
    if (isReference(element)) {
      const reference = readString(this.#bytes, start, end);
      const urn = this.#isGroup ? storedUrn(this.#namespace, reference) : undefined;
      this.#replace(start, end, urn ?? storedReference(this.#namespace, reference));
    } else if (holder && RESOURCE_URLS.get(holder.name) === key) {
      this.#replace(start, end, storedUrl(this.#namespace, readString(this.#bytes, start, end)));
    } else if (holder?.name === 'Bundle.entry' && key === 'fullUrl') {
      this.#replace(start, end, this.#storedFullUrl(readString(this.#bytes, start, end)));
    }
  }

  /** It must stay absolute, and end with its resource's id. */
  #storedFullUrl(url: string): string | undefined {
    const stored = storedUrl(this.#namespace, url);
    if (stored === undefined) return undefined;
    const typeAndSlash = stored.slice(0, stored.indexOf('/') + 1);
    const base = url.slice(0, url.lastIndexOf(typeAndSlash));
    return base + stored;
  }

  /** In a Bundle that is stored whole, a Bundle entry's id and relative references are those of the server in its `fullUrl`. */
  #isFromOtherServer(start: number): boolean {
    const fullUrl = stringProperty(this.#bytes, start, 'fullUrl') ?? '';
    return /^https?:/.test(fullUrl) && storedUrl(this.#namespace, fullUrl) === undefined;
  }

  #replace(start: number, end: number, text: string | undefined): void {
    if (text === undefined) return;
    this.#parts.push(this.#bytes.subarray(this.#copied, start), Buffer.from(JSON.stringify(text)));
    this.#copied = end;
  }
}

/** The elements other than references that may hold the URL of a resource, by their type. */
const RESOURCE_URLS = new Map([
  ['Attachment', 'url'],
  ['Bundle.entry.request', 'url'],
]);

function readString(bytes: Buffer, start: number, end: number): string {
  for (let at = start; at < end; at++) {
    if (bytes[at] === BACKSLASH) return JSON.parse(bytes.toString('utf8', start, end));
  }
  return bytes.toString('utf8', start + 1, end - 1);
}

/** Of the object that opens at `start`. */
function stringProperty(bytes: Buffer, start: number, key: string): string | undefined {
  const object = bytes.subarray(start);
  const property = findProperty(object, key);
  if (!property || object[property.valueStart] !== QUOTE) return undefined;
  return readString(object, property.valueStart, property.end);
}
