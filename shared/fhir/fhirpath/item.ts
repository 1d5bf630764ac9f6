import { isObject, type JsonObject } from '../../json/value.ts';
import type { FhirType, Field } from '../model/model.ts';
import { Unsupported } from './parse.ts';

/** One member of a FHIRPath collection. */
export interface Item {
  /** Undefined for a primitive that has only extensions. */
  value: unknown;
  /** Absent for a literal or a computed value. */
  type: FhirType | undefined;
  /** A primitive's `_name` sibling. */
  extra: unknown;
}

export type Items = readonly Item[];

/** The resources around the element at hand. */
export interface Scope {
  resource: Item;
  /** The container of a contained resource; otherwise the resource itself. */
  root: Item;
}

/** What a profile's invariant may ask of the loaded packages. */
export interface Guide {
  profile: string;
  /** Undefined where it cannot be told. */
  isMember(item: Item, valueSet: string): boolean | undefined;
  slice(items: Items, profile: string, name: string): Items;
}

export interface Environment extends Scope {
  context: Item;
  guide?: Guide;
}

/** `focus` is `$this`. */
export type Evaluate = (focus: Item, environment: Environment) => Items;

export const computed = (value: unknown): Item => ({ value, type: undefined, extra: undefined });

export const EMPTY: Items = [];
const TRUE: Items = [computed(true)];
const FALSE: Items = [computed(false)];

export function fromBoolean(value: boolean | undefined): Items {
  if (value === undefined) return EMPTY;
  return value ? TRUE : FALSE;
}

export function single(items: Items): Item | undefined {
  if (items.length > 1) throw new Unsupported('Expected one value, and found several.');
  return items[0];
}

/** https://hl7.org/fhirpath/N1/#singleton-evaluation-of-collections */
export function toBoolean(items: Items): boolean | undefined {
  const value = single(items)?.value;
  return value === undefined ? undefined : value !== false;
}

export function toText(items: Items): string | undefined {
  const value = single(items)?.value;
  if (value !== undefined && typeof value !== 'string') throw new Unsupported('Expected a string.');
  return value;
}

/** The item's children with this element name. */
export function childrenNamed(item: Item, name: string): Items {
  const holder = holderOf(item);
  if (!holder) return EMPTY;
  const fields = item.type?.named(name);
  if (!fields) return EMPTY;
  const [only] = fields;
  if (only && fields.length === 1) return itemsAt(holder, only);
  // A choice may have fifty types, and an object has few keys.
  for (const key in holder) {
    const field = item.type?.fields.get(key.startsWith('_') ? key.slice(1) : key);
    if (field?.name === name) return itemsAt(holder, field);
  }
  return EMPTY;
}

export function allChildren(item: Item): Items {
  const holder = holderOf(item) ?? {};
  return Object.keys(holder).flatMap((key) => {
    const field = item.type?.fields.get(key);
    if (!field) return EMPTY;
    if (!field.valueKey) return itemsAt(holder, field);
    // This is a `_name` sibling. Where the value is there too, the value's key gives the item.
    return field.valueKey in holder ? EMPTY : childrenNamed(item, field.name);
  });
}

/** The object that has an item's children. For a primitive, that is its `_name` sibling. */
export function holderOf({ value, extra }: Item): JsonObject | undefined {
  if (isObject(value)) return value;
  return isObject(extra) ? extra : undefined;
}

function itemsAt(holder: JsonObject, { key, extraKey, type }: Field): Items {
  const value = holder[key];
  const extra = extraKey === undefined ? undefined : holder[extraKey];
  if (value === undefined && extra === undefined) return EMPTY;
  if (!Array.isArray(value) && !Array.isArray(extra)) return [toItem(value, type, extra)];
  const values = Array.isArray(value) ? value : [];
  const extras = Array.isArray(extra) ? extra : [];
  const longer = values.length >= extras.length ? values : extras;
  return longer.map((_, index) => toItem(values[index], type, extras[index]));
}

function toItem(value: unknown, type: FhirType, extra: unknown): Item {
  const actual =
    type.definition.kind === 'resource' && isObject(value) ? type.model.resourceType(value.resourceType) : type;
  return { value: value ?? undefined, type: actual, extra: extra ?? undefined };
}
