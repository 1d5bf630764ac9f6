import type { ElementDefinition } from '../model/definitions.ts';
import type { FhirType, Field, Model } from '../model/model.ts';
import { type Binding, requiredBinding } from './binding.ts';
import { type Rule, toRule } from './invariants.ts';
import { PRIMITIVES, type Primitive } from './primitives.ts';

/** All that is checked of one JSON key, laid out so that the walk looks up nothing else. */
export interface Slot {
  field: Field;
  repeats: boolean;
  /** Marks the element as present, if it is required or a choice; otherwise 0. */
  bit: number;
  primitive: Primitive | undefined;
  /** Filled in when the walk first gets here, since types refer to each other in circles. */
  shape: Shape | undefined;
  targets: ReadonlySet<string> | undefined;
  binding: Binding | undefined;
  rules: Rule[];
}

export interface Shape {
  type: FhirType;
  slots: Map<string, Slot>;
  requiredBits: number;
  required: { element: ElementDefinition; bit: number }[];
  rules: Rule[];
}

/** Compiles each type the first time that a resource has it. */
export class Shapes {
  readonly model: Model;
  /** Whether bindings and invariants are compiled in. */
  readonly #strict: boolean;
  readonly #shapes = new Map<FhirType, Shape>();

  constructor(model: Model, strict: boolean) {
    this.model = model;
    this.#strict = strict;
  }

  of(type: FhirType): Shape {
    const shape = this.#shapes.get(type) ?? this.#compile(type);
    this.#shapes.set(type, shape);
    return shape;
  }

  #compile(type: FhirType): Shape {
    const marked = type.definition.elements.filter(({ required, name }) => required || name.endsWith('[x]'));
    const bitOf = (element: ElementDefinition): number => (marked.includes(element) ? 1 << marked.indexOf(element) : 0);
    const required = marked.filter((element) => element.required).map((element) => ({ element, bit: bitOf(element) }));
    return {
      type,
      slots: new Map(Array.from(type.fields, ([key, field]) => [key, this.#slot(field, bitOf(field.element))])),
      required,
      requiredBits: required.reduce((bits, { bit }) => bits | bit, 0),
      rules: this.#rules(type.definition.invariants),
    };
  }

  #slot(field: Field, bit: number): Slot {
    const { element, type } = field;
    const { valueSet, targets, invariants = [], typeInvariants } = element;
    const expansion = this.#strict && valueSet ? this.model.definitions.valueSets[valueSet] : undefined;
    const bindable = type.name === 'code' || type.name.startsWith('Cod');
    return {
      field,
      bit,
      repeats: element.repeats ?? false,
      primitive: PRIMITIVES[type.name],
      shape: undefined,
      targets: targets && type.name.endsWith('Reference') ? new Set(targets) : undefined,
      binding: valueSet && expansion && bindable ? requiredBinding(valueSet, expansion, type.name) : undefined,
      rules: this.#rules([...invariants, ...(typeInvariants?.[type.name] ?? [])]),
    };
  }

  #rules(indexes: number[] | undefined): Rule[] {
    return this.#strict ? this.model.invariants(indexes).map((invariant) => toRule(invariant, this.model)) : [];
  }
}
