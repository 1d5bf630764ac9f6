import type { Expansion, Invariant, Outline } from '../model/rules.ts';

export interface TypeConstraint {
  code: string;
  /** The value must meet one of these. */
  profiles?: string[];
  /** A Reference must point at the type of one of these. */
  targets?: string[];
}

export interface Discriminator {
  type: string;
  path: string;
}

/** How extensions are sliced. */
export const BY_URL: Discriminator = { type: 'value', path: 'url' };

export interface Slicing {
  discriminators: Discriminator[];
  rules?: string;
  ordered?: boolean;
}

/** What a profile says of one element. An item in a slice must meet the slice's constraint and the element's own. */
export interface Constraint {
  min?: number;
  max?: number;
  types?: TypeConstraint[];
  fixed?: unknown;
  pattern?: unknown;
  maxLength?: number;
  /** The value set of a required binding. */
  valueSet?: string;
  /** Those of additional required bindings. */
  alsoValueSets?: string[];
  minValue?: unknown;
  maxValue?: unknown;
  invariants?: Invariant[];
  /** The kinds of rule that it has and that are not checked. */
  unsupported?: string[];
  slicing?: Slicing;
  slices?: Record<string, Constraint>;
  /** By element name, without `[x]`. */
  children?: Record<string, Constraint>;
}

export interface Profile {
  url: string;
  version?: string;
  type: string;
  /** What a differential builds on. Absent for a snapshot, and when that is just the type. */
  base?: string;
  root: Constraint;
  use?: ExtensionUse;
}

export interface ExtensionContext {
  type: string;
  expression: string;
}

/** Where an extension may be. With no contexts, anywhere. */
export interface ExtensionUse {
  contexts: ExtensionContext[];
  isModifier: boolean;
}

export interface CodeSystemVersion {
  version: string;
  codes: string[];
  anyCase: boolean;
}

/** Profiles, with the expansions of their required bindings. */
export interface ProfileSet {
  profiles: Profile[];
  valueSets: Record<string, Expansion>;
  /** What is known of the value sets that cannot be expanded. */
  outlines: Record<string, Outline>;
  /** Each version of the code systems that list all their codes, by URL. */
  codeSystems: Record<string, CodeSystemVersion[]>;
  /** The profiles that a guide lays on every resource of their type. */
  globals: string[];
}

export const CORE = 'http://hl7.org/fhir/StructureDefinition/';

/** Adds an empty constraint if there is none. Names come from packages, so they must not reach a prototype. */
function constraintNamed(byName: Record<string, Constraint>, name: string): Constraint {
  if (!Object.hasOwn(byName, name))
    Object.defineProperty(byName, name, { value: {}, enumerable: true, writable: true });
  return byName[name] ?? {};
}

/** The constraint at an element id below the root, such as `identifier:npi.system`. It is made if it is not there. */
export function constraintAt(root: Constraint, id: string): Constraint {
  if (id === '') return root;
  let at = root;
  for (const segment of id.split('.')) {
    const [name = '', slices] = segment.split(':');
    at.children ??= {};
    at = constraintNamed(at.children, name.replace('[x]', ''));
    for (const slice of slices?.split('/') ?? []) {
      at.slices ??= {};
      at = constraintNamed(at.slices, slice);
    }
  }
  return at;
}

/** A differential laid over its base. */
export function merged(base: Constraint, over: Constraint): Constraint {
  // Naming a type again does not let go of its profiles or targets.
  const types = over.types?.map((type) => {
    const earlier = base.types?.find(({ code }) => code === type.code);
    return { code: type.code, profiles: type.profiles ?? earlier?.profiles, targets: type.targets ?? earlier?.targets };
  });
  return {
    ...base,
    ...over,
    types: types ?? base.types,
    invariants: [...(base.invariants ?? []), ...(over.invariants ?? [])],
    alsoValueSets: [...(base.alsoValueSets ?? []), ...(over.alsoValueSets ?? [])],
    slices: mergedByName(base.slices, over.slices),
    children: mergedByName(base.children, over.children),
  };
}

function mergedByName(
  base: Record<string, Constraint> = {},
  over: Record<string, Constraint> = {},
): Record<string, Constraint> | undefined {
  const names = Object.keys({ ...base, ...over });
  if (names.length === 0) return undefined;
  return Object.fromEntries(names.map((name) => [name, merged(base[name] ?? {}, over[name] ?? {})]));
}

/** A constraint and all below it. */
export function constraintsIn(constraint: Constraint): Constraint[] {
  const { slices = {}, children = {} } = constraint;
  const below = [...Object.values(slices), ...Object.values(children)];
  return [constraint, ...below.flatMap(constraintsIn)];
}

/** The value sets of a profile's bindings, and those that its invariants name in `memberOf()`. */
export function valueSetsIn(root: Constraint): string[] {
  const urls: string[] = [];
  for (const { valueSet, alsoValueSets = [], invariants = [] } of constraintsIn(root)) {
    if (valueSet) urls.push(valueSet);
    urls.push(...alsoValueSets);
    for (const { expression } of invariants) {
      const named = expression.match(/(?<=memberOf\(\s*')[^'|]+/g) ?? [];
      urls.push(...named);
    }
  }
  return urls;
}
