import { upgradePackages } from '../../migrations/format-1/packages.ts';
import type { Blobs } from '../../platform/ports.ts';
import { loadBundledPackages } from '../model/load.ts';
import type { ProfileSet } from '../profiles/constraint.ts';
import type { FhirVersion } from '../version.ts';
import type { ValidationLevel } from './level.ts';
import { createValidator, type Validator } from './validator.ts';

/** In place of a blob key: the packages were compiled into the function's bundle. */
export const BUNDLED = 'bundled';

export interface ValidatorChoice {
  validation: ValidationLevel;
  fhirVersion: FhirVersion;
  /** The blob that holds the compiled packages, if there are any. */
  packages?: string;
}

export type ValidatorSource = (blobs: Blobs, choice: ValidatorChoice) => Promise<Validator>;

/** Keeps each validator that it makes, so that a worker compiles a type once for all its jobs. */
export function validatorCache(): ValidatorSource {
  const validators = new Map<string, Validator>();
  return async (blobs, { validation, fhirVersion, packages }) => {
    const key = `${validation} ${fhirVersion} ${packages}`;
    const cached = validators.get(key);
    if (cached) return cached;
    const profiles = packages ? await readPackages(blobs, packages) : undefined;
    const validator = createValidator(validation, fhirVersion, profiles);
    validators.set(key, validator);
    return validator;
  };
}

async function readPackages(blobs: Blobs, location: string): Promise<ProfileSet> {
  if (location === BUNDLED) return loadBundledPackages();
  const stored = await blobs.read(location);
  return upgradePackages(JSON.parse(stored.toString()));
}
