import { childrenNamed, type Item } from '../fhirpath/item.ts';
import { choiceKey, type FhirType, type Field } from '../model/model.ts';
import type { Invariant } from '../model/rules.ts';
import type { Catalog } from './catalog.ts';
import { sliceTest } from './checks/discriminator.ts';
import { type ValueChecks, valueChecks } from './checks/value-checks.ts';
import type { Constraint, Profile, Slicing } from './constraint.ts';
import { all, breach, type Check, type Depth, notChecked, passes, type Run, within } from './run.ts';

/** An item, with its place in its element. */
type Placed = [item: Item, index: number];
type ListCheck = (items: Placed[], run: Run) => void;

/** The element that a constraint is on, and the slice of it, if any. */
interface Site {
  fields: Field[];
  slice?: string;
  discriminators?: Slicing['discriminators'];
}

/** Rosterline gives a resource these, so no profile can miss them. */
const SUPPLIED = /^(Meta\.(lastUpdated|versionId)|resource\.(meta|id))$/;

/**
 * Compiles profiles into closures that visit only what a profile constrains beyond the base specification. They run on
 * resources that are known to be well formed.
 */
export class ProfileCompiler {
  readonly #catalog: Catalog;
  readonly #depth: Depth;
  readonly #valueChecks: ValueChecks;
  readonly #checks = new Map<Constraint, Check | undefined>();

  constructor(catalog: Catalog, depth: Depth) {
    this.#catalog = catalog;
    this.#depth = depth;
    this.#valueChecks = valueChecks(catalog, depth);
  }

  checkOf(profile: Profile): Check | undefined {
    if (!this.#checks.has(profile.root)) {
      const type = this.#catalog.model.find(profile.type);
      this.#checks.set(profile.root, type && this.#value(this.#catalog.rootOf(profile), type, undefined));
    }
    return this.#checks.get(profile.root);
  }

