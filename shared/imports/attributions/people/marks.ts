import { crc32 } from 'node:zlib';
import { wordsOf } from '../../../rosters/people/evidence.ts';
import type { Attribution, PersonName } from '../attribution.ts';
import type { NumberRows } from './number-rows.ts';

export const MARK_FIELDS = ['family', 'given', 'birthDate', 'sex'] as const;
export type MarkField = (typeof MARK_FIELDS)[number];

/** Checksums of what tells people apart. Each is 0 where it is not given. They are stored, so their form must not change. */
export type Marks = Record<MarkField, number>;

/** What only one side gives is no difference. */
export interface Differences {
  inName: boolean;
  inGivenName: boolean;
  inBirthDate: boolean;
  inSex: boolean;
}

const ONE_PLAIN_WORD = /^[A-Za-z]+$/;

export function marksOf({ name, birthDate, gender }: Pick<Attribution, 'name' | 'birthDate' | 'gender'>): Marks {
  return {
    family: checksumOf(wordsIn(name?.family)),
    given: checksumOf(givenWords(name)),
    birthDate: birthDate ? crc32(birthDate) : 0,
    sex: gender === 'male' || gender === 'female' ? crc32(gender) : 0,
  };
}

/** The marks that someone had before the sender corrected them, if it says that it has. */
export function incorrectMarksOf({ correctedFrom: wrong, name, birthDate, gender }: Attribution): Marks | undefined {
  if (!wrong) return undefined;
  return marksOf({ name: wrong.name ?? name, birthDate: wrong.birthDate ?? birthDate, gender: wrong.gender ?? gender });
}

export function readMarks(rows: Pick<NumberRows<MarkField>, 'get'>, row: number): Marks {
  return {
    family: rows.get(row, 'family'),
    given: rows.get(row, 'given'),
    birthDate: rows.get(row, 'birthDate'),
    sex: rows.get(row, 'sex'),
  };
}

export function writeMarks(rows: Pick<NumberRows<MarkField>, 'set'>, row: number, marks: Marks): void {
  for (const field of MARK_FIELDS) rows.set(row, field, marks[field]);
}

export function areEqual(a: Marks, b: Marks): boolean {
  return a.family === b.family && a.given === b.given && a.birthDate === b.birthDate && a.sex === b.sex;
}

export function differencesOf(a: Marks, b: Marks): Differences {
  const hasSameWords = wholeName(a) === wholeName(b);
  const inGivenName = !hasSameWords && differ(a.given, b.given);
  return {
    inName: inGivenName || (!hasSameWords && differ(a.family, b.family)),
    inGivenName,
    inBirthDate: differ(a.birthDate, b.birthDate),
    inSex: differ(a.sex, b.sex),
  };
}

/** Whether both have a name and a birth date, and those are the same. */
export function haveOneNameAndBirthDate(a: Marks, b: Marks): boolean {
  return a.birthDate !== 0 && a.birthDate === b.birthDate && wholeName(a) !== 0 && wholeName(a) === wholeName(b);
}

/** Whether they differ in more than a correction would. Twins have one birth date. */
export function areDifferentPeople(a: Marks, b: Marks): boolean {
  const { inName, inGivenName, inBirthDate, inSex } = differencesOf(a, b);
  return (inName && inBirthDate) || (inGivenName && inSex);
}

/** The same whether a name came in one cell or in two, and in any order of its words. */
function wholeName({ family, given }: Marks): number {
  return (family + given) >>> 0;
}

/** Middle names are left out. A name that came in one piece counts as a given name, less its initials. */
function givenWords(name: PersonName | undefined): string[] {
  if (name?.text === undefined) return wordsIn(name?.given?.[0]).slice(0, 1);
  const words = wordsIn(name.text);
  return words.length > 2 ? words.filter((word) => word.length > 1) : words;
}

function wordsIn(text: string | undefined): string[] {
  if (text === undefined) return [];
  return ONE_PLAIN_WORD.test(text) ? [text.toLowerCase()] : wordsOf(text);
}

function checksumOf(words: string[]): number {
  let sum = 0;
  for (const word of words) sum += crc32(word);
  return sum >>> 0;
}

function differ(one: number, other: number): boolean {
  return one !== 0 && other !== 0 && one !== other;
}
