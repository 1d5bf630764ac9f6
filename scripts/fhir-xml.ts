import type { FhirType } from '../shared/fhir/model/model.ts';
import type { JsonObject } from '../shared/json/value.ts';

/** A comment, a declaration, a whole `div`, or a tag. */
const TOKEN =
  /<!--.*?-->|<\?.*?\?>|<div\b.*?<\/div>|<(?<closes>\/?)(?<name>\w+)(?<attributes>[^>]*?)(?<selfCloses>\/?)>/gs;

/** Enough of FHIR's XML form to turn the examples of a guide into JSON: no nested `div`, and no extended primitives. */
export function xmlToJson(xml: string, typeOf: (name: string) => FhirType): JsonObject {
  const open: { value: JsonObject; type: FhirType }[] = [];
  const resource: JsonObject = {};
  for (const token of xml.matchAll(TOKEN)) {
    const [text] = token;
    if (/^<[!?]/.test(text)) continue;
    const { closes, name = 'div', attributes = '', selfCloses } = token.groups ?? {};
    if (closes) {
      open.pop();
      continue;
    }
    const parent = open.at(-1);
    if (!parent) {
      resource.resourceType = name;
      open.push({ value: resource, type: typeOf(name) });
      continue;
    }

    const field = parent.type.fields.get(name);
    if (!field) throw new Error(`${parent.type.name} has no element ${name}.`);
    const given = attributesIn(attributes);
    const url = given.get('url');
    const object: JsonObject = url ? { url } : {};
    const value = name === 'div' ? text : (primitiveOf(given.get('value'), field.type) ?? object);
    parent.value[name] = field.element.repeats ? [parent.value[name] ?? [], value].flat() : value;
    if (name !== 'div' && !selfCloses) open.push({ value: object, type: field.type });
  }
  return resource;
}

function attributesIn(text: string): Map<string, string> {
  const attributes = new Map<string, string>();
  for (const [, name = '', value = ''] of text.matchAll(/(\w+)="([^"]*)"/g)) attributes.set(name, value);
  return attributes;
}

/** XML has every value as text, and JSON has numbers and booleans. */
function primitiveOf(text: string | undefined, type: FhirType): unknown {
  if (text === undefined) return undefined;
  return /^(boolean|decimal|integer|\w+Int)$/.test(type.name) ? JSON.parse(text) : text;
}