  #value(constraint: Constraint, type: FhirType, field: Field | undefined): Check | undefined {
    const inside = all([
      this.#typeProfiles(constraint, type, field),
      ...Object.entries(constraint.children ?? {}).map(([name, child]) => this.#element(type, name, child)),
    ]);
    const holdsResource = field !== undefined && type.definition.kind === 'resource';
    if (!holdsResource) return all([...this.#valueChecks(constraint, type, field), inside]);
    // The element belongs to the outer resource, so that is the `%resource` of its own invariants.
    return all([
      ...this.#valueChecks(this.#withoutRepeatedInvariants(constraint), type, field),
      inside && ((item, run) => inside(item, within(run, item, field.name === 'contained'))),
    ]);
  }

  /** A snapshot repeats on an element the invariants of its type's profiles. They are checked with those profiles. */
  #withoutRepeatedInvariants(constraint: Constraint): Constraint {
    const urls = constraint.types?.flatMap(({ profiles = [] }) => profiles) ?? [];
    const profiles = urls.flatMap((url) => this.#catalog.referenced(url) ?? []);
    const theirs = profiles.flatMap((profile) => this.#catalog.rootOf(profile).invariants ?? []);
    const isTheirs = ({ key, expression }: Invariant): boolean =>
      theirs.some((one) => one.key === key && one.expression === expression);
    return { ...constraint, invariants: constraint.invariants?.filter((invariant) => !isTheirs(invariant)) };
  }

  /** They are compiled when they are first needed, since profiles can refer to each other in circles. */
  #typeProfiles({ types = [] }: Constraint, type: FhirType, field: Field | undefined): Check | undefined {
    const urls = types.flatMap(({ code, profiles = [] }) =>
      type.isA(code) || type.definition.abstract ? profiles : [],
    );
    if (
      urls.length === 0 ||
      (field?.element.typeInvariants?.[type.name] && urls.every((url) => url.includes('/SimpleQuantity')))
    )
      return undefined;
    const profiles = urls.flatMap((url) => this.#catalog.referenced(url) ?? []);
    const missing = urls.find((url) => !this.#catalog.referenced(url));
    return (item, run) => {
      const fitting = profiles.filter((profile) => item.type?.isA(profile.type));
      const [only] = fitting;
      if (only && urls.length === 1) this.checkOf(only)?.(item, { ...run, profile: only.url });
      else if (fitting.some((profile) => passes(this.checkOf(profile), item, run))) return;
      else if (missing !== undefined) notChecked(run, `its profile ${missing}, which is not loaded`);
      else breach(run, 'profile-structure', 'meets none of its profiles', `They are ${urls.join(', ')}.`);
    };
  }

  #element(owner: FhirType, name: string, constraint: Constraint): Check | undefined {
    // A choice may be named with one of its types, as in valueQuantity.
    const typed = owner.fields.get(name);
    const fields = owner.named(name) ?? (typed && [typed]);
    const [first] = fields ?? [];
    if (!fields || !first) {
      if (name === 'value' && owner.definition.kind === 'primitive') return undefined;
      return (_, run) => notChecked(run, `an element that FHIR ${owner.model.version} does not have`, name);
    }
    const supplied = SUPPLIED.test(`${owner.definition.kind === 'resource' ? 'resource' : owner.name}.${name}`);
    const check = this.#list(supplied ? { ...constraint, min: 0 } : constraint, { fields });
    const onlyType = first.isChoice && name === first.key ? first.type : undefined;
    if (!check) return undefined;
    return (item, run) => {
      const placed = childrenNamed(item, first.name).map((child, index): Placed => [child, index]);
      check(onlyType ? placed.filter(([child]) => child.type === onlyType) : placed, run);
    };
  }

  /** The check of all the items of an element, or of one of its slices. */
  #list(constraint: Constraint, site: Site): ListCheck | undefined {
    const checks = [countCheck(constraint, site), this.#items(constraint, site), this.#slices(constraint, site)].filter(
      (check) => check !== undefined,
    );
    if (checks.length <= 1) return checks[0];
    return (items, run) => {
      for (const check of checks) check(items, run);
    };
  }

  #items(constraint: Constraint, { fields }: Site): ListCheck | undefined {
    const [first] = fields;
    if (!first) return undefined;
    const codes = constraint.types?.map(({ code }) => code);
    const polymorphic = first.isChoice || first.type.definition.kind === 'resource';
    const wrongType: Check = (item, run) =>
      breach(
        run,
        'profile-structure',
        'has a type that is not allowed',
        `Found ${item.type?.name}. It can be ${codes?.join(', ')}.`,
      );
    const compile = (type: FhirType): Check | undefined => {
      const allowed =
        !polymorphic || !codes || codes.some((code) => (first.isChoice ? type.name === code : type.isA(code)));
      return allowed ? this.#value(constraint, type, fields.find((field) => field.type === type) ?? first) : wrongType;
    };
    const byType = new Map(polymorphic ? [] : [[first.type, compile(first.type)]]);
    if (!polymorphic && !byType.get(first.type)) return undefined;
    return (items, run) => {
      for (const [item, index] of items) {
        const type = item.type ?? first.type;
        if (!byType.has(type)) byType.set(type, compile(type));
        at(run, first, [item, index], byType.get(type));
      }
    };
  }

  #slices({ slices = {}, slicing }: Constraint, site: Site): ListCheck | undefined {
    const [first] = site.fields;
    const implied = first?.isChoice
      ? [{ type: 'type', path: '$this' }]
      : first?.type.name === 'Extension'
        ? [{ type: 'value', path: 'url' }]
        : [];
    const discriminators = slicing?.discriminators.length ? slicing.discriminators : (site.discriminators ?? implied);
    const { rules = 'open', ordered = false } = slicing ?? {};
    // Types and extension URLs cannot overlap.
    const isExclusive = this.#depth.thorough && implied.length === 0 && Object.keys(slices).length > 1;
    const compiled = Object.entries(slices)
      .map(([name, slice]) => {
        const label = site.slice ? `${site.slice}/${name}` : name;
        const byName = first?.isChoice && !slice.types ? site.fields.find(({ key }) => key === name) : undefined;
        const test = byName
          ? (item: Item) => item.type === byName.type
          : sliceTest(this.#catalog, slice, discriminators);
        return {
          label,
          test,
          min: slice.min,
          check: this.#list(slice, { fields: site.fields, slice: label, discriminators }),
        };
      })
      .filter(({ check }) => check || rules !== 'open' || ordered || isExclusive);
    if (!first || compiled.length === 0) return undefined;
    const decidable = compiled.every(({ test }) => test);

    return (items, run) => {
      if (isPartial(first, run)) return notChecked(run, 'its slices, in a Group this large', first.name);
      const homes = items.map((placed) => {
        const fitting = compiled.filter(({ test }) => test?.(placed[0], run));
        const detail = `They are ${fitting.map(({ label }) => label).join(' and ')}.`;
        if (isExclusive && fitting.length > 1)
          at(run, first, placed, () => breach(run, 'profile-structure', 'is in more than one slice', detail));
        return fitting[0] ? compiled.indexOf(fitting[0]) : -1;
      });
      for (const [number, { label, test, min, check }] of compiled.entries()) {
        if (test)
          check?.(
            items.filter((_, place) => homes[place] === number),
            run,
          );
        else if (items.length > 0 && (check || rules !== 'open' || ordered))
          notChecked(run, `the slice ${label}, whose items cannot be told from the others`, first.name);
        else if (min) check?.([], run);
      }
      for (const [place, placed] of decidable && (rules !== 'open' || ordered) ? items.entries() : []) {
        const problem = misplacement(homes, place, rules, ordered);
        if (problem)
          at(run, first, placed, () =>
            breach(
              run,
              'profile-structure',
              problem,
              `The slices are ${compiled.map(({ label }) => label).join(', ')}.`,
            ),
          );
      }
      return undefined;
    };
  }
}

/** `homes` has each item's slice, or -1. */
function misplacement(homes: number[], place: number, rules: string, ordered: boolean): string | undefined {
  const [home = -1, before = 0] = [homes[place], homes[place - 1]];
  if (home === -1) return rules === 'closed' ? 'is in none of the slices of a closed slicing' : undefined;
  return (ordered && home < before) || (rules === 'openAtEnd' && before === -1)
    ? 'is out of the order of the slices'
    : undefined;
}

const isPartial = (field: Field, { members }: Run): boolean =>
  members !== undefined && field.type.name === 'Group.member';

function countCheck(
  { min = 0, max = Number.POSITIVE_INFINITY }: Constraint,
  { fields, slice }: Site,
): ListCheck | undefined {
  const [first] = fields;
  if (!first) return undefined;
  const { required, repeats, name } = first.element;
  const child = fields.length === 1 ? first.key : name;
  if (min <= (required && !slice ? 1 : 0) && max >= (repeats ? Number.POSITIVE_INFINITY : 1)) return undefined;
  const inSlice = slice ? ` in the slice ${slice}` : '';
  return (items, run) => {
    const count = !slice && isPartial(first, run) ? (run.members ?? 0) : items.length;
    if (count < min)
      breach(
        run,
        'profile-required',
        min === 1 && !slice ? 'is missing' : `needs at least ${min}${inSlice}`,
        `Found ${count}.`,
        child,
      );
    if (count > max)
      breach(
        run,
        'profile-structure',
        max === 0 && !slice ? 'is not allowed' : `can have at most ${max}${inSlice}`,
        `Found ${count}.`,
        child,
      );
  };
}

/** Runs a check with the trail at an item. */
function at(run: Run, { name, isChoice, element }: Field, [item, index]: Placed, check: Check | undefined): void {
  if (!check) return;
  const { steps } = run.trail;
  const depth = steps.length;
  steps.push(isChoice ? choiceKey(name, item.type?.name ?? '') : name);
  if (element.repeats) steps.push(index);
  check(item, run);
  steps.length = depth;
}
