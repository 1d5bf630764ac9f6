import { isObject, type JsonObject, quote } from '../../../json/value.ts';
import type { Item } from '../../fhirpath/item.ts';
import type { FhirType } from '../../model/model.ts';
import type { Profiler } from '../../profiles/profiler.ts';
import { invariantRule } from '../../rules.ts';
import type { Trail } from '../trail.ts';
import { type CompiledInvariant, NOT_CHECKED } from './invariants.ts';
import { idLengthFault, isValidPrimitive, PRIMITIVES, type Primitive, primitiveRule } from './primitives.ts';
import { plainlyRefersTo, type RuleScope, referenceIn, targetType } from './references.ts';
import type { Shape, Shapes, Slot } from './shape.ts';

const LEAVE_OUT = 'Leave out an element that has no value.';

/** A choice with more types than this is not spelled out in a message. */
const MAX_TYPES_SHOWN = 14;

/** One pass over a parsed resource, against the base specification (https://hl7.org/fhir/R4/json.html). */
export class Walk {
  readonly #shapes: Shapes;
  readonly #trail: Trail;
  readonly #profiler: Profiler;
  readonly #top: Item;
  #scope: RuleScope;

  constructor(shapes: Shapes, trail: Trail, scope: RuleScope, profiler: Profiler) {
    this.#profiler = profiler;
    this.#shapes = shapes;
    this.#trail = trail;
    this.#top = scope.resource;
    this.#scope = scope;
  }

  resource(value: JsonObject, type: FhirType): void {
    this.#object(value, this.#shapes.of(type), true);
  }

