import type { JsonObject } from '../../json/value.ts';
import type { Finding } from '../finding.ts';
import { loadDefinitions } from '../model/load.ts';
import { Model } from '../model/model.ts';
import { checkIdentity } from './minimal.ts';
import { Shapes } from './shape.ts';
import { Trail } from './trail.ts';
import { Walk } from './walk.ts';

export type ValidationLevel = 'strict' | 'structure' | 'minimal';

export interface ValidationContext {
  /** What the resource was parsed from. Without it, an integer that was written as 1.0 passes. */
  text?: string;
  /** See `RuleScope`. */
  referencedElsewhere?: ReadonlySet<string>;
}

/** The resource is valid unless one of the findings is an error. It must not nest deeper than the stack allows. */
export interface Validator {
  (resource: JsonObject, context?: ValidationContext): Finding[];
  model: Model;
}

export function createValidator(level: ValidationLevel, model = new Model('R4', loadDefinitions('R4'))): Validator {
  const shapes = new Shapes(model, level === 'strict');
  function validate(value: JsonObject, { text, referencedElsewhere }: ValidationContext = {}): Finding[] {
    const type = model.resourceType(value.resourceType);
    if (!type || level === 'minimal') return checkIdentity(value, model);
    const resource = { value, type, extra: undefined };
    const trail = new Trail(type.name, text);
    new Walk(shapes, trail, { resource, root: resource, referencedElsewhere }).resource(value, type);
    return trail.findings;
  }
  return Object.assign(validate, { model });
}

export type ValidatorSource = (options: { validation: ValidationLevel }) => Validator;

/** Keeps a validator of each level, so that a worker compiles a type once for all its jobs. */
export function validatorCache(): ValidatorSource {
  const validators = new Map<ValidationLevel, Validator>();
  return ({ validation: level }) => {
    const validator = validators.get(level) ?? createValidator(level);
    validators.set(level, validator);
    return validator;
  };
}
