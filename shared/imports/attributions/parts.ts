import { type Job, JobFailure } from '../../jobs/job.ts';
import type { Label } from '../plan/layout.ts';
import { MONTH_NAME, monthNumber } from '../sheets/dates.ts';

/** A job's files for one roster and one day are its _parts_. These are the signs that they are not, or not all of them. */

/** Parts that are cut by practice share a few members. Two months share most. */
const MAX_SHARED = 0.2;

export const ASK = 'If they are the parts of one roster, give --parts.';
const NUMBER_OF_TOTAL = /(?<!\d)(?<number>\d{1,3})[-_. ]?of[-_. ]?(?<total>\d{1,3})(?!\d)/gi;
const PART_NUMBER = /(?<![a-z])(?:part|pt)[-_. ]?(?<number>\d{1,3})(?!\d)/gi;
const MONTH_IN_NAME = new RegExp(`(?<![a-z])(?:${MONTH_NAME})(?![a-z])`);

/** What a file's name says: "part 2", or "2 of 3". */
interface PartName {
  file: string;
  number: number;
  total?: number;
}

/** Fails the job if the names of one day's files speak against their being the whole roster, together. */
export function checkPartNames({ options, storeless }: Job, labels: Label[]): void {
  if (options.parts) return;
  checkDays(labels);
  // A part can be validated alone.
  if (!storeless) checkNumbers(labels.flatMap(({ name }) => partNameOf(name) ?? []));
}

function checkDays(labels: Label[]): void {
  // A file that gives its own day is not judged by its name.
  const named = labels.filter(({ day }) => day?.source !== 'file');
  for (const dayOf of [({ day }: Label) => day?.inName, monthInName]) {
    const [first, ...others] = named.filter((label) => dayOf(label) !== undefined);
    const other = first && others.find((label) => dayOf(label) !== dayOf(first));
    if (!other) continue;
    const asOf = first.day?.asOf === undefined ? '' : ` as of ${first.day.asOf}`;
    throw new JobFailure(
      `${first.name} and ${other.name} cannot both be the roster${asOf}. Their names give different days. If each is a month of its own, import them one by one, or give --as-of name. ${ASK}`,
    );
  }
}

function monthInName({ name }: Label): string | undefined {
  const month = MONTH_IN_NAME.exec(wordsApart(name.replace(/.*[/\\]/, '')).toLowerCase())?.[0];
  return month && monthNumber(month);
}

export function wordsApart(name: string): string {
  return name.replace(/([a-z])([A-Z])/g, '$1 $2');
}

function partNameOf(file: string): PartName | undefined {
  const name = wordsApart(file);
  const ofTotal = [...name.matchAll(NUMBER_OF_TOTAL)].at(-1)?.groups;
  if (ofTotal && Number(ofTotal.number) <= Number(ofTotal.total)) {
    return { file, number: Number(ofTotal.number), total: Number(ofTotal.total) };
  }
  const alone = [...name.replace(/.*[/\\]/, '').matchAll(PART_NUMBER)].at(-1)?.groups;
  return alone && { file, number: Number(alone.number) };
}

function checkNumbers(names: PartName[]): void {
  const [first] = names;
  if (!first) return;
  const numbers = new Set(names.map(({ number }) => number));
  const start = numbers.has(0) ? 0 : 1;
  // Where a name gives no total, there are at least two.
  const last = Math.max(...names.map(({ number, total = 2 }) => Math.max(number, start + total - 1)));
  const missing: number[] = [];
  for (let number = start; number <= last; number++) {
    if (!numbers.has(number)) missing.push(number);
  }
  if (missing.length === 0) return;
  throw new JobFailure(
    `By its name, ${first.file} is one part of a roster, and this job lacks part ${missing.join(', ')}. Everyone there would seem to have left. Import all the parts together, or upload them as one zip or one batch. If no part is missing, give --parts.`,
  );
}

/** Counts the people whom each part shares with those before it. */
export class PartOverlap {
  readonly #files: string[];
  readonly #isChecked: boolean;
  /** By part: how many people it is the first to have. */
  readonly #own: number[];
  /** By part: how many it shares with each earlier part. */
  readonly #shared: Map<number, number>[];
  /** By person: the last part in which they were counted as shared. */
  readonly #lastShared: number[] = [];

  constructor({ options }: Job, files: string[]) {
    this.#files = files;
    this.#isChecked = files.length > 1 && !options.parts;
    this.#own = files.map(() => 0);
    this.#shared = files.map(() => new Map());
  }

  /** `firstPart` is the part that had them first, if an earlier row has had them. */
  count(person: number, part: number, firstPart: number | undefined): void {
    if (!this.#isChecked || firstPart === part) return;
    if (firstPart === undefined) {
      this.#own[part] = (this.#own[part] ?? 0) + 1;
    } else if (this.#lastShared[person] !== part) {
      this.#lastShared[person] = part;
      const shared = this.#shared[part];
      shared?.set(firstPart, (shared.get(firstPart) ?? 0) + 1);
    }
  }

  /** Fails the job if two parts have too many people in common. */
  check(): void {
    for (const [part, shared] of this.#shared.entries()) {
      for (const [earlier, count] of shared) {
        if (count <= MAX_SHARED * Math.min(this.#sizeOf(part), this.#sizeOf(earlier))) continue;
        throw new JobFailure(
          `${this.#files[earlier]} and ${this.#files[part]} cannot both be the roster, and have too many members in common to be taken for its parts: ${count}. If they are two months, import them one by one, or give --as-of name. ${ASK}`,
        );
      }
    }
  }

  #sizeOf(part: number): number {
    let size = this.#own[part] ?? 0;
    for (const count of this.#shared[part]?.values() ?? []) size += count;
    return size;
  }
}
