import type { ProfileSet } from '../../fhir/profiles/constraint.ts';

/** Format 1 stored only the profiles of a store's packages, and the value sets that could be expanded. */
type Format1Packages = Pick<ProfileSet, 'profiles' | 'valueSets'>;

/** What format 1 lacks is left empty, so the rules that need it are not checked until the packages are given again. */
export function upgradePackages(stored: ProfileSet | Format1Packages): ProfileSet {
  return { outlines: {}, codeSystems: {}, globals: [], ...stored };
}
