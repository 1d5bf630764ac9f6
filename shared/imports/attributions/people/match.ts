import type { KnownPeople } from './known-people.ts';
import { areDifferentPeople, haveOneNameAndBirthDate, type Marks } from './marks.ts';
import type { Sightings } from './sightings.ts';
import { numberedPattern, type Spelling } from './spelling.ts';

/** Someone as one row gives them. */
export interface Sought {
  id: string;
  spelling: Spelling;
  marks: Marks;
}

/** Says which of the known people a row means. */
export class Matcher {
  readonly #known: KnownPeople;
  readonly #sightings: Sightings;

  constructor(known: KnownPeople, sightings: Sightings) {
    this.#known = known;
    this.#sightings = sightings;
  }

  /** `candidates` are those whose ids have the same core. Undefined if it is none of them. */
  choose(candidates: number[], { spelling, marks }: Sought): number | undefined {
    const known = this.#known;
    const isFirstPattern = (person: number): boolean => known.patternOf(person) === spelling.pattern;
    const namesakes = candidates.filter((person) => this.#hasNameAndBirthDate(person, marks));
    if (namesakes.length > 0) return namesakes.find(isFirstPattern) ?? namesakes[0];

    const holders = candidates.filter((person) => this.#holds(person, spelling, marks));
    const alike = holders.filter((person) => !areDifferentPeople(known.marksOf(person), marks));
    const likeliest = alike.length > 0 ? alike : holders;
    const sameWritten = likeliest.filter((person) => known.writtenOf(person) === spelling.written);
    return sameWritten.find(isFirstPattern) ?? sameWritten[0] ?? likeliest.find(isFirstPattern) ?? likeliest[0];
  }

  /** Adds somebody who is none of the candidates, under an id that none of them has. */
  addNew(candidates: number[], { id, spelling, marks }: Sought): number {
    const known = this.#known;
    const isTaken = candidates.some((person) => known.patternOf(person) === spelling.pattern);
    return known.add(spelling, marks, isTaken ? numberedPattern(id, candidates.length) : spelling.pattern);
  }

  #hasNameAndBirthDate(person: number, marks: Marks): boolean {
    if (haveOneNameAndBirthDate(this.#known.marksOf(person), marks)) return true;
    return this.#sightings.allOf(person).some((sighting) => haveOneNameAndBirthDate(sighting.marks, marks));
  }

  /** Whether the id is theirs, with no name and birth date to show it. */
  #holds(person: number, { pattern, written }: Spelling, marks: Marks): boolean {
    const known = this.#known;
    const isFirstPattern = known.patternOf(person) === pattern;
    if (!isFirstPattern && known.otherPatternOf(person) !== pattern) return false;
    if (!areDifferentPeople(known.marksOf(person), marks)) return true;
    // Two people under one id in one job are not told apart here, so that the job fails.
    if (this.#sightings.allOf(person).some((sighting) => sighting.written === written)) return true;
    // The very id that someone had last time is still theirs, and the row corrects them. A former id is not.
    return isFirstPattern && known.writtenOf(person) === written && !known.replaced.has(person);
  }
}
