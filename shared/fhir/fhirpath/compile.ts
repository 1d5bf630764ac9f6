import { getOrCreate } from '../get-or-create.ts';
import { groupBy } from '../group-by.ts';
import type { Model } from '../model/model.ts';
import { equalsByIdentity, identity } from './compare.ts';
import { type Apply, FUNCTIONS } from './functions.ts';
import { childrenNamed, computed, EMPTY, type Evaluate, fromBoolean, type Item, type Items, single } from './item.ts';
import { OPERATORS } from './operators.ts';
import { parse, type Syntax, Unsupported } from './parse.ts';

const constant =
  (items: Items): Evaluate =>
  () =>
    items;

const VARIABLES: Record<string, Evaluate> = {
  $this: (focus) => [focus],
  '%context': (_, { context }) => [context],
  '%resource': (_, { resource }) => [resource],
  '%rootResource': (_, { root }) => [root],
  '%profile': (_, { guide }) => (guide ? [computed(guide.profile)] : EMPTY),
  '%ucum': constant([computed('http://unitsofmeasure.org')]),
};

/** Turns an expression into closures. It throws `Unsupported` for what is beyond them, and so may the closures. */
export function compile(expression: string, model: Model): Evaluate {
  return build(parse(expression), model);
}

/**
 * A path that starts at a variable gives the same result for every element that evaluates it, so the result is cached.
 * Without that, a list whose items each look at the whole list would take quadratic time.
 */
function build(syntax: Syntax, model: Model): Evaluate {
  const evaluate = buildIndexedWhere(syntax, model) ?? buildUncached(syntax, model);
  if (syntax.kind === 'variable') return evaluate;
  const anchor = anchorOf(syntax);
  if (!anchor) return evaluate;
  const results = new WeakMap<Item, Items>();
  return (focus, environment) => getOrCreate(results, environment[anchor], () => evaluate(focus, environment));
}

/** Answers `%resource.list.where(key = %context.value)` from an index of the list. Undefined for any other form. */
function buildIndexedWhere(syntax: Syntax, model: Model): Evaluate | undefined {
  if (syntax.kind !== 'call' || syntax.name !== 'where') return undefined;
  if (!syntax.of || !anchorOf(syntax.of)) return undefined;
  const [test] = syntax.args;
  if (test?.kind !== 'operator' || test.name !== '=') return undefined;
  if (hasVariable(test.left) || !anchorOf(test.right)) return undefined;

  const list = build(syntax.of, model);
  const keyOf = build(test.left, model);
  const wanted = build(test.right, model);
  const withoutIndex = buildUncached(syntax, model);
  const indexes = new WeakMap<Items, Map<string, Item[]>>();
  return (focus, environment) => {
    const items = list(focus, environment);
    const values = wanted(focus, environment);
    if (!values.every(equalsByIdentity)) return withoutIndex(focus, environment);
    const index = getOrCreate(indexes, items, () => groupBy(items, (item) => indexKey(keyOf(item, environment))));
    if (values.length === 0) return EMPTY;
    return index.get(indexKey(values)) ?? EMPTY;
  };
}

const indexKey = (items: Items): string => items.map(identity).join();

function buildUncached(syntax: Syntax, model: Model): Evaluate {
  switch (syntax.kind) {
    case 'literal':
      return constant(syntax.value === undefined ? EMPTY : [computed(syntax.value)]);
    case 'variable':
      return lookUp(VARIABLES, syntax.name);
    case 'operator': {
      const operator = lookUp(OPERATORS, syntax.name);
      return operator(build(syntax.left, model), build(syntax.right, model));
    }
    case 'member':
      return member(syntax.of && build(syntax.of, model), syntax.name);
    case 'call': {
      const apply = buildFunction(syntax.name, syntax.args, model);
      const input = syntax.of ? build(syntax.of, model) : (focus: Item) => [focus];
      return (focus, environment) => apply(input(focus, environment), focus, environment);
    }
  }
}

function buildFunction(name: string, args: Syntax[], model: Model): Apply {
  if (TYPE_FUNCTIONS.includes(name)) return typeFunction(name, args[0], model);
  const builder = lookUp(FUNCTIONS, `${name}/${args.length}`);
  return builder(...args.map((argument) => build(argument, model)));
}

/** The field of the environment at which a path starts. */
type Anchor = 'context' | 'resource' | 'root';

const ANCHORS: Record<string, Anchor> = {
  '%context': 'context',
  '%resource': 'resource',
  '%rootResource': 'root',
};

/** Their argument is the name of a type. */
const TYPE_FUNCTIONS = ['is', 'as', 'ofType'];

/** Their argument is about each item of the input, and not about the caller's focus. */
const PER_ITEM_FUNCTIONS = ['where', 'select', 'ofType', 'as'];

const hasVariable = (syntax: Syntax): boolean => JSON.stringify(syntax).includes('"name":"%');

/** The one variable that an expression depends on, if it is a path from there. */
function anchorOf(syntax: Syntax): Anchor | undefined {
  if (syntax.kind === 'variable') return ANCHORS[syntax.name];
  if (syntax.kind !== 'member' && syntax.kind !== 'call') return undefined;
  if (syntax.kind === 'call') {
    const dependsOnlyOnInput = syntax.args.every(
      (argument) => PER_ITEM_FUNCTIONS.includes(syntax.name) && !hasVariable(argument),
    );
    if (!dependsOnlyOnInput) return undefined;
  }
  return syntax.of && anchorOf(syntax.of);
}

function member(of: Evaluate | undefined, name: string): Evaluate {
  // A path may start with the name of a type, as Patient.name does.
  if (!of && /^[A-Z]/.test(name)) return (focus) => (focus.type?.isA(name) ? [focus] : EMPTY);
  if (!of) return (focus) => childrenNamed(focus, name);
  return (focus, environment) => {
    const input = of(focus, environment);
    const [first] = input;
    if (!first) return EMPTY;
    return input.length === 1 ? childrenNamed(first, name) : input.flatMap((item) => childrenNamed(item, name));
  };
}

function typeFunction(name: string, argument: Syntax | undefined, model: Model): Apply {
  const type = argument?.kind === 'member' && !argument.of ? model.find(argument.name) : undefined;
  if (!type) throw new Unsupported('Only FHIR types are tested here.');
  const matches = (item: Item): boolean => item.type?.isA(type.name) ?? false;
  if (name !== 'is') return (input) => input.filter(matches);
  return (input) => {
    const item = single(input);
    return fromBoolean(item && matches(item));
  };
}

function lookUp<Value>(byName: Record<string, Value>, name: string): Value {
  const value = Object.hasOwn(byName, name) ? byName[name] : undefined;
  if (!value) throw new Unsupported(`${name} is not compiled.`);
  return value;
}
