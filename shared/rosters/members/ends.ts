import { DigestRows } from './digest-rows.ts';
import { PERSON_END, personAt, setPerson } from './member-index.ts';

/**
 * A payer takes an enrolment back with an entry that is not listed, and that has an end. A snapshot keeps these _ends_
 * as sorted rows: the digest of the person's name, as it is without merges, and 4 bytes as in `COLUMN.lastDay`.
 */
export const END_BYTES = PERSON_END + 4;

export function addEnd(ends: DigestRows, person: string, lastDay: number): void {
  const at = ends.append();
  setPerson(ends.bytes, at, person);
  ends.bytes.writeUInt32BE(lastDay, at + PERSON_END);
}

export function endAt(ends: Buffer, at: number): number {
  return ends.readUInt32BE(at + PERSON_END);
}

/** Rows of this width with each person under their new name, and sorted again. The same Buffer if nobody has one. */
export function withPeopleRenamed(rows: Buffer, width: number, rename: (person: string) => string): Buffer {
  let result: Buffer | undefined;
  for (let at = 0; at < rows.length; at += width) {
    const person = personAt(rows, at);
    const renamed = rename(person);
    if (renamed === person) continue;
    result ??= Buffer.from(rows);
    setPerson(result, at, renamed);
  }
  return result ? new DigestRows(width, result).sorted() : rows;
}
