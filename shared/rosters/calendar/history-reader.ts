import { concurrently } from '../../platform/concurrently.ts';
import { POSITIONS, type PositionRange, rowsInRange } from '../members/digest-range.ts';
import { END_BYTES } from '../members/ends.ts';
import { COLUMN, firstDayOf, ROW_BYTES, rowAt, SHORT_DIGEST_BYTES } from '../members/member-index.ts';
import { type ListedEntry, type RosterView, readEntries } from '../members/view.ts';
import { isListed } from '../reading/member.ts';
import type { Statement } from './history.ts';
import { type IndexEntry, type IndexRow, joinParts, type PersonHistory, type SlabPart } from './join-parts.ts';

/** All snapshots together give a slab about this many rows at most. */
const MOST_SLAB_ROWS = 120_000;
const SNAPSHOTS_AT_ONCE = 16;
const NO_ROWS = Buffer.alloc(0);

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

export interface ReadOptions {
  readsEnds: boolean;
  /** Whether an entry's text must be that of its own snapshot. See `joinParts`. */
  needsOwnText: boolean;
}

/** Reads what several snapshots say of each person, who must go by one name in all of them. See one-name.ts. */
export class HistoryReader {
  readonly #views: RosterView[];
  readonly #options: ReadOptions;
  /** By their digest, so that one entry is read for all that have the same period. */
  readonly #details = new Map<string, Details>();

  constructor(views: RosterView[], options: ReadOptions) {
    this.#views = views;
    this.#options = options;
  }

  /** The people from a position on. The largest snapshot has about `rowCount` rows of them, or fewer. */
  async readSlab(from: number, rowCount = MOST_SLAB_ROWS): Promise<Slab> {
    const largest = Math.max(1, ...this.#views.map(({ listed }) => listed));
    const share = Math.max(1, Math.min(rowCount, MOST_SLAB_ROWS / this.#views.length)) / largest;
    const to = Math.min(POSITIONS, from + Math.ceil(share * POSITIONS));
    const parts = await concurrently(this.#views, SNAPSHOTS_AT_ONCE, (view) => this.#readPart(view, { from, to }));
    const { people, statements } = joinParts(parts, this.#options);
    await this.#addDetails(statements);
    return { people, next: to < POSITIONS ? to : undefined };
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
    if (!this.#options.readsEnds) return { view, rows, ends: NO_ROWS };
    const ends = await rowsInRange({ read: view.ends, count: view.endBytes / END_BYTES, width: END_BYTES }, range);
    return { view, rows, ends };
  }

  /** Gives the entries what only their text can tell. */
  async #addDetails(statements: Statement<IndexEntry>[]): Promise<void> {
    const unread = new Map<string, IndexEntry>();
    for (const entry of statements.flatMap(({ listed }) => listed)) {
      const digest = digestOf(entry, COLUMN.details);
      if (!this.#details.has(digest) && !unread.has(digest)) unread.set(digest, entry);
    }
    for (const [entry, { member, others }] of await readIndexRows([...unread.values()])) {
      const roles = others.map(({ role }) => role).join();
      const details = { firstDay: firstDayOf(member), isListed: isListed(member), roles };
      this.#details.set(digestOf(entry, COLUMN.details), details);
    }

    for (const statement of statements) {
      for (const entry of statement.listed) {
        const details = this.#details.get(digestOf(entry, COLUMN.details));
        if (!details) throw new Error('The details of an entry have not been read.');
        entry.firstDay = details.firstDay;
        entry.providers = digestOf(entry, COLUMN.provider) + details.roles;
        if (details.isListed) continue;
        statement.listed = statement.listed.filter((other) => other !== entry);
        statement.unlistedEndDay = Math.min(statement.unlistedEndDay, entry.endDay);
      }
    }
  }
}

function digestOf({ rows, at }: IndexRow, column: number): string {
  return rows.toString('binary', at + column, at + column + SHORT_DIGEST_BYTES);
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
