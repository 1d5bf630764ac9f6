/**
 * Reads the part of FHIRPath (https://hl7.org/fhirpath/N1/) that invariants commonly use. The `fhirpath` package takes
 * longer to load than Rosterline takes to start, so it is loaded only for what this leaves out.
 */
export type Syntax =
  | { kind: 'literal'; value: string | number | boolean | undefined }
  | { kind: 'variable'; name: string }
  | { kind: 'member'; of?: Syntax; name: string }
  | { kind: 'call'; of?: Syntax; name: string; args: Syntax[] }
  | { kind: 'operator'; name: string; left: Syntax; right: Syntax };

/** The expression, or the data that it met, is beyond the compiled subset. */
export class Unsupported extends Error {
  override name = 'Unsupported';
}

/** The evaluation might never end, so the `fhirpath` package must not try it either. */
export class Endless extends Unsupported {}

/** These keep parsing and evaluation within the stack. */
const MAX_TOKENS = 2000;
const MAX_DEPTH = 100;

/** A string, a name in backticks, a number, a name or a variable, a two-character operator, or any other character. */
const TOKEN = /\s*('(?:[^'\\]|\\.)*'|`[^`\\]*`|\d+(?:\.\d+)?|[$%]?[A-Za-z_]\w*|[<>!]=|\S)/gsy;
const ESCAPES: Record<string, string> = { f: '\f', n: '\n', r: '\r', t: '\t' };

/** From the loosest to the tightest. */
const PRECEDENCE = [
  ['implies'],
  ['or', 'xor'],
  ['and'],
  ['in', 'contains'],
  ['=', '!='],
  ['<', '<=', '>', '>='],
  ['|'],
  ['is', 'as'],
  ['+', '-', '&'],
  ['*', 'mod'],
];

export function parse(expression: string): Syntax {
  const tokens = Array.from(expression.matchAll(TOKEN), (match) => match[1] ?? '');
  if (tokens.length > MAX_TOKENS) throw new Unsupported('The expression is too long to compile.');
  return new Parser(expression, tokens).whole();
}

/** Recursive descent, with a method for each rule of the grammar. */
class Parser {
  readonly #expression: string;
  readonly #tokens: string[];
  #at = 0;
  #depth = 0;

  constructor(expression: string, tokens: string[]) {
    this.#expression = expression;
    this.#tokens = tokens;
  }

  whole(): Syntax {
    const syntax = this.#binary();
    if (this.#at !== this.#tokens.length) throw this.#unsupported();
    return syntax;
  }

  /** `level` is an index of `PRECEDENCE`. */
  #binary(level = 0): Syntax {
    const operators = PRECEDENCE[level];
    if (!operators) return this.#path();
    let left = this.#binary(level + 1);
    while (operators.includes(this.#peek())) {
      const name = this.#next();
      const right = this.#binary(level + 1);
      if (name === 'is' || name === 'as') left = { kind: 'call', of: left, name, args: [right] };
      else left = { kind: 'operator', name, left, right };
    }
    return left;
  }

  #path(): Syntax {
    this.#depth++;
    if (this.#depth > MAX_DEPTH) throw this.#unsupported();
    let syntax = this.#term();
    while (this.#accept('.')) syntax = this.#invocation(syntax);
    this.#depth--;
    return syntax;
  }

  #term(): Syntax {
    if (this.#accept('(')) {
      const inner = this.#binary();
      this.#expect(')');
      return inner;
    }
    if (this.#accept('{')) {
      this.#expect('}');
      return { kind: 'literal', value: undefined };
    }
    const simple = literalOrVariable(this.#peek());
    if (!simple) return this.#invocation();
    this.#next();
    return simple;
  }

  #invocation(of?: Syntax): Syntax {
    if (!/^[A-Za-z_`]/.test(this.#peek())) throw this.#unsupported();
    const name = this.#next().replaceAll('`', '');
    if (!this.#accept('(')) return { kind: 'member', of, name };
    return { kind: 'call', of, name, args: this.#arguments() };
  }

  /** Reads what follows a call's opening parenthesis. */
  #arguments(): Syntax[] {
    if (this.#accept(')')) return [];
    const args = [this.#binary()];
    while (this.#accept(',')) args.push(this.#binary());
    this.#expect(')');
    return args;
  }

  /** Empty at the end. */
  #peek(): string {
    return this.#tokens[this.#at] ?? '';
  }

  #next(): string {
    const token = this.#peek();
    this.#at++;
    return token;
  }

  /** Moves past the next token if it is this one. */
  #accept(token: string): boolean {
    if (this.#peek() !== token) return false;
    this.#at++;
    return true;
  }

  #expect(token: string): void {
    if (!this.#accept(token)) throw this.#unsupported();
  }

  #unsupported(): Unsupported {
    return new Unsupported(`Cannot compile ${this.#peek() || 'the end'} in ${this.#expression}`);
  }
}

function literalOrVariable(token: string): Syntax | undefined {
  if (/^'./s.test(token)) return { kind: 'literal', value: unescaped(token.slice(1, -1)) };
  if (/^[$%]./.test(token)) return { kind: 'variable', name: token };
  if (/^\d/.test(token)) return { kind: 'literal', value: Number(token) };
  if (token === 'true' || token === 'false') return { kind: 'literal', value: token === 'true' };
  return undefined;
}

function unescaped(text: string): string {
  return text.replace(/\\(u[0-9a-fA-F]{4}|.)/gs, (_, code: string) => {
    if (code.length === 1) return ESCAPES[code] ?? code;
    return String.fromCharCode(Number.parseInt(code.slice(1), 16));
  });
}
