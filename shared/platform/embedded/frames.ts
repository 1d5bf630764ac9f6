import { hash } from 'node:crypto';
import type { DatabaseSync } from 'node:sqlite';
import { decode, encode, FRAME_BYTES, type Frame, type Placed, placesIn, wholePlacesIn } from './frame-format.ts';

/** Kept in a body's row, so that it can be known again without its frame. It is 132 bits of SHA-256. */
export function digestOf(body: Buffer): string {
  return hash('sha256', body, 'base64url').slice(0, 22);
}

function inFrames(bodies: Placed[]): Frame[] {
  const frames: Frame[] = [];
  let [from, bytes] = [0, 0];
  for (const [at, [last, body]] of bodies.entries()) {
    bytes += body.length;
    if (bytes < FRAME_BYTES && at + 1 < bodies.length) continue;
    frames.push(encode(last, bodies.slice(from, at + 1)));
    [from, bytes] = [at + 1, 0];
  }
  return frames;
}

/** The slow part of storing bodies, which needs no lock. Their places count from 0 until they are added. */
export function pack(bodies: Buffer[]): Frame[] {
  return inFrames([...bodies.entries()]);
}

/**
 * Bodies are compressed together, in frames. Each has a place: a number that it keeps wherever it moves, and that no other
 * body ever gets. A frame is a row under its last place, so frames can be rewritten and joined without touching the rows
 * that point into them. Each of these must be called in a transaction.
 */
export interface Frames {
  /** Gives the place of the first body. The others follow it. */
  add(packed: Frame[]): number;
  /** Gives a body, or undefined if it is lost or does not have this digest. Ask for the places in order. */
  reader(): (place: number, digest: unknown) => Buffer | undefined;
  /** Says whether a body could be read, at far less cost. Ask for the places in order. */
  prober(): (place: number) => boolean;
  /** No row points at this place. Triggers note that of any place that a row leaves. */
  abandon(place: number): void;
  /** Takes the abandoned bodies out of the next frames past a place. Gives how far it got, or undefined at the end. */
  erase(after: number): number | undefined;
}

/** Keeps the write lock for some milliseconds. */
const FRAMES_PER_ERASE = 32;

export function framesIn(database: DatabaseSync): Frames {
  // A command of schema 2 that is still running adds frames without counting their places.
  const takePlaces = database.prepare(
    'UPDATE places SET last = max(last, (SELECT coalesce(max(last), 0) FROM frames)) + ? RETURNING last',
  );
  const insert = database.prepare('INSERT INTO frames (last, bytes, checksum, bitmap) VALUES (?, ?, ?, ?)');
  const holding = database.prepare(
    'SELECT last, bytes, checksum, bitmap FROM frames WHERE last >= ? ORDER BY last LIMIT 1',
  );
  const lastBefore = database.prepare('SELECT coalesce(max(last), 0) AS last FROM frames WHERE last < ?');
  const remove = database.prepare('DELETE FROM frames WHERE last = ?');
  const abandon = database.prepare('INSERT INTO abandoned (place) VALUES (?)');
  const firstAbandoned = database.prepare('SELECT min(place) AS place FROM abandoned WHERE place > ?');
  const abandonedAmong = database.prepare('SELECT place FROM abandoned WHERE place BETWEEN ? AND ?');
  const takeAbandoned = database.prepare('DELETE FROM abandoned WHERE place BETWEEN ? AND ? RETURNING place');
  const rowAmong = database.prepare('SELECT 1 FROM records WHERE place BETWEEN ? AND ? LIMIT 1');

  /** The only one that can have this place. */
  function frameAt(place: number): Frame | undefined {
    const row = holding.get(place);
    if (!row) return undefined;
    return {
      last: Number(row.last),
      bytes: row.bytes instanceof Uint8Array ? row.bytes : new Uint8Array(),
      checksum: typeof row.checksum === 'number' ? row.checksum : null,
      bitmap: row.bitmap instanceof Uint8Array ? row.bitmap : null,
    };
  }

  /** For places that come in order: opens each frame once. */
  function opener<Opened>(open: (frame: Frame) => Opened): (place: number) => Opened | undefined {
    let reach = Number.NEGATIVE_INFINITY;
    let opened: Opened | undefined;
    return (place) => {
      if (place > reach) {
        const frame = frameAt(place);
        reach = frame?.last ?? Number.POSITIVE_INFINITY;
        opened = frame && open(frame);
      }
      return opened;
    };
  }

  /** A damaged frame cannot be rewritten. It stays as it is until no row needs it. */
  function removeIfUnused(frame: Frame): void {
    const first = Number(lastBefore.get(frame.last)?.last) + 1;
    const gone = new Set(abandonedAmong.all(first, frame.last).map((row) => row.place));
    const isNeeded =
      placesIn(frame)?.some((place) => !gone.has(place)) ?? rowAmong.get(first, frame.last) !== undefined;
    if (isNeeded) return;
    takeAbandoned.all(first, frame.last);
    remove.run(frame.last);
  }

  /** Rewrites the frame that has a place, joined with those after it while it is under half full. Gives how far that reaches. */
  function rewrite(place: number): number {
    let frame = frameAt(place);
    let bodies = frame && decode(frame);
    if (!frame) takeAbandoned.all(place, place);
    if (frame && !bodies) {
      removeIfUnused(frame);
      return frame.last;
    }

    const kept: Placed[] = [];
    let reached = place;
    let bytes = 0;
    while (frame && bodies) {
      const gone = new Set(takeAbandoned.all(reached, frame.last).map((row) => row.place));
      for (const placed of bodies.filter(([at]) => !gone.has(at))) {
        kept.push(placed);
        bytes += placed[1].length;
      }
      remove.run(frame.last);
      reached = frame.last;
      frame = bytes > 0 && bytes < FRAME_BYTES / 2 ? frameAt(reached + 1) : undefined;
      bodies = frame && decode(frame);
    }
    for (const made of inFrames(kept)) insert.run(made.last, made.bytes, made.checksum, made.bitmap);
    return reached;
  }

  return {
    add(packed) {
      const count = (packed.at(-1)?.last ?? -1) + 1;
      const first = Number(takePlaces.get(count)?.last) - count + 1;
      for (const { last, bytes, checksum, bitmap } of packed) insert.run(first + last, bytes, checksum, bitmap);
      return first;
    },

    reader() {
      const bodiesAt = opener((frame) => new Map(decode(frame)));
      return (place, digest) => {
        const body = bodiesAt(place)?.get(place);
        // A copy, so that it does not keep its whole frame in memory.
        return body && digestOf(body) === digest ? Buffer.from(body) : undefined;
      };
    },

    prober() {
      const placesAt = opener((frame) => new Set(wholePlacesIn(frame)));
      return (place) => placesAt(place)?.has(place) ?? false;
    },

    abandon: (place) => void abandon.run(place),

    erase(after) {
      let reached = after;
      for (let count = 0; count < FRAMES_PER_ERASE; count++) {
        const place = firstAbandoned.get(reached)?.place;
        if (typeof place !== 'number') return undefined;
        reached = rewrite(place);
      }
      return reached;
    },
  };
}
