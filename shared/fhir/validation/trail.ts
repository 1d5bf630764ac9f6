import { parseExact, WrittenNumber } from '../../json/canonical.ts';
import { isObject, printable } from '../../json/value.ts';
import type { Finding } from '../finding.ts';
import { type NamedRule, namedRule, type Rule } from '../rules.ts';

/** One resource can have the same fault a million times. */
export const MAX_FINDINGS = 20;

/** How many things that could not be checked are reported, for a resource and for a job. */
export const MAX_NOTES = 200;

/** A path cuts a longer key off, since an unknown key can be of any length. */
export const MAX_KEY_LENGTH_SHOWN = 64;

const NOT_CHECKED = namedRule('not-checked');
/** What follows a key whose value is a decimal, or an array that may hold one. */
const DECIMAL_VALUE = /\s*:\s*(?:\[|-?\d+[.eE])/y;

/** Where a walk through one resource is, and what it has found. */
export class Trail {
  readonly findings: Finding[] = [];
  /** Counts the faults of form, including those past `MAX_FINDINGS`. */
  malformed = 0;
  /** JSON keys and indexes, from the resource down. */
  readonly steps: (string | number)[] = [];
  readonly #type: string;
  readonly #text: string | undefined;
  #errors = 0;
  /** The resource, parsed again with its numbers as they were written. */
  #exact: unknown;
  /** What `mayBeDecimal` has said of each key. */
  #decimalKeys: Map<string, boolean> | undefined;

  /** `text` is what the resource was parsed from. */
  constructor(type: string, text: string | undefined) {
    this.#type = type;
    this.#text = text;
  }

  /** The path of the element at hand, or of its child. */
  path(child?: string): string {
    const steps = child === undefined ? this.steps : [...this.steps, child];
    return this.#type + steps.map(stepText).join('');
  }

  /** The JSON does not have FHIR's form here, so no invariant around it can be trusted. */
  malformation(rule: NamedRule | Rule, problem: string, detail: string, child?: string): void {
    this.malformed++;
    this.error(rule, problem, detail, child);
  }

  error(broken: NamedRule | Rule, problem: string, detail: string, child?: string): void {
    const { rule, code } = typeof broken === 'string' ? namedRule(broken) : broken;
    // Each rule is reported at least once, or allowing the others would let it through.
    if (this.#errors >= MAX_FINDINGS && this.findings.some((other) => other.rule === rule)) return;
    const path = this.path(child);
    // An extension may be reached both through a profile and by its own definition.
    if (this.findings.some((other) => other.path === path && other.problem === problem)) return;
    this.#errors++;
    this.findings.push({ severity: 'error', rule, code, path, problem, detail });
  }

  /** Says that something could not be checked. */
  note(problem: string, detail: string): void {
    const notes = this.findings.length - this.#errors;
    if (notes === MAX_NOTES) return;
    if (this.findings.some((other) => other.detail === detail)) return;
    // Nearly every resource claims a profile that is not loaded, so this is written out, which is faster than a spread.
    const { rule, code } = NOT_CHECKED;
    this.findings.push({ severity: 'warning', rule, code, path: undefined, problem, detail, once: true });
  }

  /** How the number at hand was written, if that was as a decimal. Parsing loses the difference between 1 and 1.0. */
  writtenAsDecimal(): string | undefined {
    const key = String(this.steps.findLast((step) => typeof step === 'string'));
    this.#decimalKeys ??= new Map();
    const isPossible = this.#decimalKeys.get(key) ?? mayBeDecimal(this.#text ?? '', key);
    this.#decimalKeys.set(key, isPossible);
    if (!isPossible) return undefined;
    this.#exact ??= parseExact(this.#text ?? '');
    let value = this.#exact;
    for (const step of this.steps) value = childAt(value, step);
    return value instanceof WrittenNumber && /[.eE]/.test(value.text) ? value.text : undefined;
  }
}

function stepText(step: string | number): string {
  return typeof step === 'number' ? `[${step}]` : `.${printable(step.slice(0, MAX_KEY_LENGTH_SHOWN))}`;
}

function childAt(value: unknown, step: string | number): unknown {
  if (Array.isArray(value)) return value[Number(step)];
  return isObject(value) ? value[step] : undefined;
}

/** Whether this key is anywhere followed by a decimal or an array. Nearly always not, which saves parsing again. */
function mayBeDecimal(text: string, key: string): boolean {
  // A search that started with the quote would stop at every string.
  const quoted = `${key}"`;
  for (let at = text.indexOf(quoted); at !== -1; at = text.indexOf(quoted, at + 1)) {
    DECIMAL_VALUE.lastIndex = at + quoted.length;
    if (DECIMAL_VALUE.test(text)) return true;
  }
  return false;
}
