import { isObject, printable, quote, sameValue } from '../../../json/value.ts';
import type { Guide } from '../../fhirpath/item.ts';
import type { FhirType, Field } from '../../model/model.ts';
import type { Invariant } from '../../model/rules.ts';
import { invariantRule } from '../../rules.ts';
import { requiredBinding } from '../../validation/base/binding.ts';
import { compileInvariant, NOT_CHECKED } from '../../validation/base/invariants.ts';
import { referenceIn, targetType } from '../../validation/base/references.ts';
import type { Catalog } from '../catalog.ts';
import type { Constraint } from '../constraint.ts';
import { guidesOf, isMember } from '../guide.ts';
import { breach, type Check, type Depth, notChecked, type Run } from '../run.ts';
import { boundCheck } from './bounds.ts';
import { matchesPattern } from './match.ts';

export type ValueChecks = (constraint: Constraint, type: FhirType, field: Field | undefined) => (Check | undefined)[];

const MAX_SHOWN_LENGTH = 400;
const BINDABLE_TYPES = ['code', 'Coding', 'CodeableConcept', 'CodeableReference', 'Quantity', 'string', 'uri'];

/** The checks of a value itself. Each is left out where the profile only repeats the base specification. */
export function valueChecks(catalog: Catalog, { strict, thorough }: Depth): ValueChecks {
  const guideOf = thorough ? guidesOf(catalog) : undefined;
  return (constraint, type, field) => {
    const { fixed, pattern, maxLength, valueSet, alsoValueSets = [], invariants = [], unsupported = [] } = constraint;
    const checks: (Check | undefined)[] = unsupported.map(unchecked);
    if (fixed !== undefined) checks.push(valueCheck(fixed, sameValue, 'is not the fixed value'));
    if (pattern !== undefined) checks.push(valueCheck(pattern, matchesPattern, 'does not match the pattern'));
    if (maxLength !== undefined) checks.push(lengthCheck(maxLength));
    for (const side of ['min', 'max'] as const) {
      const bound = constraint[`${side}Value`];
      if (bound === undefined) continue;
      checks.push(thorough ? boundCheck(side, bound, type) : unchecked(`${side}Value`));
    }
    checks.push(targetCheck(catalog, constraint, type, field));
    if (!strict) return checks;

    const bindings = valueSet === undefined ? [] : [valueSet];
    if (thorough) bindings.push(...alsoValueSets);
    for (const url of bindings) {
      if (url !== field?.element.valueSet) checks.push(bindingCheck(catalog, url, type));
    }
    const baseKeys = baseInvariants(type, field).map(({ key }) => key);
    for (const invariant of invariants) {
      if (!baseKeys.includes(invariant.key)) checks.push(invariantCheck(invariant, type, guideOf));
    }
    return checks;
  };
}

/** Those that the base specification has for an element and for its type. */
function baseInvariants(type: FhirType, field: Field | undefined): Invariant[] {
  const ofElement = field?.element.invariants ?? [];
  const ofElementWithType = field?.element.typeInvariants?.[type.name] ?? [];
  const ofType = type.definition.invariants ?? [];
  return type.model.invariants([...ofElement, ...ofElementWithType, ...ofType]);
}

/** Only says that a rule was not checked. */
function unchecked(rule: string): Check {
  return (_, run) => notChecked(run, rule);
}

function valueCheck(wanted: unknown, matches: (wanted: unknown, value: unknown) => boolean, problem: string): Check {
  const shown = printable(JSON.stringify(wanted).slice(0, MAX_SHOWN_LENGTH));
  return ({ value }, run) => {
    if (matches(wanted, value)) return;
    breach(run, 'profile-value', `${problem} ${shown}`, isObject(value) ? '' : `Found ${quote(value)}.`);
  };
}

function lengthCheck(maxLength: number): Check {
  return ({ value }, run) => {
    if (typeof value === 'string' && [...value].length > maxLength) {
      breach(run, 'profile-value', `is longer than ${maxLength} characters`, '');
    }
  };
}

function targetCheck(
  catalog: Catalog,
  { types = [] }: Constraint,
  type: FhirType,
  field: Field | undefined,
): Check | undefined {
  if (!type.name.endsWith('Reference')) return undefined;
  const urls = types.filter(({ code }) => code === type.name).flatMap(({ targets = [] }) => targets);
  const allowed = new Set(urls.map((url) => catalog.referenced(url)?.type));
  if (urls.length === 0 || allowed.has('Resource')) return undefined;
  const onlyRepeatsBase = field?.element.targets?.every((target) => allowed.has(target));
  if (onlyRepeatsBase) return undefined;
  const unknown = urls.find((url) => !catalog.referenced(url));
  return ({ value }, run) => {
    if (!isObject(value)) return;
    const found = targetType(referenceIn(value), run.scope, catalog.model);
    if (found === undefined || allowed.has(found)) return;
    if (unknown !== undefined) {
      notChecked(run, `what it may refer to, since ${unknown} is not loaded`);
      return;
    }
    const detail = `Found ${found}. It can refer to ${[...allowed].join(', ')}.`;
    breach(run, 'profile-value', 'refers to the wrong type', detail);
  };
}

function bindingCheck(catalog: Catalog, url: string, type: FhirType): Check | undefined {
  if (!BINDABLE_TYPES.some((name) => type.isA(name))) return undefined;
  const expansion = catalog.expansion(url);
  if (!expansion) return outlineCheck(catalog, url);
  const binding = requiredBinding(url, expansion, type.name);
  return ({ value }, run) => {
    const unbound = value === undefined ? undefined : binding(value);
    if (unbound !== undefined) breach(run, 'profile-binding', 'is not an allowed code', unbound);
  };
}

/** A value set that cannot be expanded still says which systems its codes are of. */
function outlineCheck(catalog: Catalog, url: string): Check {
  return (item, run) => {
    if (item.value === undefined) return;
    const isOnlyReference = item.type?.name === 'CodeableReference' && isObject(item.value) && !item.value.concept;
    if (isOnlyReference) return;
    const verdict = isMember(catalog, url, item);
    if (verdict === undefined) notChecked(run, `its binding to ${url}, which the loaded packages cannot expand`);
    if (verdict !== false) return;
    const systems = [...(catalog.codesOf(url)?.keys() ?? [])].join(', ');
    breach(run, 'profile-binding', 'is not an allowed code', `Use a code from ${url}, which has codes of ${systems}.`);
  };
}

function invariantCheck(invariant: Invariant, type: FhirType, guideOf: ((run: Run) => Guide) | undefined): Check {
  const rule = compileInvariant(invariant, type.model);
  const canSeeGroup = type.name === 'Group' || /%`?(resource|rootResource)\b/.test(invariant.expression);
  const needsWholeGroup = canSeeGroup && /\b(member|contained)\b/.test(invariant.expression);
  return (item, run) => {
    const isPartOfGroup = run.members !== undefined;
    const verdict = needsWholeGroup && isPartOfGroup ? NOT_CHECKED : rule.check(item, run.scope, guideOf?.(run));
    if (verdict === NOT_CHECKED) notChecked(run, `the invariant ${rule.key}`);
    else if (verdict !== undefined) breach(run, invariantRule(rule.key), `breaks ${rule.key}: ${rule.human}`, verdict);
  };
}
