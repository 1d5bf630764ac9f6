import { positionAt } from '../members/digest-range.ts';
import { compareRows } from '../members/digest-rows.ts';
import { END_BYTES, endAt } from '../members/ends.ts';
import { CONTENT_END, comparePeople, lastDayAt, NO_LAST_DAY, PERSON_END, ROW_BYTES } from '../members/member-index.ts';
import type { RosterView } from '../members/view.ts';
import type { EntryDays, History, Statement } from './history.ts';

/** One snapshot's rows and ends of the people in a range. */
export interface SlabPart {
  view: RosterView;
  rows: Buffer;
  ends: Buffer;
}

/** Where an entry's row is. */
export interface IndexRow {
  view: RosterView;
  rows: Buffer;
  at: number;
}

/** A listed entry whose text may not have been read. */
export interface IndexEntry extends IndexRow, EntryDays {
  /** The same for entries with the same providers and practices: their digest, and the roles of the references. */
  providers: string;
}

export interface PersonHistory {
  position: number;
  history: History<IndexEntry>;
}

/** The next of some sorted rows that each start with a person's digest. */
interface Cursor {
  bytes: Buffer;
  at: number;
}

/**
 * Walks the parts side by side, a person at a time. Most people stay as they were, so unless it `needsOwnText`, snapshots
 * that say the same of someone share the statement of the latest. The entries have no `firstDay` or `providers` yet.
 */
export function joinParts(
  parts: SlabPart[],
  { needsOwnText }: { needsOwnText: boolean },
): { people: PersonHistory[]; statements: Statement<IndexEntry>[] } {
  const latestFirst = parts.toReversed().map(({ view, rows, ends }) => ({
    view,
    rows: { bytes: rows, at: 0 },
    ends: { bytes: ends, at: 0 },
  }));
  const cursors = latestFirst.flatMap(({ rows, ends }) => [rows, ends]);
  const people: PersonHistory[] = [];
  const statements: Statement<IndexEntry>[] = [];

  for (let person = firstPerson(cursors); person; person = firstPerson(cursors)) {
    const history: History<IndexEntry> = [];
    let later: Statement<IndexEntry> | undefined;
    for (const { view, rows, ends } of latestFirst) {
      const start = passPerson(rows, ROW_BYTES, person);
      const firstEnd = passPerson(ends, END_BYTES, person);
      if (start === rows.at && firstEnd === ends.at) {
        history.push(undefined);
        continue;
      }
      // A person's ends are sorted, so the first is the earliest.
      const unlistedEndDay = firstEnd < ends.at ? endAt(ends.bytes, firstEnd) : NO_LAST_DAY;
      if (needsOwnText || later?.unlistedEndDay !== unlistedEndDay || !hasRows(later, rows, start)) {
        later = { listed: entriesOf(view, rows, start), unlistedEndDay };
        statements.push(later);
      }
      history.push(later);
    }
    people.push({ position: positionAt(person.bytes, person.at), history: history.reverse() });
  }
  return { people, statements };
}

/** Where the digest is of the first person who is left. */
function firstPerson(cursors: Cursor[]): Cursor | undefined {
  let first: Cursor | undefined;
  for (const cursor of cursors) {
    if (cursor.at === cursor.bytes.length) continue;
    if (!first || comparePeople(cursor.bytes, cursor.at, first.bytes, first.at) < 0) first = cursor;
  }
  return first && { ...first };
}

/** Moves a cursor past the person's rows, and gives where it was. */
function passPerson(cursor: Cursor, width: number, person: Cursor): number {
  const { bytes, at: start } = cursor;
  while (cursor.at < bytes.length && comparePeople(bytes, cursor.at, person.bytes, person.at) === 0) cursor.at += width;
  return start;
}

/** Whether a statement's entries say the same as the rows from `start` up to the cursor. */
function hasRows({ listed }: Statement<IndexEntry>, { bytes, at: end }: Cursor, start: number): boolean {
  if (listed.length * ROW_BYTES !== end - start) return false;
  let other = start;
  for (const { rows, at } of listed) {
    if (compareRows(rows, at + PERSON_END, bytes, other + PERSON_END, CONTENT_END - PERSON_END) !== 0) return false;
    other += ROW_BYTES;
  }
  return true;
}

function entriesOf(view: RosterView, { bytes: rows, at: end }: Cursor, start: number): IndexEntry[] {
  const entries: IndexEntry[] = [];
  for (let at = start; at < end; at += ROW_BYTES) {
    entries.push({ view, rows, at, firstDay: undefined, endDay: lastDayAt(rows, at), providers: '' });
  }
  return entries;
}
