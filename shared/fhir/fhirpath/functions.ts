import { isObject } from '../../json/value.ts';
import { distinct, identitiesOf, identity } from './compare.ts';
import {
  allChildren,
  childrenNamed,
  computed,
  EMPTY,
  type Environment,
  type Evaluate,
  fromBoolean,
  type Item,
  type Items,
  single,
  toBoolean,
  toText,
} from './item.ts';
import { Endless, Unsupported } from './parse.ts';

export type Apply = (input: Items, focus: Item, environment: Environment) => Items;

/** Makes a function from a call's compiled arguments. An optional argument that the call leaves out is not passed. */
type Builder = (...args: Evaluate[]) => Apply;

function where(criteria: Evaluate): Apply {
  return (input, _, environment) => input.filter((item) => toBoolean(criteria(item, environment)) === true);
}

function onText(apply: (text: string, argument: string) => unknown): Builder {
  return (argument) => (input, focus, environment) => {
    const text = toText(input);
    const other = toText(argument(focus, environment));
    return text === undefined || other === undefined ? EMPTY : [computed(apply(text, other))];
  };
}

function withCollection(apply: (input: Items, other: Items) => Items): Builder {
  return (other) => (input, focus, environment) => apply(input, other(focus, environment));
}

function onValue(apply: (value: unknown) => unknown): Builder {
  return () => (input) => {
    const value = single(input)?.value;
    const result = value === undefined ? undefined : apply(value);
    return result === undefined ? EMPTY : [computed(result)];
  };
}

function textOnly(value: unknown): string {
  if (typeof value !== 'string') throw new Unsupported('Expected a string.');
  return value;
}

function descendants(input: Items): Items {
  const children = input.flatMap(allChildren);
  return children.length === 0 ? EMPTY : [...children, ...descendants(children)];
}

/** Keeps the last pattern compiled, since a call nearly always has the same one. */
function matcher(): (text: string, pattern: string) => boolean {
  let last: { pattern: string; regex: RegExp } | undefined;
  return (text, pattern) => {
    if (last?.pattern !== pattern) last = { pattern, regex: new RegExp(pattern, 's') };
    return last.regex.test(text);
  };
}

function hasValue(input: Items): Items {
  const value = input.length === 1 ? input[0]?.value : undefined;
  return fromBoolean(value !== undefined && typeof value !== 'object');
}

function repeat(projection: Evaluate): Apply {
  return (input, _, environment) => {
    const found = new Map<string, Item>();
    const visit = (item: Item): void => {
      for (const next of projection(item, environment)) {
        if (!next.type) throw new Endless('A repeat() of computed values may never end.');
        found.set(identity(next), next);
      }
    };
    input.forEach(visit);
    // A Map's forEach also reaches what is added while it runs.
    found.forEach(visit);
    return [...found.values()];
  };
}

function memberOf(valueSet: Evaluate): Apply {
  return (input, focus, environment) => {
    const item = single(input);
    const url = toText(valueSet(focus, environment));
    const verdict = item && url ? environment.guide?.isMember(item, url) : undefined;
    return verdict === undefined ? needsServer(input) : fromBoolean(verdict);
  };
}

function slice(profile: Evaluate, name: Evaluate): Apply {
  return (input, focus, environment) => {
    const url = toText(profile(focus, environment)) ?? '';
    const sliceName = toText(name(focus, environment)) ?? '';
    return environment.guide?.slice(input, url, sliceName) ?? needsServer(input);
  };
}

/** The functions that are compiled, by name and number of arguments. */
export const FUNCTIONS: Record<string, Builder> = {
  'empty/0': () => (input) => fromBoolean(input.length === 0),
  'exists/0': () => (input) => fromBoolean(input.length > 0),
  'exists/1': (criteria) => {
    const filter = where(criteria);
    return (input, focus, environment) => fromBoolean(filter(input, focus, environment).length > 0);
  },
  'not/0': () => (input) => {
    const value = toBoolean(input);
    return value === undefined ? EMPTY : fromBoolean(!value);
  },
  'count/0': () => (input) => [computed(input.length)],
  'hasValue/0': () => hasValue,
  'where/1': where,
  'select/1': (projection) => (input, _, environment) => input.flatMap((item) => projection(item, environment)),
  'repeat/1': repeat,
  'all/1': (criteria) => (input, _, environment) =>
    fromBoolean(input.every((item) => toBoolean(criteria(item, environment)) === true)),
  'allTrue/0': () => (input) => fromBoolean(input.every(({ value }) => value === true)),
  'allFalse/0': () => (input) => fromBoolean(input.every(({ value }) => value === false)),
  'first/0': () => (input) => input.slice(0, 1),
  'last/0': () => (input) => input.slice(-1),
  'tail/0': () => (input) => input.slice(1),
  'distinct/0': () => distinct,
  'isDistinct/0': () => (input) => fromBoolean(distinct(input).length === input.length),
  'combine/1': withCollection((input, other) => [...input, ...other]),
  'intersect/1': withCollection((input, other) => {
    const others = identitiesOf(other);
    return distinct(input).filter((item) => others.has(identity(item)));
  }),
  'children/0': () => (input) => input.flatMap(allChildren),
  'descendants/0': () => descendants,
  'extension/1': withCollection((input, url) =>
    input
      .flatMap((item) => childrenNamed(item, 'extension'))
      .filter(({ value }) => isObject(value) && value.url === toText(url)),
  ),
  'iif/2': (test, then) => iif(test, then, () => EMPTY),
  'iif/3': iif,
  'trace/1': () => (input) => input,
  'trace/2': () => (input) => input,
  'startsWith/1': onText((text, prefix) => text.startsWith(prefix)),
  'endsWith/1': onText((text, suffix) => text.endsWith(suffix)),
  'contains/1': onText((text, part) => text.includes(part)),
  'matches/1': (pattern) => onText(matcher())(pattern),
  'length/0': onValue((value) => textOnly(value).length),
  // Parsing has lost the form in which a number was written, so the `fhirpath` package could do no better.
  'toString/0': onValue((value) => (typeof value === 'object' ? textOnly(value) : String(value))),
  'toInteger/0': onValue((value) => (/^[+-]?\d+$/.test(String(value)) ? Number(value) : undefined)),
  'resolve/0': () => needsServer,
  'memberOf/1': memberOf,
  'slice/2': slice,
  'conformsTo/1': () => needsServer,
  'substring/1': (start) => substring(start),
  'substring/2': substring,
};

function needsServer(input: Items): Items {
  if (input.length > 0) throw new Unsupported('Nothing is fetched.');
  return EMPTY;
}

function iif(test: Evaluate, then: Evaluate, otherwise: Evaluate): Apply {
  return (input, _, environment) => {
    const focus = single(input);
    if (!focus) throw new Unsupported('iif() on nothing has no focus.');
    const branch = toBoolean(test(focus, environment)) ? then : otherwise;
    return branch(focus, environment);
  };
}

function substring(start: Evaluate, length?: Evaluate): Apply {
  return (input, focus, environment) => {
    const text = toText(input);
    const from = single(start(focus, environment))?.value;
    const count = length && single(length(focus, environment))?.value;
    if (text === undefined || typeof from !== 'number') return EMPTY;
    if (from < 0 || from >= text.length) return EMPTY;
    const to = typeof count === 'number' ? from + count : undefined;
    return [computed(text.slice(from, to))];
  };
}
