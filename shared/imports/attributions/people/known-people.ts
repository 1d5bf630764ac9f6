import { LF } from '../../../json/bytes.ts';
import { MARK_FIELDS, type Marks, readMarks, writeMarks } from './marks.ts';
import { NumberRows } from './number-rows.ts';
import { type CoreDigest, PLAIN, type Spelling } from './spelling.ts';

/** The first three are the digest of the id's core. The patterns are given by their numbers. */
const FIELDS = ['high', 'middle', 'low', 'pattern', 'otherPattern', 'written', ...MARK_FIELDS] as const;

const NOBODY = -1;
const FIRST_BUCKETS = 1024;

/** The sender has said that one person's id was another's former id. */
export interface Replacement {
  /** The person whose Patient has the link. */
  by: number;
  /** The id of the Patient that is replaced, and of the one that replaces it. */
  patient: string;
  byPatient: string;
  /** The order of the job that said so. */
  order: number;
}

/** The first line of the stored bytes. The rows follow it. */
interface Head {
  patterns: string[];
  replaced: (Replacement & { person: number })[];
  confirmed?: string[];
}

/**
 * Everyone whom a roster's files have named. A person is the number of their row, and is never taken out. Their Patient's
 * id is made from their id in its first pattern, however it is spelled later.
 */
export class KnownPeople {
  /** By the person who is replaced. */
  readonly replaced = new Map<number, Replacement>();
  /** The pairs of differing rows of which the user has said that they are one person. See `digestOfPair`. */
  readonly confirmed: Set<string>;
  readonly #rows: NumberRows<(typeof FIELDS)[number]>;
  readonly #patterns: string[];
  readonly #patternNumbers: Map<string, number>;
  /** A hash table by digest. Each bucket is a linked list of people. */
  #firstInBucket = new Int32Array(0);
  #nextInBucket = new Int32Array(0);

  /** It takes over any `bytes` that it is given. */
  constructor(bytes?: Buffer) {
    const headEnd = bytes?.indexOf(LF) ?? 0;
    const head: Head = bytes ? JSON.parse(bytes.toString('utf8', 0, headEnd)) : { patterns: [PLAIN], replaced: [] };
    this.#rows = new NumberRows(FIELDS, bytes?.subarray(headEnd + 1));
    this.confirmed = new Set(head.confirmed);
    this.#patterns = head.patterns;
    this.#patternNumbers = new Map(head.patterns.map((pattern, number) => [pattern, number]));
    for (const { person, ...replacement } of head.replaced) this.replaced.set(person, replacement);
    this.#fillBuckets();
  }

  get size(): number {
    return this.#rows.length;
  }

