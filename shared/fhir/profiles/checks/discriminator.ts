import { isObject, sameValue } from '../../../json/value.ts';
import { childrenNamed, type Item, type Items } from '../../fhirpath/item.ts';
import { withoutVersion } from '../../model/source.ts';
import { requiredBinding } from '../../validation/base/binding.ts';
import type { Catalog } from '../catalog.ts';
import { CORE, type Constraint, type Discriminator } from '../constraint.ts';
import type { Run } from '../run.ts';
import { matchesPattern } from './match.ts';

export type Test = (item: Item, run: Run) => boolean;

/** Stands for a test that cannot be made, so that the slice's items cannot be told from the others. */
const UNDECIDABLE = Symbol('undecidable');
type Attempt = Test | typeof UNDECIDABLE;

const isTest = (attempt: Attempt): attempt is Test => attempt !== UNDECIDABLE;

/** One step of a discriminator's path: a child, an `extension(url)`, or an `ofType(type)`. */
interface Step {
  name?: string;
  url?: string;
  type?: string;
}

/** Matches each step of a path. One that is not understood, such as `resolve()`, fills no group. */
const STEP = /extension\('(?<url>[^']*)'\)|(?:ofType|as)\((?<type>\w+)\)|(?<name>[A-Za-z]\w*(?![\w(]))|\$this|[^.]+/g;

/** How long a path may grow while a slice's value is looked for below its discriminator. */
const MAX_STEPS = 6;

/**
 * https://hl7.org/fhir/R4/profiling.html#discriminator. Tells whether an item belongs to a slice. Undefined if that cannot
 * be told, as when it would take a reference to be followed, or a value set that is not at hand.
 */
export function sliceTest(catalog: Catalog, slice: Constraint, discriminators: Discriminator[]): Test | undefined {
  const tests: Test[] = [];
  for (const discriminator of discriminators) {
    const attempts = discriminatorTests(catalog, slice, discriminator);
    if (!attempts.every(isTest)) return undefined;
    tests.push(...attempts);
  }
  if (tests.length === 0) return undefined;
  return (item, run) => tests.every((test) => test(item, run));
}

function discriminatorTests(catalog: Catalog, slice: Constraint, { type, path }: Discriminator): Attempt[] {
  const steps = stepsOf(path);
  if (!steps) return [UNDECIDABLE];
  switch (type) {
    case 'value':
    case 'pattern':
      return valueTests(catalog, slice, steps);
    case 'profile':
      return profileTests(catalog, slice, steps);
    case 'type':
      return typeTests(catalog, slice, steps);
    case 'exists':
      return existsTests(catalog, slice, steps);
    default:
      return [UNDECIDABLE];
  }
}

function stepsOf(path: string): Step[] | undefined {
  const steps: Step[] = [];
  for (const match of path.matchAll(STEP)) {
    const { url, type, name } = match.groups ?? {};
    if (url) steps.push({ name: 'extension', url });
    else if (type) steps.push({ type });
    else if (name) steps.push({ name });
    else if (match[0] !== '$this') return undefined;
  }
  return steps;
}

function follow(items: Items, steps: Step[]): Items {
  let found = items;
  for (const { name, url, type } of steps) {
    if (name === undefined) found = found.filter((item) => item.type?.name === type);
    else found = found.flatMap((item) => childrenNamed(item, name));
    if (url !== undefined) found = found.filter(({ value }) => isObject(value) && value.url === url);
  }
  return found;
}

/** The URL of the extension that a slice is for: the value of its `url`, or else its profile. */
function extensionUrl({ types, children }: Constraint): unknown {
  const [type] = types ?? [];
  const profile = type?.code === 'Extension' ? type.profiles?.[0] : undefined;
  return children?.url?.fixed ?? children?.url?.pattern ?? (profile && withoutVersion(profile));
}

/** The constraints one step down that an item must meet: the element's own, and those of slices that it must have. */
function below(catalog: Catalog, constraint: Constraint, { name, url }: Step): Constraint[] {
  if (name === undefined) return [constraint];
  const children = withTypeProfile(catalog, constraint).flatMap((parent) => childConstraints(parent, name));
  return children.flatMap((child) => {
    const slices = Object.values(child.slices ?? {});
    if (url !== undefined) return slices.filter((slice) => extensionUrl(slice) === url);
    const requiredSlices = slices.filter(({ min }) => min);
    return [child, ...requiredSlices];
  });
}

