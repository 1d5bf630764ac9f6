import { areDifferentPeople, differencesOf, haveOneNameAndBirthDate } from './people/marks.ts';
import { type Sighting, saysTheSame } from './people/sightings.ts';

/** Why two attributions that were taken for one person's may not be. */
export interface Doubt {
  /** `two`: they are two people. `maybe two`: only the user can tell. `slip`: one has a mistake. */
  verdict: 'two' | 'maybe two' | 'slip';
  /** What the later one has, such as "another name and birth date". */
  difference: string;
}

/** `isStrict` is for ids that mean stored Patients, where each way to write one may be somebody else's. */
export function doubtAbout(earlier: Sighting, later: Sighting, isStrict: boolean): Doubt | undefined {
  if (saysTheSame(earlier, later)) return undefined;
  const { inName, inGivenName, inBirthDate, inSex } = differencesOf(earlier.marks, later.marks);
  const differing: string[] = [];
  if (inName) differing.push('name');
  if (inBirthDate) differing.push('birth date');
  if (inSex && differing.length < 2) differing.push('sex');
  const difference = `another ${differing.join(' and ')}`;

  if (areDifferentPeople(earlier.marks, later.marks)) return { verdict: 'two', difference };
  // From one month to another, anything less is a correction.
  if (earlier.snapshot !== later.snapshot) return undefined;

  if (earlier.written !== later.written && !haveOneNameAndBirthDate(earlier.marks, later.marks)) {
    if (differing.length > 0) return { verdict: 'maybe two', difference: `another spelling, and ${difference}` };
    if (isStrict) return { verdict: 'maybe two', difference: 'another spelling' };
  }
  // Twins differ in nothing but their given names.
  if (inGivenName || differing.length > 1) return { verdict: 'maybe two', difference };
  return differing.length > 0 ? { verdict: 'slip', difference } : undefined;
}
