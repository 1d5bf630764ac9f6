import { quote } from '../../../json/value.ts';
import { mayBeFamilyId, mayBeRowNumber } from './id-kind.ts';
import type { Marks } from './marks.ts';
import type { Sightings } from './sightings.ts';
import type { Place } from './warnings.ts';

/** An id that the roster knows, and that has come with another name and birth date. */
export interface ReusedId extends Place {
  member: string;
  /** That of the member's column. */
  header: string;
  /** Whose it was. */
  displaced: Marks;
}

/** One snapshot's reused ids. One alone may be a correction. */
export class ReusedIds {
  #first: ReusedId | undefined;
  #count = 0;

  add(reused: ReusedId): void {
    this.#first ??= reused;
    this.#count++;
  }

  /** To be called after the snapshot's last row. Undefined if nothing speaks against a correction. */
  objection(sightings: Sightings, lineName: (file: string, line: number) => string): string | undefined {
    const first = this.#first;
    const reason = first && this.#reason(first, sightings);
    if (!first || !reason) return undefined;
    const { file, line, member } = first;
    return `In ${file}, ${lineName(file, line)} has the id ${quote(member)}, which this roster knows with another name and birth date. ${reason} One person would take the place of another, in every month. Get the file again with the right ids, or name each person's own id with --column member=HEADER. If the rows are corrections, give --allow patient-replaced.`;
  }

  #reason({ header, member, displaced }: ReusedId, sightings: Sightings): string | undefined {
    if (this.#count > 1) return `That is so for ${this.#count} ids.`;
    if (mayBeFamilyId(header)) return `${quote(header)} may hold a family's number.`;
    if (mayBeRowNumber(header, member)) return `${quote(header)} may only number the rows.`;
    return sightings.hasNamesake(displaced) ? 'The person who had it is listed under another id.' : undefined;
  }
}
