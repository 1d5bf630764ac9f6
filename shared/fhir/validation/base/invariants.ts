import { isObject, type JsonObject, objectsIn, quote } from '../../../json/value.ts';
import { compile } from '../../fhirpath/compile.ts';
import { interpret } from '../../fhirpath/interpret.ts';
import { type Evaluate, type Guide, type Item, toBoolean } from '../../fhirpath/item.ts';
import { Endless } from '../../fhirpath/parse.ts';
import type { Model } from '../../model/model.ts';
import type { Invariant } from '../../model/rules.ts';
import { SECONDS_END, spanOf } from '../../values/dates.ts';
import { checkNarrative } from './narrative.ts';
import { collectLocalReferences, localType, type RuleScope, targetType } from './references.ts';

/** No evaluator could decide. */
export const NOT_CHECKED = Symbol('not checked');

/** Undefined when the invariant holds. Otherwise what to tell the sender beyond the rule's own words, if anything. */
export type Verdict = string | undefined | typeof NOT_CHECKED;

/** An invariant that is ready to be checked. */
export interface CompiledInvariant extends Invariant {
  check: InvariantCheck;
}

type InvariantCheck = (item: Item, scope: RuleScope, guide?: Guide) => Verdict;

/** The verdict on an invariant that is broken, when its own words say all that there is to say. */
const BROKEN = '';

const MAX_ZONE_OFFSET_MS = 14 * 60 * 60 * 1000;

const NEEDS_SERVER = /\b(resolve|memberOf|slice|conformsTo|subsumes|subsumedBy)\(|%terminologies|^$/;

/** Those whose published expression is very slow, needs a server, or cannot say what is wrong. */
const BY_HAND: Record<string, (item: Item, scope: RuleScope, model: Model) => Verdict> = {
  'ref-1': localReferenceResolves,
  'dom-3': containedAreReferenced,
  'ctm-1': onlyPractitionerActsOnBehalf,
  // From R5 on.
  'per-1 by bounds': periodBoundsAreInOrder,
  'txt-1': ({ value }) => narrativeVerdict(value, 'txt-1'),
  'txt-2': ({ value }) => narrativeVerdict(value, 'txt-2'),
};

function localReferenceResolves({ value }: Item, scope: RuleScope): Verdict {
  const reference = isObject(value) ? value.reference : undefined;
  if (typeof reference !== 'string' || !reference.startsWith('#')) return undefined;
  if (localType(reference, scope) !== undefined) return undefined;
  return `No contained resource has the id ${quote(reference.slice(1))}.`;
}

/** A contained resource must be referred to, or itself refer to its container with `#`. */
function containedAreReferenced({ value }: Item, { whole, root }: RuleScope): Verdict {
  if (!isObject(value) || value.contained === undefined) return undefined;
  const isPartOfGroup = whole !== undefined && value === root.value;
  const referenced = isPartOfGroup ? whole.references : collectLocalReferences(value, new Set());
  for (const inner of objectsIn(value.contained)) {
    if (inner.id === undefined || referenced.has(`#${inner.id}`)) continue;
    const refersToContainer = collectLocalReferences(inner, new Set()).has('#');
    if (!refersToContainer) return `Nothing refers to #${inner.id}.`;
  }
  return undefined;
}

/** Nothing is fetched, so only a member that is contained is checked. */
function onlyPractitionerActsOnBehalf({ value }: Item, scope: RuleScope, model: Model): Verdict {
  if (!isObject(value) || value.onBehalfOf === undefined || !isObject(value.member)) return undefined;
  if (!String(value.member.reference).startsWith('#')) return undefined;
  const member = targetType(value.member, scope, model);
  return member === undefined || member === 'Practitioner' ? undefined : `The member is a ${member}.`;
}

function periodBoundsAreInOrder({ value }: Item): Verdict {
  if (!isObject(value)) return undefined;
  const start = spanOf(value.start);
  const end = spanOf(value.end);
  if (!start || !end) return undefined;
  return start.from >= end.to + zoneAllowance(value) ? BROKEN : undefined;
}

/** Quick tests for the usual case of ext-1 and per-1, which are met most often. If one says no, the expression decides. */
const PLAINLY_HOLDS = new Map([
  ['extension.exists() != value.exists()', hasValueAlone],
  ['start.hasValue().not() or end.hasValue().not() or (start <= end)', isPlainlyInOrder],
]);

function hasValueAlone({ value, type }: Item): boolean {
  if (!isObject(value) || value.extension !== undefined) return false;
  for (const key in value) {
    if (type?.fields.get(key)?.name === 'value') return true;
  }
  return false;
}

/** Two times of one precision, fraction and zone sort as their texts do. */
function isPlainlyInOrder({ value }: Item): boolean {
  if (!isObject(value)) return false;
  const { start, end } = value;
  if (typeof start !== 'string' || typeof end !== 'string') return false;
  return start.length === end.length && start.slice(SECONDS_END) === end.slice(SECONDS_END) && start <= end;
}

/** A date without a time could be in any zone, which is up to 14 hours from UTC. */
function zoneAllowance({ start, end }: JsonObject): number {
  const startHasTime = String(start).includes('T');
  const endHasTime = String(end).includes('T');
  return startHasTime === endHasTime ? 0 : MAX_ZONE_OFFSET_MS;
}

function narrativeVerdict(xhtml: unknown, key: string): Verdict {
  const fault = checkNarrative(String(xhtml));
  return fault?.key === key ? fault.detail : undefined;
}

export function compileInvariant(invariant: Invariant, model: Model): CompiledInvariant {
  return { ...invariant, check: checkOf(invariant, model) };
}

function checkOf({ key, expression }: Invariant, model: Model): InvariantCheck {
  const name = key === 'per-1' && expression.includes('Boundary') ? 'per-1 by bounds' : key;
  const byHand = Object.hasOwn(BY_HAND, name) ? BY_HAND[name] : undefined;
  if (byHand) return (item, scope) => byHand(item, scope, model);
  return NEEDS_SERVER.test(expression) ? checkWithoutServer(expression, model) : checkByEvaluating(expression, model);
}

/** An invariant holds only when it is true. As in HL7's validator, one that comes out empty fails. */
function checkByEvaluating(expression: string, model: Model): InvariantCheck {
  const compiled = tryToCompile(expression, model);
  const interpreted = interpret(expression, model);
  const evaluators = compiled ? [compiled, interpreted] : [interpreted];
  const plainlyHolds = PLAINLY_HOLDS.get(expression);
  return (context, { resource, root }) => {
    if (plainlyHolds?.(context)) return undefined;
    for (const evaluate of evaluators) {
      try {
        const holds = toBoolean(evaluate(context, { resource, root, context }));
        if (holds) return undefined;
        return holds === false ? BROKEN : 'A value that it needs is missing, or too imprecise to compare.';
      } catch (error) {
        // After any other error, the next evaluator may know more.
        if (error instanceof Endless) break;
      }
    }
    return NOT_CHECKED;
  };
}

/** An expression that needs a server may still be settled by its other parts, before it gets to what cannot be done. */
function checkWithoutServer(expression: string, model: Model): InvariantCheck {
  const evaluate = tryToCompile(expression, model);
  return (context, { resource, root }, guide) => {
    try {
      const holds = evaluate && toBoolean(evaluate(context, { resource, root, context, guide }));
      if (holds === undefined) return NOT_CHECKED;
      return holds ? undefined : BROKEN;
    } catch {
      return NOT_CHECKED;
    }
  };
}

function tryToCompile(expression: string, model: Model): Evaluate | undefined {
  try {
    return compile(expression, model);
  } catch {
    return undefined;
  }
}
