import type { DatabaseSync } from 'node:sqlite';
import { LAST_BODY_NUMBER } from '../../migrations/format-2/sqlite-frames.ts';
import type { Frame } from './frame-format.ts';

/** The SQL behind `Frames`. A range of body numbers includes both its ends. */
export interface FrameRows {
  /** Gives out this many new body numbers, and returns the first. */
  takeNumbers(count: number): number;
  insert(frame: Frame): void;
  remove(frame: Frame): void;
  /** The only frame that can have this body: the first that ends at it or after it. */
  frameFor(number: number): Frame | undefined;
  /** The lowest number that a frame can have: the one after the last of the frame before. */
  lowestNumberOf(frame: Frame): number;
  /** Whether a row of the table points at any of these bodies. It reads every row. */
  isAnyInUse(first: number, last: number): boolean;

  abandon(number: number): void;
  nextAbandoned(after: number): number | undefined;
  abandonedAmong(first: number, last: number): Set<number>;
  /** Gives the same, and forgets them. */
  takeAbandoned(first: number, last: number): Set<number>;
}

export function frameRowsIn(database: DatabaseSync): FrameRows {
  const takeNumbers = database.prepare(`UPDATE places SET last = ${LAST_BODY_NUMBER} + ? RETURNING last`);
  const insert = database.prepare('INSERT INTO frames (last, bytes, checksum, bitmap) VALUES (?, ?, ?, ?)');
  const remove = database.prepare('DELETE FROM frames WHERE last = ?');
  const frameFor = database.prepare(
    'SELECT last, bytes, checksum, bitmap FROM frames WHERE last >= ? ORDER BY last LIMIT 1',
  );
  const lastBefore = database.prepare('SELECT coalesce(max(last), 0) AS last FROM frames WHERE last < ?');
  const rowAmong = database.prepare('SELECT 1 FROM records WHERE place BETWEEN ? AND ? LIMIT 1');
  const abandon = database.prepare('INSERT INTO abandoned (place) VALUES (?)');
  const nextAbandoned = database.prepare('SELECT min(place) AS place FROM abandoned WHERE place > ?');
  const abandonedAmong = database.prepare('SELECT place FROM abandoned WHERE place BETWEEN ? AND ?');
  const takeAbandoned = database.prepare('DELETE FROM abandoned WHERE place BETWEEN ? AND ? RETURNING place');

  return {
    takeNumbers(count) {
      const last = Number(takeNumbers.get(count)?.last);
      return last - count + 1;
    },

    insert({ last, bytes, checksum, bitmap }) {
      insert.run(last, bytes, checksum, bitmap);
    },

    remove({ last }) {
      remove.run(last);
    },

    frameFor(number) {
      const row = frameFor.get(number);
      if (!row) return undefined;
      return {
        last: Number(row.last),
        bytes: row.bytes instanceof Uint8Array ? row.bytes : new Uint8Array(),
        checksum: typeof row.checksum === 'number' ? row.checksum : null,
        bitmap: row.bitmap instanceof Uint8Array ? row.bitmap : null,
      };
    },

    lowestNumberOf: ({ last }) => Number(lastBefore.get(last)?.last) + 1,
    isAnyInUse: (first, last) => rowAmong.get(first, last) !== undefined,

    abandon(number) {
      abandon.run(number);
    },

    nextAbandoned(after) {
      const number = nextAbandoned.get(after)?.place;
      return typeof number === 'number' ? number : undefined;
    },

    abandonedAmong: (first, last) => numbersOf(abandonedAmong.all(first, last)),
    takeAbandoned: (first, last) => numbersOf(takeAbandoned.all(first, last)),
  };
}

function numbersOf(rows: Record<string, unknown>[]): Set<number> {
  return new Set(rows.map((row) => Number(row.place)));
}
