import { type Finding, findingMessage, type Severity } from '../fhir/finding.ts';
import { compilePackages } from '../fhir/packages/compile.ts';
import type { IssueCode } from '../fhir/rules.ts';
import { allowing, optionsFault } from '../fhir/validation/allow.ts';
import { VALIDATION_LEVELS, type ValidationLevel } from '../fhir/validation/level.ts';
import { createValidator, type Validator } from '../fhir/validation/validator.ts';
import { FHIR_VERSIONS, type FhirVersion } from '../fhir/version.ts';
import { quote } from '../json/value.ts';
import { parseInput, type ResourceInput } from './input.ts';

export interface ValidateOptions {
  /** Default: strict. */
  validation?: ValidationLevel;
  /** Default: R4. */
  fhirVersion?: FhirVersion;
  /** Profile URLs, checked where the type fits. Default: only those that the resource claims. */
  profiles?: readonly string[];
  /** Each a .tgz, a folder, a StructureDefinition or `name#version`, read once in a process. Default: only the built-in profiles. */
  packages?: readonly string[];
  /** The rules whose findings are only warnings, or `all`. Default: none. */
  allow?: readonly string[];
}

export interface ValidationIssue {
  severity: Severity;
  rule: string;
  code: IssueCode;
  /** FHIRPath, with indexes: `Patient.name[0].given`. */
  path?: string;
  message: string;
}

export interface ValidationResult {
  /** False when any issue is an error. */
  valid: boolean;
  issues: ValidationIssue[];
}

/** Loading the definitions takes as long as checking thousands of resources, so the library keeps what it has loaded. */
const validators = new Map<string, Validator>();

/** Checks one resource as an import does. It throws for wrong options, never for a wrong resource. */
export function validateResource(resource: ResourceInput, options: ValidateOptions = {}): ValidationResult {
  const validate = validatorFor(options);
  const wrong = optionsFault({ allow: options.allow }, validate);
  if (wrong) throw new RangeError(wrong);
  const { value, text, fault } = parseInput(resource);
  const parseFindings = fault ? [fault] : [];
  const validationFindings = value ? validate(value, { text, profiles: options.profiles }) : [];
  const issues = allowing([...parseFindings, ...validationFindings], options.allow).map(toIssue);
  return { valid: issues.every(({ severity }) => severity !== 'error'), issues };
}

function toIssue(finding: Finding): ValidationIssue {
  const { severity, rule, code, path } = finding;
  const message = findingMessage(finding);
  return path ? { severity, rule, code, path, message } : { severity, rule, code, message };
}

function validatorFor({ validation = 'strict', fhirVersion = 'R4', packages = [] }: ValidateOptions): Validator {
  requireOneOf('validation', validation, VALIDATION_LEVELS);
  requireOneOf('fhirVersion', fhirVersion, FHIR_VERSIONS);
  const key = [validation, fhirVersion, ...packages].join('\n');
  let validator = validators.get(key);
  if (!validator) {
    const compiled = packages.length > 0 ? compilePackages([...packages], fhirVersion) : undefined;
    for (const sentence of compiled?.warnings ?? []) process.emitWarning(sentence);
    validator = createValidator(validation, fhirVersion, compiled);
    validators.set(key, validator);
  }
  return validator;
}

function requireOneOf(option: string, value: string, allowed: readonly string[]): void {
  if (!allowed.includes(value)) throw new RangeError(`${option} is ${quote(value)}. Use one of ${allowed.join(', ')}.`);
}
