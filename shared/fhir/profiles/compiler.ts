import { childrenNamed } from '../fhirpath/item.ts';
import type { FhirType, Field } from '../model/model.ts';
import type { Invariant } from '../model/rules.ts';
import type { Catalog } from './catalog.ts';
import { checkAt, countCheck, type IndexedItem, type ListCheck, type Site } from './checks/lists.ts';
import { slicesCheck } from './checks/slices.ts';
import { type ValueChecks, valueChecks } from './checks/value-checks.ts';
import type { Constraint, Profile } from './constraint.ts';
import { all, breach, type Check, type Depth, notChecked, passes, within } from './run.ts';

/** Rosterline gives a resource these, so no profile can miss them. */
function isSupplied(owner: FhirType, name: string): boolean {
  if (owner.definition.kind === 'resource') return name === 'meta' || name === 'id';
  return owner.name === 'Meta' && (name === 'lastUpdated' || name === 'versionId');
}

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
    const ownChecks = this.#valueChecks(this.#withoutRepeatedInvariants(constraint), type, field);
    if (!inside) return all(ownChecks);
    const isContained = field.name === 'contained';
    const insideAsResource: Check = (item, run) => inside(item, within(run, item, isContained));
    return all([...ownChecks, insideAsResource]);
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

  /** The profiles of an element's type. Each is compiled when it is first needed, since they can refer to each other. */
  #typeProfiles({ types = [] }: Constraint, type: FhirType, field: Field | undefined): Check | undefined {
    const urls = types.flatMap(({ code, profiles = [] }) =>
      type.isA(code) || type.definition.abstract ? profiles : [],
    );
    if (urls.length === 0) return undefined;
    const baseHasTypeInvariants = field?.element.typeInvariants?.[type.name] !== undefined;
    const onlyRepeatsBase = baseHasTypeInvariants && urls.every((url) => url.includes('/SimpleQuantity'));
    if (onlyRepeatsBase) return undefined;
    const profiles = urls.flatMap((url) => this.#catalog.referenced(url) ?? []);
    const missing = urls.find((url) => !this.#catalog.referenced(url));
    return (item, run) => {
      const fitting = profiles.filter((profile) => item.type?.isA(profile.type));
      const [only] = fitting;
      // With a single profile, its own findings can be reported. With several, the item need only meet one.
      if (only && urls.length === 1) {
        this.checkOf(only)?.(item, { ...run, profile: only.url });
        return;
      }
      if (fitting.some((profile) => passes(this.checkOf(profile), item, run))) return;
      if (missing !== undefined) notChecked(run, `its profile ${missing}, which is not loaded`);
      else breach(run, 'profile-structure', 'meets none of its profiles', `They are ${urls.join(', ')}.`);
    };
  }

  #element(owner: FhirType, name: string, constraint: Constraint): Check | undefined {
    // A choice may be named with one of its types, as in valueQuantity.
    const typed = owner.fields.get(name);
    const fields = owner.named(name) ?? (typed ? [typed] : []);
    const [field] = fields;
    if (!field) {
      if (name === 'value' && owner.definition.kind === 'primitive') return undefined;
      return (_, run) => notChecked(run, `an element that FHIR ${owner.model.version} does not have`, name);
    }
    const check = this.#list(isSupplied(owner, name) ? { ...constraint, min: 0 } : constraint, { field, fields });
    if (!check) return undefined;
    const onlyType = field.isChoice && name === field.key ? field.type : undefined;
    return (item, run) => {
      const children = childrenNamed(item, field.name).map((child, index): IndexedItem => ({ item: child, index }));
      check(onlyType ? children.filter((child) => child.item.type === onlyType) : children, run);
    };
  }

  #list(constraint: Constraint, site: Site): ListCheck | undefined {
    return all([
      countCheck(constraint, site),
      this.#items(constraint, site),
      slicesCheck(constraint, site, {
        catalog: this.#catalog,
        depth: this.#depth,
        listCheck: (slice, sliceSite) => this.#list(slice, sliceSite),
      }),
    ]);
  }

  /** Checks each item by itself. Where the type varies, the check of each type is compiled when one is first met. */
  #items(constraint: Constraint, site: Site): ListCheck | undefined {
    const { field } = site;
    const byType = new Map<FhirType, Check | undefined>();
    if (!isPolymorphic(field)) {
      const check = this.#itemOfType(constraint, site, field.type);
      if (!check) return undefined;
      byType.set(field.type, check);
    }
    return (items, run) => {
      for (const indexed of items) {
        const type = indexed.item.type ?? field.type;
        if (!byType.has(type)) byType.set(type, this.#itemOfType(constraint, site, type));
        const check = byType.get(type);
        if (check) checkAt(run, field, indexed, check);
      }
    };
  }

  #itemOfType(constraint: Constraint, { field, fields }: Site, type: FhirType): Check | undefined {
    const codes = constraint.types?.map(({ code }) => code);
    if (codes && isPolymorphic(field)) {
      const isAllowed = field.isChoice ? codes.includes(type.name) : codes.some((code) => type.isA(code));
      if (!isAllowed) return wrongTypeCheck(codes);
    }
    const fieldOfType = fields.find((one) => one.type === type) ?? field;
    return this.#value(constraint, type, fieldOfType);
  }
}

/** Whether an element's items can be of different types. */
function isPolymorphic(field: Field): boolean {
  return field.isChoice || field.type.definition.kind === 'resource';
}

function wrongTypeCheck(allowed: string[]): Check {
  return (item, run) => {
    const detail = `Found ${item.type?.name}. It can be ${allowed.join(', ')}.`;
    breach(run, 'profile-structure', 'has a type that is not allowed', detail);
  };
}
