import type { Model } from '../model/model.ts';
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
  '%ucum': constant([computed('http://unitsofmeasure.org')]),
};

/** Turns an expression into closures. Throws `Unsupported`, now or on evaluation, for what is beyond them. */
export function compile(expression: string, model: Model): Evaluate {
  function build(syntax: Syntax): Evaluate {
    switch (syntax.kind) {
      case 'literal':
        return constant(syntax.value === undefined ? EMPTY : [computed(syntax.value)]);
      case 'variable':
        return known(VARIABLES, syntax.name);
      case 'operator':
        return known(OPERATORS, syntax.name)(build(syntax.left), build(syntax.right));
      case 'member':
        return member(syntax.of && build(syntax.of), syntax.name);
      case 'call': {
        const { of, name, args } = syntax;
        const apply = typeFunction(name, args, model) ?? known(FUNCTIONS, `${name}/${args.length}`)(...args.map(build));
        const input = of ? build(of) : (focus: Item) => [focus];
        return (focus, environment) => apply(input(focus, environment), focus, environment);
      }
    }
  }
  return build(parse(expression));
}

function member(of: Evaluate | undefined, name: string): Evaluate {
  if (!of && /^[A-Z]/.test(name)) return (focus) => (focus.type?.isA(name) ? [focus] : EMPTY);
  if (!of) return (focus) => childrenNamed(focus, name);
  return (focus, environment) => {
    const input = of(focus, environment);
    const [first] = input;
    if (!first) return EMPTY;
    return input.length === 1 ? childrenNamed(first, name) : input.flatMap((item) => childrenNamed(item, name));
  };
}

function typeFunction(name: string, [argument]: Syntax[], model: Model): Apply | undefined {
  if (!['is', 'as', 'ofType'].includes(name)) return undefined;
  const type = argument?.kind === 'member' && !argument.of ? model.find(argument.name) : undefined;
  if (!type) throw new Unsupported('Only FHIR types are tested here.');
  const matches = (item: Item): boolean => item.type?.isA(type.name) ?? false;
  if (name !== 'is') return (input) => input.filter(matches);
  return (input) => {
    const item = single(input);
    return fromBoolean(item && matches(item));
  };
}

function known<Value>(table: Record<string, Value>, name: string): Value {
  const value = Object.hasOwn(table, name) ? table[name] : undefined;
  if (!value) throw new Unsupported(`${name} is not compiled.`);
  return value;
}