  toBytes(): Buffer {
    const replaced = Array.from(this.replaced, ([person, replacement]) => ({ person, ...replacement }));
    const head: Head = { patterns: this.#patterns, replaced, confirmed: [...this.confirmed] };
    return Buffer.concat([Buffer.from(`${JSON.stringify(head)}\n`), this.#rows.toBytes()]);
  }

  /** Those whose ids have this core, the first to be known first. */
  withCore({ high, middle, low }: CoreDigest): number[] {
    const rows = this.#rows;
    const people: number[] = [];
    let person = this.#firstInBucket[high % this.#firstInBucket.length] ?? NOBODY;
    while (person !== NOBODY) {
      const isSame =
        rows.get(person, 'high') === high && rows.get(person, 'middle') === middle && rows.get(person, 'low') === low;
      if (isSame) people.unshift(person);
      person = this.#nextInBucket[person] ?? NOBODY;
    }
    return people;
  }

  /** `pattern` is the one that their Patient's id is made from. */
  add(spelling: Spelling, marks: Marks, pattern = spelling.pattern): number {
    const rows = this.#rows;
    const person = rows.append();
    rows.set(person, 'high', spelling.digest.high);
    rows.set(person, 'middle', spelling.digest.middle);
    rows.set(person, 'low', spelling.digest.low);
    rows.set(person, 'pattern', this.#numberOf(pattern));
    rows.set(person, 'otherPattern', this.#numberOf(spelling.pattern));
    rows.set(person, 'written', spelling.written);
    writeMarks(rows, person, marks);
    if (person < this.#nextInBucket.length) this.#putInBucket(person);
    else this.#fillBuckets();
    return person;
  }

  /** Takes in what the newest file says of them. What it leaves out stays. */
  update(person: number, { written }: Spelling, marks: Marks): void {
    const before = this.marksOf(person);
    const hasName = marks.family !== 0 || marks.given !== 0;
    const { family, given } = hasName ? marks : before;
    const birthDate = marks.birthDate || before.birthDate;
    writeMarks(this.#rows, person, { family, given, birthDate, sex: marks.sex || before.sex });
    this.#rows.set(person, 'written', written);
  }

  /** So that they are still found by that spelling when their name changes. */
  addPattern(person: number, pattern: string): void {
    if (pattern !== this.patternOf(person)) this.#rows.set(person, 'otherPattern', this.#numberOf(pattern));
  }

  patternOf(person: number): string {
    return this.#patterns[this.#rows.get(person, 'pattern')] ?? PLAIN;
  }

  /** The last pattern that they have had beside their first. */
  otherPatternOf(person: number): string {
    return this.#patterns[this.#rows.get(person, 'otherPattern')] ?? PLAIN;
  }

  writtenOf(person: number): number {
    return this.#rows.get(person, 'written');
  }

  marksOf(person: number): Marks {
    return readMarks(this.#rows, person);
  }

  /** Adds the people, the replacements and the answers that only the other has. */
  addMissing(other: KnownPeople): void {
    for (const pair of other.confirmed) this.confirmed.add(pair);
    const ours = new Uint32Array(other.size);
    for (let person = 0; person < other.size; person++) {
      const pattern = other.patternOf(person);
      const spelling = other.#lastSpellingOf(person);
      const same = this.withCore(spelling.digest).find((one) => this.patternOf(one) === pattern);
      ours[person] = same ?? this.add(spelling, other.marksOf(person), pattern);
    }
    for (const [person, replacement] of other.replaced) {
      const former = ours[person] ?? 0;
      const by = ours[replacement.by] ?? 0;
      if (!this.replaced.has(former) && this.survivorOf(by) !== former)
        this.replaced.set(former, { ...replacement, by });
    }
  }

  /** The person at the end of the replacements that start with this one. */
  survivorOf(person: number): number {
    let survivor = person;
    for (let next = this.replaced.get(person); next; next = this.replaced.get(survivor)) survivor = next.by;
    return survivor;
  }

  #lastSpellingOf(person: number): Spelling {
    const rows = this.#rows;
    const digest = { high: rows.get(person, 'high'), middle: rows.get(person, 'middle'), low: rows.get(person, 'low') };
    return { digest, pattern: this.otherPatternOf(person), written: this.writtenOf(person) };
  }

  #numberOf(pattern: string): number {
    const known = this.#patternNumbers.get(pattern);
    if (known !== undefined) return known;
    const number = this.#patterns.length;
    this.#patterns.push(pattern);
    this.#patternNumbers.set(pattern, number);
    return number;
  }

  #fillBuckets(): void {
    const buckets = Math.max(this.size * 2, FIRST_BUCKETS);
    this.#firstInBucket = new Int32Array(buckets).fill(NOBODY);
    this.#nextInBucket = new Int32Array(buckets);
    for (let person = 0; person < this.size; person++) this.#putInBucket(person);
  }

  #putInBucket(person: number): void {
    const bucket = this.#rows.get(person, 'high') % this.#firstInBucket.length;
    this.#nextInBucket[person] = this.#firstInBucket[bucket] ?? NOBODY;
    this.#firstInBucket[bucket] = person;
  }
}
