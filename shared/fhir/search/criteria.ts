import { isObject, type JsonObject, objectsIn, quote } from '../../json/value.ts';
import { compile } from '../fhirpath/compile.ts';
import type { Item } from '../fhirpath/item.ts';
import type { Model } from '../model/model.ts';
import { RequestError } from '../operation-outcome.ts';
import { type Span, spanOf } from '../values/dates.ts';
import { type Coded, matchesToken, parseTokens, parseValues } from '../values/token.ts';

/** https://hl7.org/fhir/R4/search.html, for one resource at a time. */

type Kind = 'token' | 'reference' | 'date';

/** A search parameter, as the build stores it. `findParameter` reads it. */
type StoredParameter = [kind: Kind, expression: string];

/** By resource type, and then by name. */
export type SearchDefinitions = Record<string, Record<string, StoredParameter>>;

export interface Criterion {
  kind: Kind;
  expression: string;
  modifier?: string;
  value: string;
}

const FOREVER = Number.POSITIVE_INFINITY;

/** Whether the span of a resource's value meets the one that a search asks for. */
type SpanTest = (asked: Span, found: Span) => boolean;

const within: SpanTest = (asked, found) => found.from >= asked.from && found.to <= asked.to;
const PREFIXES: Record<string, SpanTest> = {
  eq: within,
  ne: (asked, found) => !within(asked, found),
  gt: (asked, found) => found.to > asked.to,
  lt: (asked, found) => found.from < asked.from,
  ge: (asked, found) => found.to > asked.to || within(asked, found),
  le: (asked, found) => found.from < asked.from || within(asked, found),
  sa: (asked, found) => found.from >= asked.to,
  eb: (asked, found) => found.to <= asked.from,
};

/** Throws for what could not be honoured. */
export function toCriterion(
  model: Model,
  definitions: SearchDefinitions,
  type: string,
  given: string,
  value: string,
): Criterion {
  const [name = '', modifier, ...more] = given.split(':');
  const refusal = (reason: string): RequestError =>
    new RequestError(400, 'not-supported', `${type} cannot be filtered by ${quote(`${given}=${value}`)}: ${reason}.`);
  const parameter = findParameter(definitions, type, name) ?? findParameter(definitions, 'Resource', name);
  if (!parameter) {
    throw refusal(`it is no token, reference or date parameter that Rosterline has for FHIR ${model.version}`);
  }
  const { kind, expression } = parameter;
  if (more.length > 0 || !isSupportedModifier(modifier, kind)) {
    throw refusal('the only modifiers are :missing, and :not for a token');
  }
  if (!isReadable({ kind, expression, modifier, value })) throw refusal('its value cannot be read');
  try {
    compile(expression, model);
  } catch {
    throw refusal('its definition cannot be evaluated');
  }
  return { kind, expression, modifier, value };
}

function findParameter(
  definitions: SearchDefinitions,
  type: string,
  name: string,
): Pick<Criterion, 'kind' | 'expression'> | undefined {
  const ofType = definitions[type] ?? {};
  const stored = Object.hasOwn(ofType, name) ? ofType[name] : undefined;
  if (!stored) return undefined;
  const [kind, expression] = stored;
  return { kind, expression };
}

function isSupportedModifier(modifier: string | undefined, kind: Kind): boolean {
  if (modifier === 'not') return kind === 'token';
  return modifier === undefined || modifier === 'missing';
}

function isReadable({ kind, modifier, value }: Criterion): boolean {
  if (modifier === 'missing') return value === 'true' || value === 'false';
  const alternatives = parseValues(value);
  if (alternatives.includes('')) return false;
  return kind !== 'date' || alternatives.every((one) => parseDate(one) !== undefined);
}

/** A resource passes if it meets all the criteria of any one list. */
export function resourceFilter(model: Model, lists: Criterion[][]): (resource: JsonObject) => boolean {
  const tests = lists.map((criteria) =>
    criteria.map((criterion) => ({ evaluate: compile(criterion.expression, model), holds: toTest(criterion) })),
  );
  return (value) => {
    const item = { value, type: model.resourceType(value.resourceType), extra: undefined };
    const environment = { resource: item, root: item, context: item };
    return tests.some((all) =>
      all.every(({ evaluate, holds }) => holds(evaluate(item, environment).filter((one) => one.value !== undefined))),
    );
  };
}

function toTest({ kind, modifier, value }: Criterion): (items: Item[]) => boolean {
  if (modifier === 'missing') {
    return value === 'true' ? (items) => items.length === 0 : (items) => items.length > 0;
  }
  const testOfKind = { token: tokenTest, reference: referenceTest, date: dateTest }[kind];
  const matches = testOfKind(value);
  if (modifier === 'not') return (items) => !items.some(matches);
  return (items) => items.some(matches);
}

function tokenTest(text: string): (item: Item) => boolean {
  const tokens = parseTokens(text);
  // A plain code has its system from its binding.
  return ({ value }) =>
    isObject(value) ? matchesToken(tokens, codesIn(value)) : tokens.some(({ code }) => code === String(value));
}

/** Of a CodeableConcept, a Coding, an Identifier or a ContactPoint. */
function codesIn(element: JsonObject): Coded[] {
  const coded = element.coding === undefined ? [element] : objectsIn(element.coding);
  return coded.map(({ system = '', code, value = '' }) => [`${system}`, `${code ?? value}`]);
}

export function referenceTest(text: string): (item: Pick<Item, 'value'>) => boolean {
  const wanted = parseValues(text);
  return ({ value }) => {
    const reference = String(isObject(value) ? value.reference : value);
    const found = reference.replace(/\/_history\/.*|\|.*/s, '');
    return wanted.some((one) => found === one || found.endsWith(`/${one}`));
  };
}

function parseDate(text: string): { holds: SpanTest; asked: Span } | undefined {
  // A plus sign that was not encoded arrives as a space.
  const repaired = text.replace(' ', '+');
  const hasPrefix = /^[a-z]{2}/.test(repaired);
  const holds = PREFIXES[hasPrefix ? repaired.slice(0, 2) : 'eq'];
  const asked = spanOf(hasPrefix ? repaired.slice(2) : repaired);
  if (!holds || !asked) return undefined;
  return { holds, asked };
}

function dateTest(text: string): (item: Item) => boolean {
  const tests = parseValues(text).flatMap((one) => parseDate(one) ?? []);
  return ({ value }) => {
    const found = outerSpan(value);
    return found !== undefined && tests.some(({ holds, asked }) => holds(asked, found));
  };
}

/** Of a date, a Period or a Timing. */
function outerSpan(value: unknown): Span | undefined {
  if (!isObject(value)) return spanOf(value);
  if (value.start ?? value.end) {
    return { from: spanOf(value.start)?.from ?? -FOREVER, to: spanOf(value.end)?.to ?? FOREVER };
  }
  const bounds = isObject(value.repeat) ? value.repeat.boundsPeriod : undefined;
  const spans = [value.event, bounds].flat().flatMap((one) => outerSpan(one) ?? []);
  if (spans.length === 0) return undefined;
  return spans.reduce((a, b) => ({ from: Math.min(a.from, b.from), to: Math.max(a.to, b.to) }));
}
