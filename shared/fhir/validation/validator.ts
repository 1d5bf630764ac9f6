import type { JsonObject } from '../../json/value.ts';
import { type Finding, isError } from '../finding.ts';
import { loadDefinitions } from '../model/load.ts';
import { type FhirType, Model } from '../model/model.ts';
import { Catalog } from '../profiles/catalog.ts';
import type { ProfileSet } from '../profiles/constraint.ts';
import { Profiler } from '../profiles/profiler.ts';
import { invariantRule } from '../rules.ts';
import { type FhirVersion, otherVersionsGroup } from '../version.ts';
import { PRIMITIVES, primitiveRule } from './base/primitives.ts';
import type { WholeGroup } from './base/references.ts';
import { Shapes } from './base/shape.ts';
import { Walk } from './base/walk.ts';
import { isStrict, type ValidationLevel } from './level.ts';
import { checkIdentity } from './minimal.ts';
import { versionHinter } from './other-version.ts';
import { checkPedantically } from './pedantic/check.ts';
import { checkRosterForm } from './roster-form.ts';
import { checkRosterMeaning } from './roster-meaning.ts';
import { Trail } from './trail.ts';

export interface ValidationContext {
  /** What the resource was parsed from. Without it, an integer that was written as 1.0 passes. */
  text?: string;
  /** Profiles to check where the type fits, beyond those that the resource claims. */
  profiles?: readonly string[];
  /** For a Group that is given with only some of its members and contained resources. */
  whole?: WholeGroup;
}

/** The resource is valid unless one of the findings is an error. It must not nest deeper than the stack allows. */
export interface Validator {
  (resource: JsonObject, context?: ValidationContext): Finding[];
  model: Model;
  catalog: Catalog;
  /** The names of the rules that come from the definitions and the packages. */
  rules(): ReadonlySet<string>;
}

export function createValidator(level: ValidationLevel, version: FhirVersion = 'R4', packages?: ProfileSet): Validator {
  const validate = oneVersion(level, version, packages);
  const others = new Map<FhirVersion, Validator>();
  const hint = versionHinter(version, (other, resource) => {
    const validator = others.get(other) ?? oneVersion('structure', other);
    others.set(other, validator);
    return validator(resource);
  });
  function validateWithHint(value: JsonObject, context?: ValidationContext): Finding[] {
    const findings = validate(value, context);
    if (findings.some(isError)) hint(value, findings);
    return findings;
  }
  const { model, catalog, rules } = validate;
  return Object.assign(validateWithHint, { model, catalog, rules });
}

function oneVersion(level: ValidationLevel, version: FhirVersion, packages?: ProfileSet): Validator {
  const model = new Model(version, loadDefinitions(version));
  const shapes = new Shapes(model, isStrict(level));
  const catalog = new Catalog(model, packages);
  const profiler = new Profiler(catalog, level, packages);
  let ruleNames: Set<string> | undefined;

  function validate(value: JsonObject, context: ValidationContext = {}): Finding[] {
    const findings = checkContent(value, context);
    return value.resourceType === 'Group' ? [...checkRosterMeaning(value, context.text), ...findings] : findings;
  }

  function checkContent(value: JsonObject, { text, profiles, whole }: ValidationContext): Finding[] {
    const type = model.resourceType(value.resourceType);
    const otherVersion = type?.name === 'Group' ? otherVersionsGroup(value, version) : undefined;
    if (otherVersion) return [otherVersion];
    if (!type || level === 'minimal') return checkEssentials(value, type, model);

    const resource = { value, type, extra: undefined };
    const scope = { resource, root: resource, whole };
    const trail = new Trail(type.name, text);
    new Walk(shapes, trail, scope, profiler).resource(value, type);
    if (trail.malformed === 0) profiler.resource(resource, { trail, scope, members: whole?.members }, profiles);
    if (trail.malformed === 0 && level === 'pedantic') checkPedantically(resource, trail, whole);
    // What passes the walk has the essentials, but STU3's definitions say nothing of required elements.
    const mayLackEssentials = version === 'STU3' || trail.findings.some(isError);
    if (!mayLackEssentials) return trail.findings;
    return withEssentials(trail.findings, checkEssentials(value, type, model));
  }

  function rules(): ReadonlySet<string> {
    ruleNames ??= ruleNamesOf(catalog);
    return ruleNames;
  }

  return Object.assign(validate, { model, catalog, rules });
}

function ruleNamesOf(catalog: Catalog): Set<string> {
  const ofPrimitives = Object.values(PRIMITIVES).map(primitiveRule);
  const ofInvariants = catalog.invariantKeys().map(invariantRule);
  return new Set([...ofPrimitives, ...ofInvariants].map(({ rule }) => rule));
}

/** What a resource needs at every level of validation, so that it can be stored and, as a roster, trusted. */
function checkEssentials(value: JsonObject, type: FhirType | undefined, model: Model): Finding[] {
  const findings = checkIdentity(value, model);
  if (type?.name === 'Group') findings.push(...checkRosterForm(value));
  return findings;
}

/**
 * Adds the essential findings to those of the walk. Where both are about one element, one finding is kept, with the
 * essential one's rule, since that decides whether it can be allowed. For a roster it has the walk's words, which are better.
 */
function withEssentials(findings: Finding[], essentials: Finding[]): Finding[] {
  const unmatched = new Map(essentials.map((finding) => [finding.path, finding]));
  const merged = findings.map((finding) => {
    if (finding.code === 'invariant' || !finding.path) return finding;
    const essential = unmatched.get(finding.path);
    if (!essential) return finding;
    unmatched.delete(finding.path);
    return essential.rule === 'roster' ? { ...finding, rule: essential.rule } : essential;
  });
  return [...merged, ...unmatched.values()];
}
