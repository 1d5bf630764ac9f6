import type { Item } from '../../fhirpath/item.ts';
import { choiceKey, type Field } from '../../model/model.ts';
import type { Constraint, Discriminator } from '../constraint.ts';
import { breach, type Check, type Run } from '../run.ts';

/** An item, with its index in its element. It keeps that index when it is sorted into a slice. */
export interface IndexedItem {
  item: Item;
  index: number;
}

/** A check of all the items of an element, or of one of its slices. */
export type ListCheck = (items: IndexedItem[], run: Run) => void;

/** The element that a constraint is on, and the slice of it, if any. */
export interface Site {
  /** The first of `fields`. It stands for the element where the type does not matter. */
  field: Field;
  /** A choice has one for each of its types. */
  fields: Field[];
  slice?: string;
  /** Those that made the slice. Its own slices use them too, unless they have others. */
  discriminators?: Discriminator[];
}

/** Whether this is `Group.member`, and the run has only some of the entries. */
export function isPartial(field: Field, { members }: Run): boolean {
  return members !== undefined && field.type.name === 'Group.member';
}

/** `min` and `max`. Undefined where they say no more than the base specification. */
export function countCheck(
  { min = 0, max = Number.POSITIVE_INFINITY }: Constraint,
  { field, fields, slice }: Site,
): ListCheck | undefined {
  const { required, repeats, name } = field.element;
  const baseMin = required && !slice ? 1 : 0;
  const baseMax = repeats ? Number.POSITIVE_INFINITY : 1;
  if (min <= baseMin && max >= baseMax) return undefined;

  const child = fields.length === 1 ? field.key : name;
  const inSlice = slice ? ` in the slice ${slice}` : '';
  const tooFew = min === 1 && !slice ? 'is missing' : `needs at least ${min}${inSlice}`;
  const tooMany = max === 0 && !slice ? 'is not allowed' : `can have at most ${max}${inSlice}`;
  return (items, run) => {
    const count = !slice && isPartial(field, run) ? (run.members ?? 0) : items.length;
    if (count < min) breach(run, 'profile-required', tooFew, `Found ${count}.`, child);
    if (count > max) breach(run, 'profile-structure', tooMany, `Found ${count}.`, child);
  };
}

/** Runs a check with the trail at an item. */
export function checkAt(
  run: Run,
  { name, isChoice, element }: Field,
  { item, index }: IndexedItem,
  check: Check,
): void {
  const { steps } = run.trail;
  const depth = steps.length;
  steps.push(isChoice ? choiceKey(name, item.type?.name ?? '') : name);
  if (element.repeats) steps.push(index);
  check(item, run);
  steps.length = depth;
}
