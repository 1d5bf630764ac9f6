import { isObject, type JsonObject, objectsIn } from '../../../json/value.ts';
import type { Item, Scope } from '../../fhirpath/item.ts';
import type { Model } from '../../model/model.ts';

/** `Type/id` or `Type?search`, with or without a base. Its group is the type. */
const LITERAL = /^(?:https?:\/\/[^?#]*\/)?([A-Z][A-Za-z]+)(?:\/[A-Za-z0-9.-]{1,255}(?:\/_history\/[^/]+)?$|\?)/;

/** What is known of a Group that is validated a few of its members or contained resources at a time. */
export interface WholeGroup {
  members: number;
  /** Each `#id` that is referred to. */
  references: ReadonlySet<string>;
  /** The `resourceType` of each `#id`. */
  contained: ReadonlyMap<string, unknown>;
}

export interface RuleScope extends Scope {
  whole?: WholeGroup;
}

/** The types of each root's contained resources, by `#id`. A root's item is made anew for each validation. */
const containedTypes = new WeakMap<Item, Map<string, unknown>>();

/** The `resourceType` of what `#id` or `#` points at. */
export function localType(reference: string, { root, resource, whole }: RuleScope): unknown {
  if (!isObject(root.value)) return undefined;
  if (reference === '#') return resource === root ? undefined : root.value.resourceType;
  if (whole) return whole.contained.get(reference);
  let types = containedTypes.get(root);
  if (!types) {
    types = typesByLocalId(root.value);
    containedTypes.set(root, types);
  }
  return types.get(reference);
}

/** Where two contained resources have one id, the first counts. */
function typesByLocalId({ contained }: JsonObject): Map<string, unknown> {
  const types = new Map<string, unknown>();
  for (const { id, resourceType = '' } of objectsIn(contained)) {
    const reference = `#${id}`;
    if (!types.has(reference)) types.set(reference, resourceType);
  }
  return types;
}

/** A Reference itself, or that of a CodeableReference, which has it one level down. */
export function referenceIn(value: JsonObject): JsonObject {
  return isObject(value.reference) ? value.reference : value;
}

/** The type of what a Reference points at, where the Reference itself shows it. Nothing is ever fetched. */
export function targetType({ reference, type }: JsonObject, scope: RuleScope, model: Model): string | undefined {
  const literal = typeof reference === 'string' ? reference : '';
  const named = literal.startsWith('#') ? localType(literal, scope) : LITERAL.exec(literal)?.[1];
  return (model.resourceType(named) ?? model.resourceType(type))?.name;
}

/** A quick test for the usual Reference, `Type/…` or `Type?…`. If it says no, `targetType` decides. */
export function plainlyRefersTo({ reference, type }: JsonObject, targets: readonly string[]): boolean {
  if (typeof reference !== 'string' || type !== undefined) return false;
  for (const target of targets) {
    const next = reference[target.length];
    if ((next === '/' || next === '?') && reference.startsWith(target)) return true;
  }
  return false;
}

/** Adds every string that could point at a contained resource, those in a narrative's links included. */
export function collectLocalReferences(value: unknown, found: Set<string>): Set<string> {
  if (typeof value === 'string') {
    if (value.startsWith('#')) {
      found.add(value);
    } else if (value.startsWith('<div')) {
      for (const [link] of value.matchAll(/(?<=["'])#[\w.-]+/g)) found.add(link);
    }
  } else if (typeof value === 'object' && value !== null) {
    for (const child of Object.values(value)) collectLocalReferences(child, found);
  }
  return found;
}
