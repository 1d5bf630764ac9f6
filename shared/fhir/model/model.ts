import { groupBy } from '../group-by.ts';
import type { ElementDefinition, PackedDefinitions, PackedType } from './definitions.ts';
import type { Invariant } from './rules.ts';

/** One JSON key of a type. A choice has a field for each of its types, and a primitive one more for its `_name`. */
export interface Field {
  key: string;
  /** The element's name without `[x]`. */
  name: string;
  element: ElementDefinition;
  type: FhirType;
  isChoice: boolean;
  /** Set on a primitive that may have one: the key of its `_name` sibling. */
  extraKey?: string;
  /** Set on that sibling: the key of the value. */
  valueKey?: string;
}

/** A type with its fields, which are built when they are first needed. */
export class FhirType {
  readonly model: Model;
  readonly name: string;
  readonly definition: PackedType;
  #elements: ElementDefinition[] | undefined;
  #byKey: Map<string, Field> | undefined;
  #byName: Map<string, Field[]> | undefined;

  constructor(model: Model, name: string, definition: PackedType) {
    this.model = model;
    this.name = name;
    this.definition = definition;
  }

  get elements(): ElementDefinition[] {
    // The build wrote this text from the same type.
    this.#elements ??= JSON.parse(this.definition.elementsJson) as ElementDefinition[];
    return this.#elements;
  }

  get fields(): Map<string, Field> {
    this.#byKey ??= new Map(
      this.elements.flatMap((element) => this.#fieldsOf(element)).map((field) => [field.key, field]),
    );
    return this.#byKey;
  }

  /** The value fields of the element with this name. */
  named(name: string): Field[] | undefined {
    this.#byName ??= groupBy(
      [...this.fields.values()].filter(({ valueKey }) => !valueKey),
      (field) => field.name,
    );
    return this.#byName.get(name);
  }

  isA(name: string): boolean {
    const { base } = this.definition;
    return this.name === name || (base !== undefined && this.model.type(base).isA(name));
  }

  #fieldsOf(element: ElementDefinition): Field[] {
    const isChoice = element.name.endsWith('[x]');
    const name = isChoice ? element.name.slice(0, -'[x]'.length) : element.name;
    return element.types.flatMap((code): Field[] => {
      const type = this.model.type(code);
      const key = isChoice ? choiceKey(name, code) : name;
      const field = { key, name, element, type, isChoice, extraKey: undefined, valueKey: undefined };
      if (type.definition.kind !== 'primitive' || element.bare) return [field];
      return [
        { ...field, extraKey: `_${key}` },
        { ...field, key: `_${key}`, valueKey: key },
      ];
    });
  }
}

export function choiceKey(name: string, type: string): string {
  return name + type.charAt(0).toUpperCase() + type.slice(1);
}

/** The types of one FHIR version. */
export class Model {
  readonly version: string;
  readonly definitions: PackedDefinitions;
  readonly #types = new Map<string, FhirType>();

  constructor(version: string, definitions: PackedDefinitions) {
    this.version = version;
    this.definitions = definitions;
    for (const [name, definition] of Object.entries(definitions.types)) {
      this.#types.set(name, new FhirType(this, name, definition));
    }
  }

  find(name: string): FhirType | undefined {
    return this.#types.get(name);
  }

  type(name: string): FhirType {
    const type = this.#types.get(name);
    if (!type) throw new Error(`FHIR ${this.version} has no type ${name}.`);
    return type;
  }

  /** The type that a `resourceType` names, if there can be such a resource. */
  resourceType(name: unknown): FhirType | undefined {
    const type = typeof name === 'string' ? this.#types.get(name) : undefined;
    return type?.definition.kind === 'resource' && !type.definition.abstract ? type : undefined;
  }

  invariants(indexes: readonly number[] = []): Invariant[] {
    return indexes.flatMap((index) => this.definitions.invariants[index] ?? []);
  }
}
