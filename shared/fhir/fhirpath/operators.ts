import { compare, distinct, equal, equalsByIdentity, identitiesOf, identity } from './compare.ts';
import {
  computed,
  EMPTY,
  type Evaluate,
  fromBoolean,
  type Item,
  type Items,
  single,
  toBoolean,
  toText,
} from './item.ts';
import { Unsupported } from './parse.ts';

type Operator = (left: Evaluate, right: Evaluate) => Evaluate;

/** A longer collection is searched through a set of its items. */
const MAX_ITEMS_SCANNED = 8;

/**
 * Three-valued logic. A left side that equals `decisive` gives `result` at once, and so does a right side that equals
 * `result`. Otherwise the answer is the right side, unless the left is unknown.
 */
function logic({ decisive, result }: { decisive: boolean; result: boolean }): Operator {
  return (left, right) => (focus, environment) => {
    const a = toBoolean(left(focus, environment));
    if (a === decisive) return fromBoolean(result);
    const b = toBoolean(right(focus, environment));
    if (b === result) return fromBoolean(result);
    return a === undefined ? EMPTY : fromBoolean(b);
  };
}

function onCollections(combine: (left: Items, right: Items) => Items): Operator {
  return (left, right) => (focus, environment) => combine(left(focus, environment), right(focus, environment));
}

function onValues(combine: (left: Item, right: Item) => Items): Operator {
  return onCollections((left, right) => {
    const a = single(left);
    const b = single(right);
    return a?.value === undefined || b?.value === undefined ? EMPTY : combine(a, b);
  });
}

function ordering(holds: (comparison: number) => boolean): Operator {
  return onValues((a, b) => {
    const comparison = compare(a, b);
    return comparison === undefined ? EMPTY : fromBoolean(holds(comparison));
  });
}

function equality(wanted: boolean): Operator {
  return onCollections((left, right) => {
    if (left.length === 0 || right.length === 0) return EMPTY;
    if (left.length !== right.length) return fromBoolean(!wanted);
    for (const [index, item] of left.entries()) {
      const same = equal(item, right[index] ?? item);
      if (same === undefined) return EMPTY;
      if (!same) return fromBoolean(!wanted);
    }
    return fromBoolean(wanted);
  });
}

function membership(one: Items, all: Items): Items {
  const item = single(one);
  if (!item) return EMPTY;
  if (all.length > MAX_ITEMS_SCANNED && equalsByIdentity(item)) {
    return fromBoolean(identitiesOf(all).has(identity(item)));
  }
  return fromBoolean(all.some((other) => equal(item, other)));
}

function arithmetic(calculate: (a: number, b: number) => number, { joinsText = false } = {}): Operator {
  return onValues(({ value: a }, { value: b }) => {
    if (joinsText && typeof a === 'string' && typeof b === 'string') return [computed(a + b)];
    if (Number.isInteger(a) && Number.isInteger(b)) return [computed(calculate(Number(a), Number(b)))];
    throw new Unsupported('Only whole numbers and strings are calculated with here.');
  });
}

export const OPERATORS: Record<string, Operator> = {
  or: logic({ decisive: true, result: true }),
  and: logic({ decisive: false, result: false }),
  implies: logic({ decisive: false, result: true }),
  xor: onValues((a, b) => fromBoolean(toBoolean([a]) !== toBoolean([b]))),
  '=': equality(true),
  '!=': equality(false),
  '<': ordering((comparison) => comparison < 0),
  '<=': ordering((comparison) => comparison <= 0),
  '>': ordering((comparison) => comparison > 0),
  '>=': ordering((comparison) => comparison >= 0),
  in: onCollections(membership),
  contains: onCollections((all, one) => membership(one, all)),
  '|': onCollections((left, right) => distinct([...left, ...right])),
  '&': onCollections((left, right) => [computed((toText(left) ?? '') + (toText(right) ?? ''))]),
  '+': arithmetic((a, b) => a + b, { joinsText: true }),
  '-': arithmetic((a, b) => a - b),
  '*': arithmetic((a, b) => a * b),
  mod: arithmetic((a, b) => a % b),
};
