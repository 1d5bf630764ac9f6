import { parse, type Syntax, Unsupported } from './parse.ts';

/** Functions whose result is empty when their input is. */
const NARROWING = new Set(['where', 'select', 'first', 'ofType']);

/**
 * An invariant's trigger is an element without which it is certainly true, so that it need not be evaluated. Most have
 * one: that of `name.empty() or …` is `name`.
 */
export function triggerOf(expression: string): string | undefined {
  try {
    return trueWithout(parse(expression));
  } catch (error) {
    if (error instanceof Unsupported) return undefined;
    throw error;
  }
}

/** An element whose absence makes the expression true. The next two do the same for false and for empty. */
function trueWithout(syntax: Syntax): string | undefined {
  if (syntax.kind === 'call') {
    if (syntax.name === 'not') return falseWithout(syntax.of);
    return syntax.name === 'empty' || syntax.name === 'all' ? emptyWithout(syntax.of) : undefined;
  }
  if (syntax.kind !== 'operator') return undefined;
  const { name, left, right } = syntax;
  if (name === 'implies') return falseWithout(left);
  if (name === 'or') return trueWithout(left);
  if (name !== 'and') return undefined;
  const element = trueWithout(left);
  return trueWithout(right) === element ? element : undefined;
}

function falseWithout(syntax: Syntax | undefined): string | undefined {
  if (syntax?.kind === 'operator' && syntax.name === 'and') return falseWithout(syntax.left);
  if (syntax?.kind === 'call' && syntax.name === 'exists') return emptyWithout(syntax.of);
  return undefined;
}

function emptyWithout(syntax: Syntax | undefined): string | undefined {
  if (syntax?.kind === 'member') return syntax.of ? emptyWithout(syntax.of) : syntax.name;
  if (syntax?.kind === 'call' && NARROWING.has(syntax.name)) return emptyWithout(syntax.of);
  return undefined;
}
