import { isObject } from '../../../json/value.ts';
import type { Item } from '../../fhirpath/item.ts';
import type { FhirType, Field } from '../../model/model.ts';
import type { ExtensionContext, ExtensionUse } from '../constraint.ts';
import { breach, notChecked, type Run } from '../run.ts';

/** An element on the way down to an extension, with the names by which a path may call it. */
interface Ancestor {
  type: FhirType | undefined;
  value: unknown;
  names: string[];
}

/** R5 has these as interfaces, which no type has as its base. */
const INTERFACES = ['Any', 'CanonicalResource', 'MetadataResource'];

/** https://hl7.org/fhir/R4/defining-extensions.html#context. The trail is at the extension, in the resource `top`. */
export function checkExtensionUse({ contexts, isModifier }: ExtensionUse, top: Item, run: Run): void {
  // The last two steps are the extension's key and its index.
  const { steps } = run.trail;
  const isInModifierExtension = steps.at(-2) === 'modifierExtension';
  if (isModifier && !isInModifierExtension) {
    breach(run, 'extension-modifier', 'is a modifier', 'Move it to modifierExtension.');
  }
  if (!isModifier && isInModifierExtension) {
    breach(run, 'extension-modifier', 'is not a modifier', 'Move it to extension.');
  }

  if (contexts.length === 0) return;
  const ancestors = ancestorsAlong(top, steps.slice(0, -2));
  if (contexts.some((context) => isInContext(ancestors, context))) return;
  if (contexts.some(({ type }) => type === 'fhirpath')) {
    notChecked(run, 'its context, which is an expression');
    return;
  }
  const allowed = contexts.map(({ expression }) => expression).join(', ');
  breach(run, 'extension-context', 'is not allowed here', `It can be on ${allowed}.`);
}

function isInContext(ancestors: Ancestor[], { type, expression }: ExtensionContext): boolean {
  if (type === 'element') return isAt(ancestors, expression);
  if (type !== 'extension') return false;
  return ancestors.some((ancestor) => {
    if (ancestor.type?.name !== 'Extension' || !isObject(ancestor.value)) return false;
    const [url] = expression.split(/[#|]/);
    return ancestor.value.url === url;
  });
}

/** The resource, and each element that the steps lead through. */
function ancestorsAlong({ type, value }: Item, steps: (string | number)[]): Ancestor[] {
  let parent: Ancestor = { type, value, names: [] };
  const ancestors = [parent];
  for (const [at, step] of steps.entries()) {
    // An index is read with the key before it.
    if (typeof step !== 'string') continue;
    const field: Field | undefined = parent.type?.fields.get(step);
    if (!field || !isObject(parent.value)) continue;
    const held: unknown = parent.value[step];
    const child: unknown = Array.isArray(held) ? held[Number(steps[at + 1])] : held;
    const names = [field.name, field.element.name, field.valueKey ?? field.key];
    parent = { type: actualType(field.type, child), value: child, names };
    ancestors.push(parent);
  }
  return ancestors;
}

/** A resource inside another has the type that its `resourceType` names. */
function actualType(declared: FhirType, value: unknown): FhirType {
  if (declared.definition.kind !== 'resource' || !isObject(value)) return declared;
  return declared.model.resourceType(value.resourceType) ?? declared;
}

/** Whether an element id, such as `HumanName.family`, means the last ancestor. Its profile and slices are ignored. */
function isAt(ancestors: Ancestor[], expression: string): boolean {
  const names = expression.replace(/^.*#|:[^.]*/g, '').split('.');
  // A backbone element's type is named by its path, so any number of the first names may be the type's.
  for (let count = 1; count <= names.length; count++) {
    const typeName = names.slice(0, count).join('.');
    const path = names.slice(count);
    const [owner, ...below] = ancestors.slice(-path.length - 1);
    if (below.length !== path.length || !isOfType(owner?.type, typeName)) continue;
    if (path.every((name, depth) => below[depth]?.names.includes(name))) return true;
  }
  return false;
}

function isOfType(type: FhirType | undefined, name: string): boolean {
  if (name === 'Element' || type?.isA(name)) return true;
  return INTERFACES.includes(name) && type?.definition.kind === 'resource';
}
