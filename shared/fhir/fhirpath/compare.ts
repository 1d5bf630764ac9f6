import { canonical } from '../../json/canonical.ts';
import { isObject, type JsonObject } from '../../json/value.ts';
import { getOrCreate } from '../get-or-create.ts';
import { DATE_LENGTH, SECONDS_END, SECONDS_START } from '../values/dates.ts';
import type { Item, Items } from './item.ts';
import { Unsupported } from './parse.ts';

const DATE_TYPES = new Set(['date', 'dateTime', 'instant']);

const isDate = ({ type }: Item): boolean => type !== undefined && DATE_TYPES.has(type.name);

/** Negative, zero or positive; undefined when it cannot be told. */
export function compare(a: Item, b: Item): number | undefined {
  const { value: x } = a;
  const { value: y } = b;
  if (x === undefined || y === undefined) return undefined;
  if (typeof x === 'number' && typeof y === 'number') return x - y;
  if (typeof x === 'string' && typeof y === 'string' && isDate(a) === isDate(b)) {
    return isDate(a) ? compareDates(x, y) : compareText(x, y);
  }
  if (isObject(x) && isObject(y) && a.type?.isA('Quantity') && b.type?.isA('Quantity')) return compareQuantities(x, y);
  throw new Unsupported('Cannot order these values.');
}

export function equal(a: Item, b: Item): boolean | undefined {
  if (a.value === undefined || b.value === undefined) return undefined;
  const areDates = isDate(a) && isDate(b);
  if (areDates || (a.type?.isA('Quantity') && b.type?.isA('Quantity'))) {
    const comparison = compare(a, b);
    return comparison === undefined ? undefined : comparison === 0;
  }
  return typeof a.value === 'object' ? canonical(a.value) === canonical(b.value) : a.value === b.value;
}

/** A text that is the same for equal items, so that set operations take linear time. */
export function identity({ value, extra }: Item): string {
  return canonical(value ?? extra ?? null);
}

/** Whether comparing `identity` is enough to tell what equals this item. Equal dates can be written differently. */
export function equalsByIdentity(item: Item): boolean {
  return typeof item.value === 'string' && !isDate(item);
}

const identities = new WeakMap<Items, Set<string>>();

export function identitiesOf(items: Items): Set<string> {
  return getOrCreate(identities, items, () => new Set(items.map(identity)));
}

export function distinct(items: Items): Items {
  if (items.length < 2) return items;
  const byIdentity = new Map(items.map((item) => [identity(item), item]));
  return [...byIdentity.values()];
}

function compareText(a: string, b: string): number {
  if (a === b) return 0;
  return a < b ? -1 : 1;
}

/** A date has no zone, so it is compared with the other's date as written, whatever the zone of this machine. */
function compareDates(a: string, b: string): number | undefined {
  if (a.length > DATE_LENGTH && b.length > DATE_LENGTH) {
    const haveSameFractionAndZone = a.length === b.length && a.slice(SECONDS_END) === b.slice(SECONDS_END);
    return haveSameFractionAndZone ? compareText(a, b) : instantOf(a) - instantOf(b);
  }
  const shared = Math.min(a.length, b.length, DATE_LENGTH);
  const comparison = compareText(a.slice(0, shared), b.slice(0, shared));
  // They agree as far as the shorter one goes, as 2026 and 2026-03 do, so neither is known to come first.
  if (comparison === 0 && a.length !== b.length) return undefined;
  return comparison;
}

function instantOf(text: string): number {
  if (!text.startsWith('60', SECONDS_START)) return Date.parse(text);
  // FHIR has leap seconds and JavaScript does not.
  const secondBefore = `${text.slice(0, SECONDS_START)}59${text.slice(SECONDS_END)}`;
  return Date.parse(secondBefore) + 1000;
}

function compareQuantities(a: JsonObject, b: JsonObject): number | undefined {
  if (a.system !== b.system || (a.code ?? a.unit) !== (b.code ?? b.unit)) throw new Unsupported('The units differ.');
  return typeof a.value === 'number' && typeof b.value === 'number' ? a.value - b.value : undefined;
}
