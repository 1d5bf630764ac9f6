import { concurrently } from '../../platform/concurrently.ts';
import { POSITIONS, type PositionRange, positionAt, rowsInRange } from '../members/digest-range.ts';
import { END_BYTES, endAt } from '../members/ends.ts';
import {
  COLUMN,
  firstDayOf,
  lastDayAt,
  personAt,
  ROW_BYTES,
  rowAt,
  SHORT_DIGEST_BYTES,
} from '../members/member-index.ts';
import { type ListedEntry, type RosterView, readEntries } from '../members/view.ts';
import { isListed } from '../reading/member.ts';
import { type EntryDays, emptyStatement, type History, type Statement } from './history.ts';

/** All snapshots together give a slab about this many rows at most. */
const MOST_SLAB_ROWS = 120_000;
const SNAPSHOTS_AT_ONCE = 16;
const NO_ROWS = Buffer.alloc(0);

/** Where an entry's row is. */
export interface IndexRow {
  view: RosterView;
  rows: Buffer;
  at: number;
}

/** A listed entry whose text may not have been read. */
export interface IndexEntry extends IndexRow, EntryDays {
  /** The roles of its references, in their order. */
  roles: string;
}

export interface PersonHistory {
  position: number;
  history: History<IndexEntry>;
}

/** The people in a range of positions, in order. */
export interface Slab {
  people: PersonHistory[];
  /** Where the next slab starts. Undefined after the last. */
  next?: number;
}

/** What all the entries with one digest of their details have in common. */
interface Details {
  firstDay?: number;
  /** False for a cancelled entry in an index of format 1 or 2. */
  isListed: boolean;
  roles: string;
}

/** One snapshot's part of a slab. */
interface SlabPart {
  view: RosterView;
  rows: Buffer;
  ends: Buffer;
}

/** Reads what several snapshots say of each person, who must go by one name in all of them. See one-name.ts. */
export class HistoryReader {
  readonly #views: RosterView[];
  readonly #readsEnds: boolean;
  /** By their digest, so that one entry is read for all that have the same period. */
  readonly #details = new Map<string, Details>();

  constructor(views: RosterView[], { readsEnds }: { readsEnds: boolean }) {
    this.#views = views;
    this.#readsEnds = readsEnds;
  }

  /** The people from a position on. The largest snapshot has about `rowCount` rows of them, or fewer. */
  async readSlab(from: number, rowCount = MOST_SLAB_ROWS): Promise<Slab> {
    const largest = Math.max(1, ...this.#views.map(({ listed }) => listed));
    const share = Math.max(1, Math.min(rowCount, MOST_SLAB_ROWS / this.#views.length)) / largest;
    const to = Math.min(POSITIONS, from + Math.ceil(share * POSITIONS));
    const parts = await concurrently(this.#views, SNAPSHOTS_AT_ONCE, (view) => this.#readPart(view, { from, to }));
    await this.#readDetails(parts);
    return { people: this.#peopleIn(parts), next: to < POSITIONS ? to : undefined };
  }

  async #readPart(view: RosterView, range: PositionRange): Promise<SlabPart> {
    const rows = await rowsInRange(
      {
        read: ({ start, end }) => view.rows(start / ROW_BYTES, (end - start) / ROW_BYTES),
        count: view.listed,
        width: ROW_BYTES,
      },
      range,
    );
    if (!this.#readsEnds) return { view, rows, ends: NO_ROWS };
    const ends = await rowsInRange({ read: view.ends, count: view.endBytes / END_BYTES, width: END_BYTES }, range);
    return { view, rows, ends };
  }

  async #readDetails(parts: SlabPart[]): Promise<void> {
    const unread = new Map<string, IndexRow>();
    for (const { view, rows } of parts) {
      for (let at = 0; at < rows.length; at += ROW_BYTES) {
        const digest = digestAt(rows, at + COLUMN.details);
        if (!this.#details.has(digest) && !unread.has(digest)) unread.set(digest, { view, rows, at });
      }
    }
    for (const [{ rows, at }, { member, others }] of await readIndexRows([...unread.values()])) {
      const roles = others.map(({ role }) => role).join();
      const details = { firstDay: firstDayOf(member), isListed: isListed(member), roles };
      this.#details.set(digestAt(rows, at + COLUMN.details), details);
    }
  }

  #peopleIn(parts: SlabPart[]): PersonHistory[] {
    const people = new Map<string, PersonHistory>();

    function statementAt(rows: Buffer, at: number, snapshot: number): Statement<IndexEntry> {
      const digest = personAt(rows, at);
      let person = people.get(digest);
      if (!person) {
        person = { position: positionAt(rows, at), history: parts.map(() => undefined) };
        people.set(digest, person);
      }
      person.history[snapshot] ??= emptyStatement();
      return person.history[snapshot];
    }

    for (const [snapshot, { view, rows, ends }] of parts.entries()) {
      for (let at = 0; at < rows.length; at += ROW_BYTES) {
        const details = this.#details.get(digestAt(rows, at + COLUMN.details));
        if (!details) throw new Error('The details of an entry have not been read.');
        const statement = statementAt(rows, at, snapshot);
        const { firstDay, roles } = details;
        const endDay = lastDayAt(rows, at);
        if (details.isListed) statement.listed.push({ view, rows, at, firstDay, endDay, roles });
        else addUnlistedEnd(statement, endDay);
      }
      for (let at = 0; at < ends.length; at += END_BYTES) {
        addUnlistedEnd(statementAt(ends, at, snapshot), endAt(ends, at));
      }
    }
    return [...people.values()].sort((a, b) => a.position - b.position);
  }
}

function addUnlistedEnd(statement: Statement<IndexEntry>, endDay: number): void {
  statement.unlistedEndDay = Math.min(statement.unlistedEndDay, endDay);
}

function digestAt(rows: Buffer, at: number): string {
  return rows.toString('binary', at, at + SHORT_DIGEST_BYTES);
}

/** The same for entries with the same providers and practices. Their digest alone does not say which is which. */
export function providersKey({ rows, at, roles }: IndexEntry): string {
  return digestAt(rows, at + COLUMN.provider) + roles;
}

/** The entry of each row. Those of one snapshot are read together. */
export async function readIndexRows<Row extends IndexRow>(wanted: Row[]): Promise<Map<Row, ListedEntry>> {
  const found = new Map<Row, ListedEntry>();
  for (const [view, ofView] of Map.groupBy(wanted, (row) => row.view)) {
    const entries = await readEntries(view, Buffer.concat(ofView.map(({ rows, at }) => rowAt(rows, at))));
    for (const [index, row] of ofView.entries()) {
      const entry = entries[index];
      if (entry) found.set(row, entry);
    }
  }
  return found;
}
