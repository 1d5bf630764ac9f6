import type { JsonObject } from '../../json/value.ts';
import type { Finding } from '../finding.ts';
import { loadDefinitions } from '../model/load.ts';
import { Model } from '../model/model.ts';
import { Catalog } from '../profiles/catalog.ts';
import type { ProfileSet } from '../profiles/constraint.ts';
import { Profiler } from '../profiles/profiler.ts';
import { type FhirVersion, otherVersionsGroup } from '../version.ts';
import type { ValidationLevel } from './level.ts';
import { checkIdentity } from './minimal.ts';
import { Shapes } from './shape.ts';
import { Trail } from './trail.ts';
import { Walk } from './walk.ts';

export interface ValidationContext {
  /** What the resource was parsed from. Without it, an integer that was written as 1.0 passes. */
  text?: string;
  /** Profiles to check where the type fits, beyond those that the resource claims. */
  profiles?: readonly string[];
  /** For a Group that is given with only some of its members: how many there are, and the `#id`s that they refer to. */
  allMembers?: { count: number; references: ReadonlySet<string> };
}

/** The resource is valid unless one of the findings is an error. It must not nest deeper than the stack allows. */
export interface Validator {
  (resource: JsonObject, context?: ValidationContext): Finding[];
  model: Model;
}

export function createValidator(level: ValidationLevel, version: FhirVersion = 'R4', packages?: ProfileSet): Validator {
  const model = new Model(version, loadDefinitions(version));
  const shapes = new Shapes(model, level === 'strict');
  const profiler = new Profiler(new Catalog(model, packages), level === 'strict');

  function validate(value: JsonObject, { text, profiles, allMembers }: ValidationContext = {}): Finding[] {
    const type = model.resourceType(value.resourceType);
    const misfit = type?.name === 'Group' && otherVersionsGroup(value, version);
    if (misfit) return [misfit];
    if (!type || level === 'minimal') return checkIdentity(value, model);
    const resource = { value, type, extra: undefined };
    const scope = { resource, root: resource, referencedElsewhere: allMembers?.references };
    const trail = new Trail(type.name, text);
    new Walk(shapes, trail, scope, profiler).resource(value, type);
    if (trail.malformed === 0) profiler.resource(resource, { trail, scope, members: allMembers?.count }, profiles);
    return trail.findings;
  }
  return Object.assign(validate, { model });
}
