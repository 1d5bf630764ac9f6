import { hash } from 'node:crypto';
import { nameForm } from '../../rosters/people/evidence.ts';
import { differByOneSlip, type Likeness, likenessOfNames } from './people/given-names.ts';
import { areDifferentPeople, type Differences, differencesOf, haveOneNameAndBirthDate } from './people/marks.ts';
import { type Sighting, saysTheSame } from './people/sightings.ts';

const YEAR_LENGTH = 4;
const PAIR_HEX_DIGITS = 16;

/** Why two attributions that were taken for one person's may not be. */
export interface Doubt {
  /** `two`: they are two people. `maybe two`: only the user can tell. `slip`: one has a mistake. */
  verdict: 'two' | 'maybe two' | 'slip';
  /** What the later one has, such as "another name and birth date". */
  difference: string;
}

export interface IdTraits {
  /** It means a stored Patient, so each way to write it may be somebody else's. */
  isStrict: boolean;
  mayBeOfFamily: boolean;
}

export function doubtAbout(earlier: Sighting, later: Sighting, id: IdTraits): Doubt | undefined {
  if (saysTheSame(earlier, later)) return undefined;
  const ofMarks = differencesOf(earlier.marks, later.marks);
  const areTwo = areDifferentPeople(earlier.marks, later.marks);
  // From one month to another, anything less is a correction.
  if (earlier.snapshot !== later.snapshot) {
    return areTwo ? { verdict: 'two', difference: describe(ofMarks) } : undefined;
  }

  const likeness = likenessOf(earlier, later, ofMarks);
  const { inBirthDate, inSex } = ofMarks;
  const inFamilyName = ofMarks.inName && earlier.marks.family !== later.marks.family;
  const inGivenName = likeness !== 'same';
  const inName = inFamilyName || inGivenName;
  const difference = describe({ inName, inGivenName, inBirthDate, inSex });
  if (areTwo && inName) return { verdict: 'two', difference };

  const count = [inName, inBirthDate, inSex].filter(Boolean).length;
  if (earlier.written !== later.written && !haveOneNameAndBirthDate(earlier.marks, later.marks)) {
    if (count > 0) return { verdict: 'maybe two', difference: `another spelling, and ${difference}` };
    if (id.isStrict) return { verdict: 'maybe two', difference: 'another spelling' };
  }
  if (count === 0) return undefined;

  const hasOneBirthDate = earlier.birthDate !== '' && earlier.birthDate === later.birthDate;
  const isOtherFormOfName = likeness === 'alike' && hasOneBirthDate && !inFamilyName && !id.mayBeOfFamily;
  // Twins differ in nothing but their given names, and a father and his son in nothing but their birth dates.
  const mayBeTwins = inGivenName && !isOtherFormOfName;
  const mayBeParent = inBirthDate && (id.mayBeOfFamily || areYearsApart(earlier.birthDate, later.birthDate));
  return { verdict: mayBeTwins || mayBeParent || count > 1 ? 'maybe two' : 'slip', difference };
}

/** The same for two rows that say what these say, in either order. It is stored, so its form must not change. */
export function digestOfPair(one: Sighting, other: Sighting): string {
  const texts = [one, other].map(({ written, marks, givenNames }) =>
    [written, marks.family, nameForm(givenNames), marks.birthDate, marks.sex].join(),
  );
  return hash('sha256', texts.sort().join('\n')).slice(0, PAIR_HEX_DIGITS);
}

function likenessOf(earlier: Sighting, later: Sighting, { inName, inGivenName }: Differences): Likeness {
  // A name in one piece has the family name among its words, so only its marks can be compared with one in two.
  const isOneInOnePiece = (earlier.marks.family === 0) !== (later.marks.family === 0);
  if (isOneInOnePiece && earlier.marks.given !== later.marks.given) return inGivenName ? 'different' : 'same';
  const areCellsSwapped = !inName && earlier.marks.given === later.marks.family;
  return areCellsSwapped ? 'same' : likenessOfNames(earlier.givenNames, later.givenNames);
}

/** False where one slip of the keys would explain it. */
function areYearsApart(one: string, other: string): boolean {
  const years = Math.abs(Number(one.slice(0, YEAR_LENGTH)) - Number(other.slice(0, YEAR_LENGTH)));
  return years > 1 && !differByOneSlip(one, other);
}

function describe({ inName, inBirthDate, inSex }: Differences): string {
  const differing: string[] = [];
  if (inName) differing.push('name');
  if (inBirthDate) differing.push('birth date');
  if (inSex && differing.length < 2) differing.push('sex');
  return `another ${differing.join(' and ')}`;
}
