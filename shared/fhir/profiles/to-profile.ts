import {
  type AdditionalBinding,
  type SourceElement,
  type StructureDefinition,
  withoutVersion,
} from '../model/source.ts';
import { CORE, type Constraint, constraintAt, type Profile } from './constraint.ts';

/** Cuts a StructureDefinition down to what is checked. */
export function toProfile(structure: StructureDefinition): Profile {
  const { url, version, type, baseDefinition, context = [], snapshot, differential } = structure;
  const elements = (snapshot ?? differential)?.element ?? [];
  const root = rootOf(url, elements);
  const needsBase = !snapshot && baseDefinition !== CORE + type;
  const base = needsBase ? baseDefinition : undefined;
  if (type !== 'Extension') return { url, version, type, base, root };
  const isModifier = elements.some((element) => element.path === type && element.isModifier);
  const contexts = context.filter((one) => typeof one !== 'string');
  // A differential may leave both to the extension that it builds on.
  return { url, version, type, base, root, use: base === undefined ? { contexts, isModifier } : undefined };
}

function rootOf(url: string, elements: SourceElement[]): Constraint {
  const root: Constraint = {};
  // The name of each slice that the element at hand is in, by the path of the sliced element.
  const openSlices = new Map<string, string>();
  for (const element of elements) {
    const { path, sliceName } = element;
    for (const slicedPath of openSlices.keys()) {
      if (!path.startsWith(`${slicedPath}.`)) openSlices.delete(slicedPath);
    }
    if (sliceName) openSlices.set(path, sliceName);

    const idBelowRoot = idSegmentsOf(element, openSlices).slice(1).join('.');
    const constraint = toConstraint(corrected(url, element));
    Object.assign(constraintAt(root, idBelowRoot), withoutUndefined(constraint));
  }
  return root;
}

/** An element's id, split at its dots. */
function idSegmentsOf({ id = '', path, sliceName }: SourceElement, openSlices: Map<string, string>): string[] {
  const idHasPath = id.replace(/:[^.]*/g, '') === path;
  const idHasSlice = !sliceName || id.endsWith(`:${sliceName}`);
  if (idHasPath && idHasSlice) return id.split('.');
  // Older profiles have no ids, or ids that say nothing. There an element belongs to the slice that came before it.
  const names = path.split('.');
  return names.map((name, depth) => {
    const slice = openSlices.get(names.slice(0, depth + 1).join('.'));
    return slice === undefined ? name : `${name}:${slice}`;
  });
}

/** A field that is undefined would overwrite what is there, when one constraint is laid over another. */
function withoutUndefined(constraint: Constraint): Constraint {
  return JSON.parse(JSON.stringify(constraint));
}

/** Two faults of the specification's vital signs, which HL7's validator also mends. Guides inherit the second. */
function corrected(url: string, element: SourceElement): SourceElement {
  const isComponent = url === `${CORE}vitalsigns` && element.path === 'Observation.component.value[x]';
  const constraint = element.constraint?.map((one) =>
    one.key === 'vs-1' && element.path.startsWith('Observation.effective')
      ? { ...one, expression: `$this is dateTime implies (${one.expression})` }
      : one,
  );
  return { ...element, constraint, binding: isComponent ? undefined : element.binding };
}

function toConstraint(element: SourceElement): Constraint {
  const { min, max, type, binding, constraint = [], slicing, maxLength } = element;
  // The value of a choice, such as `fixedUri` for the prefix `fixed`.
  const choice = (prefix: string): unknown => Object.entries(element).find(([key]) => key.startsWith(prefix))?.[1];
  // STU3 has single strings where later versions have lists, and other names for a binding's value set.
  const listOf = (urls: string | string[] | undefined): string[] | undefined =>
    urls === undefined ? undefined : [urls].flat();
  const valueSet = binding?.valueSet ?? binding?.valueSetUri ?? binding?.valueSetReference?.reference;
  const invariants = constraint
    .filter(({ severity, key }) => severity === 'error' && key !== 'ele-1')
    .map(({ key, human = '', expression = '' }) => ({ key, human: human.trim().replace(/\.$/, ''), expression }));
  const additional = additionalBindings(element).filter(({ purpose }) => purpose === 'required');
  const always = additional.filter(({ usage, any }) => !usage && !any).map((one) => withoutVersion(`${one.valueSet}`));
  return {
    min: min || undefined,
    max: max === undefined || max === '*' ? undefined : Number(max),
    types: type?.map(({ code, profile, targetProfile }) => ({
      code,
      profiles: listOf(profile),
      targets: listOf(targetProfile),
    })),
    fixed: choice('fixed'),
    pattern: choice('pattern'),
    maxLength: typeof maxLength === 'number' ? maxLength : undefined,
    valueSet: binding?.strength === 'required' && valueSet ? withoutVersion(valueSet) : undefined,
    invariants: invariants.length > 0 ? invariants : undefined,
    alsoValueSets: always.length > 0 ? always : undefined,
    minValue: choice('minValue'),
    maxValue: choice('maxValue'),
    unsupported: always.length < additional.length ? ['an additional binding that holds only sometimes'] : undefined,
    slicing: slicing && { discriminators: slicing.discriminator ?? [], rules: slicing.rules, ordered: slicing.ordered },
  };
}

/** R5 has an element for them, and earlier versions an extension. */
function additionalBindings({ binding }: SourceElement): AdditionalBinding[] {
  const { additional = [], extension = [] } = binding ?? {};
  const asExtensions = extension
    .filter(({ url }) => /(\/additional-binding|\.binding\.additional)$/.test(url))
    .map(({ extension: parts = [] }) =>
      Object.fromEntries(parts.map(({ url, id: _, ...value }) => [url, Object.values(value)[0]])),
    );
  return [...additional, ...asExtensions];
}