  #object(object: JsonObject, shape: Shape, isResource: boolean): void {
    const trail = this.#trail;
    const malformedBefore = trail.malformed;
    // It gets the bit of each marked element that is met. See `Slot.bit`.
    let present = 0;
    for (const key in object) {
      const slot = shape.slots.get(key);
      if (slot === undefined) {
        if (!isResource || key !== 'resourceType') this.#unknown(key, shape);
        continue;
      }
      if (present & slot.bit) this.#secondChoice(object, shape, slot);
      present |= slot.bit;
      const value = object[key];
      // The cast holds because only a string's test is ever put in `plain`.
      if (slot.plain !== undefined && typeof value === 'string' && value !== '' && slot.plain(value as never)) continue;
      trail.steps.push(key);
      this.#property(object, value, slot);
      trail.steps.pop();
    }
    if ((present & shape.requiredBits) !== shape.requiredBits) {
      for (const { element, bit } of shape.required) {
        if (!(present & bit)) trail.error('required-element', 'is missing', 'It is required.', element.name);
      }
    }
    if (trail.malformed !== malformedBefore) return;
    for (const { rule, trigger } of shape.rules) {
      if ((present & trigger) === trigger) this.#rule(rule, object, shape.type);
    }
  }

  #property(holder: JsonObject, value: unknown, slot: Slot): void {
    const trail = this.#trail;
    const { valueKey, extraKey } = slot.field;
    if (!Array.isArray(value)) {
      if (slot.repeats && value !== null) {
        trail.malformation('cardinality', 'must be an array', `Found ${quote(value)}. Put it in [ ].`);
        return;
      }
      const counterpart = valueKey === undefined ? undefined : holder[valueKey];
      this.#value(value, slot, counterpart);
      return;
    }
    if (value.length === 0) {
      trail.malformation('empty-value', 'is empty', `Found []. ${LEAVE_OUT}`);
      return;
    }
    if (!slot.repeats) {
      trail.malformation('cardinality', 'must not be an array', 'It can occur only once: give one value.');
      return;
    }

    // A repeating primitive and its `_name` sibling are matched by position, with null where one has nothing.
    const siblingKey = valueKey ?? extraKey;
    const sibling = siblingKey === undefined ? undefined : holder[siblingKey];
    if (valueKey !== undefined && Array.isArray(sibling) && sibling.length !== value.length) {
      trail.malformation('cardinality', `is not as long as ${valueKey}`, 'Pad the shorter array with null.');
    }
    for (let index = 0; index < value.length; index++) {
      const counterpart: unknown = Array.isArray(sibling) ? (sibling[index] ?? undefined) : undefined;
      if (value[index] === null && counterpart !== undefined) continue;
      trail.steps.push(index);
      this.#value(value[index], slot, counterpart);
      trail.steps.pop();
    }
  }

  /** `counterpart` is the other half of a primitive: the value of a `_name`, or the reverse. */
  #value(value: unknown, slot: Slot, counterpart: unknown): void {
    const trail = this.#trail;
    const { type, valueKey } = slot.field;
    if (value === null || value === '') {
      trail.malformation('empty-value', 'is empty', `Found ${quote(value)}. ${LEAVE_OUT}`);
      return;
    }
    const malformedBefore = trail.malformed;
    if (slot.primitive !== undefined) {
      this.#primitive(value, slot.primitive);
    } else if (!isObject(value)) {
      const hasNamedType = valueKey === undefined && !type.name.includes('.');
      const expected = hasNamedType ? ` FHIR has a ${type.name} here.` : '';
      trail.malformation('not-an-object', 'is not an object', `Found ${quote(value)}.${expected}`);
    } else if (type.definition.kind === 'resource') {
      this.#innerResource(value, slot);
    } else {
      if (!hasContent(value, counterpart !== undefined)) trail.malformation('empty-value', 'is empty', LEAVE_OUT);
      slot.shape ??= this.#shapes.of(type);
      this.#object(value, slot.shape, false);
      // A `_name` sibling has only an id and extensions. The checks below are for its value.
      if (valueKey !== undefined) return;
      if (slot.targets !== undefined) this.#target(value, slot.targets);
    }
    if (trail.malformed === malformedBefore) this.#wellFormedValue(value, slot);
  }

  /** The checks that can be trusted only on a value that has FHIR's form. */
  #wellFormedValue(value: unknown, slot: Slot): void {
    const trail = this.#trail;
    const { type } = slot.field;
    const unbound = slot.binding?.(value);
    if (unbound !== undefined) trail.error('binding', 'is not an allowed code', unbound);
    for (const rule of slot.rules) this.#rule(rule, value, type);
    if (this.#profiler.coding && type.name === 'Coding' && isObject(value)) this.#profiler.coding(value, trail);
    if (type.name === 'Extension') {
      this.#profiler.extension({ value, type, extra: undefined }, this.#top, { trail, scope: this.#scope });
    }
  }

  #primitive(value: unknown, primitive: Primitive): void {
    const valid = isValidPrimitive(primitive, value);
    const written = valid && primitive.whole ? this.#trail.writtenAsDecimal() : undefined;
    if (valid && written === undefined) return;
    const tooLong = primitive === PRIMITIVES.id ? idLengthFault(value) : undefined;
    // Its form is fine otherwise, so the rules around it are checked as usual.
    if (tooLong) {
      this.#trail.error('id-length', tooLong.problem, tooLong.detail);
      return;
    }
    this.#trail.malformation(
      primitiveRule(primitive),
      `is not ${primitive.noun}`,
      `Found ${written ?? quote(value)}. ${primitive.advice}`,
    );
  }

  #innerResource(value: JsonObject, { field }: Slot): void {
    const type = this.#shapes.model.resourceType(value.resourceType);
    if (!type?.isA(field.type.name)) {
      const detail = `Its resourceType is ${quote(value.resourceType)}.`;
      this.#trail.malformation('inner-resource', `is not a FHIR ${this.#shapes.model.version} resource`, detail);
      return;
    }
    const outer = this.#scope;
    const resource: Item = { value, type, extra: undefined };
    this.#scope = field.name === 'contained' ? { ...outer, resource } : { resource, root: resource };
    const malformedBefore = this.#trail.malformed;
    this.resource(value, type);
    if (this.#trail.malformed === malformedBefore) {
      this.#profiler.resource(resource, { trail: this.#trail, scope: this.#scope });
    }
    this.#scope = outer;
  }

  #target(value: JsonObject, targets: readonly string[]): void {
    if (plainlyRefersTo(value, targets)) return;
    const type = targetType(referenceIn(value), this.#scope, this.#shapes.model);
    if (type === undefined || targets.includes(type)) return;
    this.#trail.error(
      'reference-type',
      'refers to the wrong type',
      `Found ${type}. It can refer to ${targets.join(', ')}.`,
    );
  }

  #rule(rule: CompiledInvariant, value: unknown, type: FhirType): void {
    const verdict = rule.check({ value, type, extra: undefined }, this.#scope);
    if (verdict === undefined) return;
    if (verdict === NOT_CHECKED) {
      this.#trail.note('An invariant could not be checked', `It is ${rule.key}: ${rule.human}.`);
    } else {
      this.#trail.error(invariantRule(rule.key), `breaks ${rule.key}: ${rule.human}`, verdict);
    }
  }

  #unknown(key: string, { type }: Shape): void {
    const detail = adviceOnUnknownKey(key, type);
    this.#trail.error('unknown-element', `is not an element of FHIR ${type.model.version}`, detail, key);
  }

  /** An element has come up again under another key. That is a fault unless it is a primitive's `_name` sibling. */
  #secondChoice(object: JsonObject, { slots }: Shape, { field }: Slot): void {
    const keys = Object.keys(object).filter((key) => slots.get(key)?.field.element === field.element);
    // It is reported once, at the last of them.
    if (keys.at(-1) !== field.key) return;
    if (keys.every((key) => slots.get(key)?.field.type === field.type)) return;
    this.#trail.malformation(
      'choice-type',
      'has more than one type',
      `Found ${keys.join(' and ')}. Give one.`,
      field.element.name,
    );
  }
}

function adviceOnUnknownKey(key: string, type: FhirType): string {
  const name = key.toLowerCase();
  const fields = [...type.fields.values()].filter(({ valueKey }) => !valueKey);
  const similar = fields.find((field) => field.key.toLowerCase() === name.replaceAll('_', ''));
  if (similar && !key.startsWith('_')) return `Did you mean ${similar.key}?`;
  const choice = fields.find((field) => field.isChoice && name.startsWith(field.name.toLowerCase()))?.element;
  if (choice && choice.types.length <= MAX_TYPES_SHOWN) return `${choice.name} can be ${choice.types.join(', ')}.`;
  return 'Remove it, or put its value in an extension.';
}

/** ele-1: an element has a value or children, and its own id is neither. */
function hasContent(object: JsonObject, besideValue: boolean): boolean {
  for (const key in object) {
    if (key !== 'id' || besideValue) return true;
  }
  return false;
}
