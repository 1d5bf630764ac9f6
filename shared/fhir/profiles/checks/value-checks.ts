import { isObject, printable, quote, sameValue } from '../../../json/value.ts';
import type { Guide } from '../../fhirpath/item.ts';
import type { FhirType, Field } from '../../model/model.ts';
import type { Invariant } from '../../model/rules.ts';
import { invariantRule } from '../../rules.ts';
import { requiredBinding } from '../../validation/base/binding.ts';
import { NOT_CHECKED, toRule } from '../../validation/base/invariants.ts';
import { targetType } from '../../validation/base/references.ts';
import type { Catalog } from '../catalog.ts';
import type { Constraint } from '../constraint.ts';
import { guidesOf, isMember } from '../guide.ts';
import { breach, type Check, type Depth, notChecked, type Run } from '../run.ts';
import { boundCheck } from './bounds.ts';
import { matchesPattern } from './match.ts';

export type ValueChecks = (constraint: Constraint, type: FhirType, field: Field | undefined) => (Check | undefined)[];

/** The checks of a value itself. Each is left out where the profile only repeats the base specification. */
export function valueChecks(catalog: Catalog, { strict, thorough }: Depth): ValueChecks {
  const guideOf = thorough ? guidesOf(catalog) : undefined;
  return (constraint, type, field) => {
    const { fixed, pattern, maxLength, valueSet, alsoValueSets = [], invariants = [], unsupported = [] } = constraint;
    const { invariants: own = [], typeInvariants, valueSet: baseValueSet } = field?.element ?? {};
    const base = catalog.model.invariants([
      ...own,
      ...(typeInvariants?.[type.name] ?? []),
      ...(type.definition.invariants ?? []),
    ]);
    const added = strict ? invariants.filter(({ key }) => !base.some((other) => other.key === key)) : [];
    const bindings = strict ? [valueSet ?? [], thorough ? alsoValueSets : []].flat() : [];
    const unchecked =
      (rule: string): Check =>
      (_, run) =>
        notChecked(run, rule);
    return [
      ...unsupported.map(unchecked),
      fixed === undefined ? undefined : valueCheck(fixed, sameValue, 'is not the fixed value'),
      pattern === undefined ? undefined : valueCheck(pattern, matchesPattern, 'does not match the pattern'),
      maxLength === undefined ? undefined : lengthCheck(maxLength),
      ...(['min', 'max'] as const).map((side) => {
        const bound = constraint[`${side}Value`];
        return bound === undefined ? undefined : thorough ? boundCheck(side, bound, type) : unchecked(`${side}Value`);
      }),
      targetCheck(catalog, constraint, type, field),
      ...bindings.filter((url) => url !== baseValueSet).map((url) => bindingCheck(catalog, url, type)),
      ...added.map((invariant) => invariantCheck(invariant, type, guideOf)),
    ];
  };
}

function valueCheck(wanted: unknown, matches: (wanted: unknown, value: unknown) => boolean, problem: string): Check {
  const shown = printable(JSON.stringify(wanted).slice(0, 400));
  return ({ value }, run) => {
    if (!matches(wanted, value))
      breach(run, 'profile-value', `${problem} ${shown}`, isObject(value) ? '' : `Found ${quote(value)}.`);
  };
}

function lengthCheck(most: number): Check {
  return ({ value }, run) => {
    if (typeof value === 'string' && [...value].length > most)
      breach(run, 'profile-value', `is longer than ${most} characters`, '');
  };
}

function targetCheck(
  catalog: Catalog,
  { types = [] }: Constraint,
  type: FhirType,
  field: Field | undefined,
): Check | undefined {
  const urls = types.flatMap(({ code, targets = [] }) =>
    code === type.name && code.endsWith('Reference') ? targets : [],
  );
  const allowed = new Set(urls.map((url) => catalog.referenced(url)?.type));
  if (urls.length === 0 || allowed.has('Resource') || field?.element.targets?.every((target) => allowed.has(target)))
    return undefined;
  const unknown = urls.find((url) => !catalog.referenced(url));
  return ({ value }, run) => {
    const found = isObject(value)
      ? targetType(isObject(value.reference) ? value.reference : value, run.scope, catalog.model)
      : undefined;
    if (found === undefined || allowed.has(found)) return;
    if (unknown !== undefined) notChecked(run, `what it may refer to, since ${unknown} is not loaded`);
    else
      breach(
        run,
        'profile-value',
        'refers to the wrong type',
        `Found ${found}. It can refer to ${[...allowed].join(', ')}.`,
      );
  };
}

function bindingCheck(catalog: Catalog, url: string, type: FhirType): Check | undefined {
  if (
    !['code', 'Coding', 'CodeableConcept', 'CodeableReference', 'Quantity', 'string', 'uri'].some((name) =>
      type.isA(name),
    )
  )
    return undefined;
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
    const isBare =
      item.value === undefined ||
      (item.type?.name === 'CodeableReference' && isObject(item.value) && !item.value.concept);
    const verdict = isBare || isMember(catalog, url, item);
    if (verdict === undefined) notChecked(run, `its binding to ${url}, which the loaded packages cannot expand`);
    if (verdict !== false) return;
    const systems = [...(catalog.codesOf(url)?.keys() ?? [])].join(', ');
    breach(run, 'profile-binding', 'is not an allowed code', `Use a code from ${url}, which has codes of ${systems}.`);
  };
}

function invariantCheck(invariant: Invariant, type: FhirType, guideOf: ((run: Run) => Guide) | undefined): Check {
  const rule = toRule(invariant, type.model);
  const reachesGroup = type.name === 'Group' || /%`?(resource|rootResource)\b/.test(invariant.expression);
  const spansMembers = reachesGroup && /\b(member|contained)\b/.test(invariant.expression);
  return (item, run) => {
    const verdict =
      spansMembers && run.members !== undefined ? NOT_CHECKED : rule.check(item, run.scope, guideOf?.(run));
    if (verdict === NOT_CHECKED) notChecked(run, `the invariant ${rule.key}`);
    else if (verdict !== undefined) breach(run, invariantRule(rule.key), `breaks ${rule.key}: ${rule.human}`, verdict);
  };
}
