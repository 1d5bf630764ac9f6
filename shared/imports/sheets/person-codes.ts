import { JobFailure } from '../../jobs/job.ts';
import { quote } from '../../json/value.ts';
import type { Choices } from './choices.ts';
import { columnFlag, isSettled, joinedColumns } from './columns.ts';
import { isFamilyIdHeader, isPersonCodeHeader, plainHeader } from './headers.ts';

/** A family's rows are near each other, so only this many ids are held at a time. */
const IDS_HELD = 50_000;
/** "Suffix" is as often that of a name. */
const NAME_SUFFIX = /^(jr|sr|i{1,3}|iv|v|2nd|3rd|md|do|phd|esq|null|n\/a|-+)\.?$/i;

/** The column that may tell apart the people who share an id, unless the user has been asked about it. */
export function findPersonCode(headers: string[], member: number, choices: Choices): number | undefined {
  if (joinedColumns(choices.columns.member, headers)) return undefined;
  const found = headers.flatMap((header, index) =>
    index !== member && isPersonCodeHeader(header) && !isSettled('member', header, choices) ? index : [],
  );
  return found.find((index) => plainHeader(headers[index] ?? '') !== 'suffix') ?? found[0];
}

/** Finds out whether the member's column holds the id of a family, of which a person code picks one. */
export class PersonCodes {
  readonly #headers: string[];
  readonly #member: number;
  readonly #code: number;
  readonly #isFamilyId: boolean;
  readonly #codesById = new Map<string, string>();
  isNeeded = false;

  constructor(headers: string[], member: number, code: number) {
    this.#headers = headers;
    this.#member = member;
    this.#code = code;
    this.#isFamilyId = isFamilyIdHeader(headers[member] ?? '');
  }

  add(cells: string[]): void {
    if (this.isNeeded) return;
    const cell = cells[this.#code] ?? '';
    const code = NAME_SUFFIX.test(cell) ? '' : cell;
    if (this.#isFamilyId) {
      this.isNeeded = code !== '';
      return;
    }
    const id = cells[this.#member] ?? '';
    this.isNeeded = (this.#codesById.get(id) ?? code) !== code;
    if (this.#codesById.size === IDS_HELD) this.#codesById.clear();
    this.#codesById.set(id, code);
  }

  question(file: string): JobFailure {
    const headers = this.#headers;
    return new JobFailure(
      `In ${file}, ${quote(headers[this.#member])} may be the id of a whole family, since ${quote(headers[this.#code])} stands beside it. If it is one person's, give ${columnFlag('member', [this.#member], headers)}. To tell people apart by both, give ${columnFlag('member', [this.#member, this.#code], headers)}`,
    );
  }
}
