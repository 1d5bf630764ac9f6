import { parse, type Syntax, Unsupported } from './parse.ts';

/** Functions that give nothing for nothing. */
const NARROWING = new Set(['where', 'select', 'first', 'ofType']);

/** An element without which the expression is certainly true, so that it need not be evaluated. Most have one. */
export function triggerOf(expression: string): string | undefined {
  try {
    return trueWithout(parse(expression));
  } catch (error) {
    if (error instanceof Unsupported) return undefined;
    throw error;
  }
}

function trueWithout(syntax: Syntax): string | undefined {
  if (syntax.kind === 'call') {
    if (syntax.name === 'not') return falseWithout(syntax.of);
    return syntax.name === 'empty' || syntax.name === 'all' ? emptyWithout(syntax.of) : undefined;
  }
  if (syntax.kind !== 'operator') return undefined;
  const { name, left, right } = syntax;
  if (name === 'implies') return falseWithout(left);
  const element = trueWithout(left);
  return name === 'or' || (name === 'and' && trueWithout(right) === element) ? element : undefined;
}

function falseWithout(syntax: Syntax | undefined): string | undefined {
  if (syntax?.kind === 'operator') return syntax.name === 'and' ? falseWithout(syntax.left) : undefined;
  return syntax?.kind === 'call' && syntax.name === 'exists' ? emptyWithout(syntax.of) : undefined;
}

function emptyWithout(syntax: Syntax | undefined): string | undefined {
  if (syntax?.kind === 'member') return syntax.of ? emptyWithout(syntax.of) : syntax.name;
  return syntax?.kind === 'call' && NARROWING.has(syntax.name) ? emptyWithout(syntax.of) : undefined;
}