/** A constraint, and the root of its type's profile if it has exactly one. */
function withTypeProfile(catalog: Catalog, constraint: Constraint): Constraint[] {
  const [only, ...others] = constraint.types?.flatMap(({ profiles = [] }) => profiles) ?? [];
  const profile = only !== undefined && others.length === 0 ? catalog.referenced(only) : undefined;
  return profile ? [constraint, catalog.rootOf(profile)] : [constraint];
}

/** A profile may name `value[x]` with one of its types, as in `valueQuantity`. */
function childConstraints({ children = {} }: Constraint, name: string): Constraint[] {
  const isNamed = (key: string): boolean => key === name || (name === 'value' && /^value[A-Z]/.test(key));
  return Object.entries(children).flatMap(([key, child]) => (isNamed(key) ? [child] : []));
}

/** A test that passes if anything at the end of the steps does. */
function someAt(steps: Step[], holds: (item: Item) => boolean): Test {
  return (item) => follow([item], steps).some(holds);
}

function valueTests(catalog: Catalog, slice: Constraint, steps: Step[]): Attempt[] {
  const url = steps.length === 1 && steps[0]?.name === 'url' ? extensionUrl(slice) : undefined;
  if (url !== undefined) return [({ value }) => isObject(value) && value.url === url];

  /** Goes down the `remaining` steps from a constraint, until one gives a value. */
  function testsFrom(constraint: Constraint, remaining: Step[]): Attempt[] {
    const { fixed, pattern = fixed, valueSet } = constraint;
    // A value that is given for a whole element gives those of its parts too.
    const wantedValues = partsAt(pattern, remaining);
    if (wantedValues.length > 0) {
      const matches = fixed === undefined ? matchesPattern : sameValue;
      return wantedValues.map((wanted) => someAt(steps, ({ value }) => matches(wanted, value)));
    }
    const [step, ...further] = remaining;
    if (step) return below(catalog, constraint, step).flatMap((child) => testsFrom(child, further));
    if (valueSet !== undefined) return [bindingTest(catalog, valueSet, steps)];
    if (steps.length >= MAX_STEPS) return [];
    // The value may be given piece by piece, below the discriminator.
    const names = Object.keys(constraint.children ?? {});
    return names.flatMap((name) => valueTests(catalog, slice, [...steps, { name }])).filter(isTest);
  }

  return testsFrom(slice, steps);
}

/** What a fixed value or a pattern has at the end of the steps. */
function partsAt(whole: unknown, steps: Step[]): unknown[] {
  let parts: unknown[] = whole === undefined ? [] : [whole];
  for (const { name } of steps) {
    if (name !== undefined) parts = parts.filter(isObject).flatMap((part) => part[name] ?? []);
  }
  return parts;
}

function bindingTest(catalog: Catalog, valueSet: string, steps: Step[]): Attempt {
  const expansion = catalog.expansion(valueSet);
  if (!expansion) return UNDECIDABLE;
  const conceptBinding = requiredBinding(valueSet, expansion, 'CodeableConcept');
  const codingBinding = requiredBinding(valueSet, expansion, 'Coding');
  return someAt(steps, ({ type, value }) => {
    const binding = type?.name === 'CodeableConcept' ? conceptBinding : codingBinding;
    return binding(value) === undefined;
  });
}

/** The first of a slice's constraints at the end of the steps. */
function constraintDown(catalog: Catalog, slice: Constraint, steps: Step[]): Constraint {
  let constraints = [slice];
  for (const step of steps) constraints = constraints.flatMap((one) => below(catalog, one, step));
  return constraints[0] ?? {};
}

function profileTests(catalog: Catalog, slice: Constraint, steps: Step[]): Attempt[] {
  const { types = [] } = constraintDown(catalog, slice, steps);
  const urls = types.flatMap(({ code, profiles }) => profiles ?? CORE + code);
  if (urls.length === 0) return [];
  const profiles = urls.flatMap((url) => catalog.referenced(url) ?? []);
  if (profiles.length < urls.length) return [UNDECIDABLE];
  const test: Test = (item, run) =>
    follow([item], steps).some((one) => profiles.some((profile) => run.meets(one, profile, run)));
  return [test];
}

function typeTests(catalog: Catalog, slice: Constraint, steps: Step[]): Test[] {
  const { types } = constraintDown(catalog, slice, steps);
  if (!types) return [];
  return [someAt(steps, ({ type }) => types.some(({ code }) => type?.name === code))];
}

function existsTests(catalog: Catalog, slice: Constraint, steps: Step[]): Test[] {
  const { min, max } = constraintDown(catalog, slice, steps);
  if (min) return [(item) => follow([item], steps).length > 0];
  if (max === 0) return [(item) => follow([item], steps).length === 0];
  return [];
}
