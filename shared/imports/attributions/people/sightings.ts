import { areEqual, haveOneNameAndBirthDate, MARK_FIELDS, type Marks, readMarks, writeMarks } from './marks.ts';
import { NumberRows } from './number-rows.ts';
import { Texts } from './texts.ts';

/** Beyond so many ways to write one person, further ones are compared with those, and not kept. */
const MAX_OTHERS = 50;

/** One attribution of a person, as far as it takes to compare it and to point at it. */
export interface Sighting {
  /** Which of the job's snapshots it is in, from 1 for the newest, and in which part of that, from 0. */
  snapshot: number;
  part: number;
  line: number;
  /** See `Spelling`. */
  written: number;
  marks: Marks;
  /** With any middle names, or the whole name if it came in one piece. Both are empty once another snapshot has begun. */
  givenNames: string;
  birthDate: string;
}

/** What a job's files have said of each person so far. They must be added snapshot by snapshot. */
export class Sightings {
  /** By person: their first sighting in the last snapshot that has them. */
  readonly #firsts = new NumberRows(['snapshot', 'part', 'line', 'written', 'text', ...MARK_FIELDS]);
  /** By person: the sightings that say something else. Most people have none. */
  readonly #others = new Map<number, Sighting[]>();
  /** The snapshot that is being added, and for each of its first sightings the birth date, a space and the given names. */
  #snapshot = 0;
  #texts = new Texts();

  /** Their first sighting in the last snapshot that has them. */
  firstOf(person: number): Sighting | undefined {
    const rows = this.#firsts;
    const snapshot = person < rows.length ? rows.get(person, 'snapshot') : 0;
    if (snapshot === 0) return undefined;
    const text = snapshot === this.#snapshot ? this.#texts.get(rows.get(person, 'text')) : ' ';
    const space = text.indexOf(' ');
    return {
      snapshot,
      part: rows.get(person, 'part'),
      line: rows.get(person, 'line'),
      written: rows.get(person, 'written'),
      marks: readMarks(rows, person),
      givenNames: text.slice(space + 1),
      birthDate: text.slice(0, space),
    };
  }

  allOf(person: number): Sighting[] {
    const first = this.firstOf(person);
    if (!first) return [];
    return [first, ...(this.#others.get(person) ?? [])];
  }

  /** Whether the snapshot that was added last has somebody with this name and birth date. */
  hasNamesake(marks: Marks): boolean {
    const rows = this.#firsts;
    for (let person = 0; person < rows.length; person++) {
      if (rows.get(person, 'snapshot') !== this.#snapshot) continue;
      if (haveOneNameAndBirthDate(readMarks(rows, person), marks)) return true;
    }
    return false;
  }

  add(person: number, sighting: Sighting): void {
    if (sighting.snapshot !== this.#snapshot) {
      this.#snapshot = sighting.snapshot;
      this.#texts = new Texts();
    }
    const first = this.firstOf(person);
    const isFirstInSnapshot = first?.snapshot !== sighting.snapshot;
    if (isFirstInSnapshot) this.#setFirst(person, sighting);
    if (first && !saysTheSame(first, sighting)) this.#addOther(person, isFirstInSnapshot ? first : sighting);
  }

  #setFirst(person: number, { snapshot, part, line, written, marks, givenNames, birthDate }: Sighting): void {
    const rows = this.#firsts;
    while (rows.length <= person) rows.append();
    rows.set(person, 'snapshot', snapshot);
    rows.set(person, 'part', part);
    rows.set(person, 'line', line);
    rows.set(person, 'written', written);
    rows.set(person, 'text', this.#texts.add(`${birthDate} ${givenNames}`));
    writeMarks(rows, person, marks);
  }

  #addOther(person: number, sighting: Sighting): void {
    const others = (this.#others.get(person) ?? []).filter((other) => !saysTheSame(other, sighting));
    if (others.length < MAX_OTHERS) this.#others.set(person, [...others, sighting]);
  }
}

export function saysTheSame(a: Sighting, b: Sighting): boolean {
  if (a.written !== b.written || !areEqual(a.marks, b.marks)) return false;
  return a.snapshot !== b.snapshot || a.givenNames === b.givenNames;
}
