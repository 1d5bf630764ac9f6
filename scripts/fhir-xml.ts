import type { FhirType } from '../shared/fhir/model/model.ts';
import type { JsonObject } from '../shared/json/value.ts';

const TOKEN = /<!--.*?-->|<\?.*?\?>|<div\b.*?<\/div>|<(\/?)(\w+)([^>]*?)(\/?)>/gs;

/** Enough of FHIR's XML form to turn the examples of a guide into JSON: no nested `div`, and no extended primitives. */
export function xmlToJson(xml: string, typeOf: (name: string) => FhirType): JsonObject {
  const open: { value: JsonObject; type: FhirType }[] = [];
  const resource: JsonObject = {};
  for (const [text, closes, name = 'div', attributes = '', selfCloses] of xml.matchAll(TOKEN)) {
    const parent = open.at(-1);
    if (/^<[!?]/.test(text)) continue;
    if (closes) {
      open.pop();
    } else if (!parent) {
      open.push({ value: Object.assign(resource, { resourceType: name }), type: typeOf(name) });
    } else {
      const field = parent.type.fields.get(name);
      if (!field) throw new Error(`${parent.type.name} has no element ${name}.`);
      const { url, value: given } = Object.fromEntries(
        Array.from(attributes.matchAll(/(\w+)="([^"]*)"/g), ([, key, value]) => [key, value]),
      );
      const object: JsonObject = url ? { url } : {};
      const plain =
        given !== undefined && /^(boolean|decimal|integer|\w+Int)$/.test(field.type.name) ? JSON.parse(given) : given;
      const value = name === 'div' ? text : (plain ?? object);
      parent.value[name] = field.element.repeats ? [parent.value[name] ?? [], value].flat() : value;
      if (name !== 'div' && !selfCloses) open.push({ value: object, type: field.type });
    }
  }
  return resource;
}
