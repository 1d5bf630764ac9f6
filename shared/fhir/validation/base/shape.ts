import { triggerOf } from '../../fhirpath/trigger.ts';
import type { ElementDefinition } from '../../model/definitions.ts';
import type { FhirType, Field, Model } from '../../model/model.ts';
import { type Binding, requiredBinding } from './binding.ts';
import { type CompiledInvariant, compileInvariant } from './invariants.ts';
import { PRIMITIVES, type Primitive } from './primitives.ts';

/** The walk notes which elements it has met in the bits of one integer. */
const MAX_MARKED_ELEMENTS = 32;

/** All that is checked of one JSON key, laid out so that the walk looks up nothing else. */
export interface Slot {
  field: Field;
  repeats: boolean;
  /** Marks the element as present, if it is required, a choice or a rule's trigger; otherwise 0. */
  bit: number;
  /** Set where the key holds the primitive's value, and not its `_name` sibling. */
  primitive: Primitive | undefined;
  /** Filled in when the walk first gets here, since types refer to each other in circles. */
  shape: Shape | undefined;
  targets: readonly string[] | undefined;
  binding: Binding | undefined;
  rules: CompiledInvariant[];
  /** For a string with nothing to check but its form, which most values are: that check. */
  plain: Primitive['test'] | undefined;
}

/** All that is checked of an object of one type. */
export interface Shape {
  type: FhirType;
  slots: Map<string, Slot>;
  requiredBits: number;
  required: { element: ElementDefinition; bit: number }[];
  /** Each with the bit of the element without which it holds; 0 if it must always be checked. */
  rules: { rule: CompiledInvariant; trigger: number }[];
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
    let shape = this.#shapes.get(type);
    if (!shape) {
      shape = this.#compile(type);
      this.#shapes.set(type, shape);
    }
    return shape;
  }

  #compile(type: FhirType): Shape {
    const rules = this.#rules(type.definition.invariants).map((rule) => ({
      rule,
      element: triggerElement(rule, type),
    }));
    const requiredOrChoice = type.elements.filter(({ required, name }) => required || name.endsWith('[x]'));
    const triggers = rules.flatMap(({ element }) => element ?? []);
    const marked = [...new Set([...requiredOrChoice, ...triggers])].slice(0, MAX_MARKED_ELEMENTS);
    function bitOf(element: ElementDefinition | undefined): number {
      const index = element ? marked.indexOf(element) : -1;
      return index === -1 ? 0 : 1 << index;
    }
    const required = marked.filter((element) => element.required).map((element) => ({ element, bit: bitOf(element) }));
    return {
      type,
      slots: new Map(Array.from(type.fields, ([key, field]) => [key, this.#slot(field, bitOf(field.element))])),
      required,
      requiredBits: required.reduce((bits, { bit }) => bits | bit, 0),
      rules: rules.map(({ rule, element }) => ({ rule, trigger: bitOf(element) })),
    };
  }

  #slot(field: Field, bit: number): Slot {
    const { element, type } = field;
    const { valueSet, targets, invariants = [], typeInvariants } = element;
    const expansion = this.#strict && valueSet ? this.model.definitions.valueSets[valueSet] : undefined;
    const bindable = type.name === 'code' || type.name.startsWith('Cod');
    const slot: Slot = {
      field,
      bit,
      repeats: element.repeats ?? false,
      primitive: field.valueKey === undefined ? PRIMITIVES[type.name] : undefined,
      plain: undefined,
      shape: undefined,
      targets: type.name.endsWith('Reference') ? targets : undefined,
      binding: valueSet && expansion && bindable ? requiredBinding(valueSet, expansion, type.name) : undefined,
      rules: this.#rules([...invariants, ...(typeInvariants?.[type.name] ?? [])]),
    };
    const { primitive, repeats, binding, rules } = slot;
    if (primitive?.json === 'string' && !repeats && !binding && rules.length === 0) slot.plain = primitive.test;
    return slot;
  }

  #rules(indexes: number[] | undefined): CompiledInvariant[] {
    return this.#strict
      ? this.model.invariants(indexes).map((invariant) => compileInvariant(invariant, this.model))
      : [];
  }
}

function triggerElement({ expression }: CompiledInvariant, type: FhirType): ElementDefinition | undefined {
  const name = triggerOf(expression);
  if (name === undefined) return undefined;
  const [field] = type.named(name) ?? [];
  return field?.element;
}
