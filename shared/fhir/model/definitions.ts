import type { Profile } from '../profiles/constraint.ts';
import type { Expansion, Invariant } from './rules.ts';

/** One FHIR version's StructureDefinitions, cut down at build time to what validation needs. */
export interface Definitions {
  /** By name. A backbone element is a type too, named by its path: `Patient.contact`. */
  types: Record<string, TypeDefinition>;
  /** The value sets that can be expanded offline, by URL. */
  valueSets: Record<string, Expansion>;
  /** Types and elements refer to these by index. */
  invariants: Invariant[];
  /** The specification's own, such as `actualgroup` and `vitalsigns`. */
  profiles: Profile[];
}

/** The form on disk. Most types are never met, so a type's elements are parsed on first use, for a quicker start. */
export interface PackedDefinitions extends Omit<Definitions, 'types'> {
  types: Record<string, PackedType>;
}

export interface PackedType extends Omit<TypeDefinition, 'elements'> {
  elementsJson: string;
}

export interface TypeDefinition {
  kind: 'primitive' | 'complex' | 'resource';
  base?: string;
  abstract?: boolean;
  /** Including the inherited ones. */
  elements: ElementDefinition[];
  invariants?: number[];
}

export interface ElementDefinition {
  /** Ends in `[x]` for a choice. */
  name: string;
  types: string[];
  required?: boolean;
  repeats?: boolean;
  /** It is an attribute in FHIR's XML, so it cannot have a `_name` sibling. */
  bare?: boolean;
  /** The resource types that a Reference may point at. Absent for any. */
  targets?: string[];
  /** The value set of a required binding. */
  valueSet?: string;
  invariants?: number[];
  /** Those that hold only for one of the types, such as a Quantity that must be a SimpleQuantity. */
  typeInvariants?: Record<string, number[]>;
}
