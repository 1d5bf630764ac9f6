import { hash } from 'node:crypto';
import type { DatabaseSync } from 'node:sqlite';
import {
  decode,
  encode,
  FRAME_BYTES,
  type Frame,
  lengthOf,
  listedNumbers,
  type NumberedBody,
  readableNumbers,
} from './frame-format.ts';
import { type FrameRows, frameRowsIn } from './frame-rows.ts';

/** One call of `erase` then keeps the write lock for only some milliseconds. */
const FRAMES_PER_ERASE = 32;

/**
 * Bodies are compressed together, in frames. Each body has a number, which it keeps wherever it moves and which no other
 * body ever gets. A frame is stored under the number of its last body, so frames can be rewritten and joined without
 * touching the rows that point into them. Each of these must be called in a transaction.
 */
export interface Frames {
  /** Takes the result of `pack`, and gives the number of the first body. The others follow it. */
  add(packed: Frame[]): number;
  /** Its result gives a body, or undefined if that is lost or does not have this digest. Ask in rising order. */
  reader(): (number: number, digest: unknown) => Buffer | undefined;
  /** Its result says whether a body could be read, at far less cost. Ask in rising order. */
  prober(): (number: number) => boolean;
  /** Notes that no row points at this body. Triggers do the same for any body that a row lets go of. */
  abandon(number: number): void;
  /** Takes the abandoned bodies out of the next frames past a number. Gives how far it got, or undefined at the end. */
  erase(after: number): number | undefined;
}

/** Kept in a body's row, so that it can be known again without its frame. It is 132 bits of SHA-256. */
export function digestOf(body: Buffer): string {
  return hash('sha256', body, 'base64url').slice(0, 22);
}

/** The slow part of storing bodies, which needs no lock. Their numbers count from 0 until they are added. */
export function pack(bodies: Buffer[]): Frame[] {
  return inFrames(bodies.map((body, number) => ({ number, body })));
}

function inFrames(bodies: NumberedBody[]): Frame[] {
  const frames: Frame[] = [];
  let held: NumberedBody[] = [];
  let heldBytes = 0;
  for (const numbered of bodies) {
    held.push(numbered);
    heldBytes += numbered.body.length;
    if (heldBytes < FRAME_BYTES) continue;
    frames.push(encode(held));
    held = [];
    heldBytes = 0;
  }
  if (held.length > 0) frames.push(encode(held));
  return frames;
}

export function framesIn(database: DatabaseSync): Frames {
  const rows = frameRowsIn(database);
  return {
    add(packed) {
      const lastFrame = packed.at(-1);
      const first = rows.takeNumbers(lastFrame ? lastFrame.last + 1 : 0);
      for (const frame of packed) rows.insert({ ...frame, last: first + frame.last });
      return first;
    },

    reader() {
      const bodiesAround = openingEachOnce(rows, bodiesByNumber);
      return (number, digest) => {
        const body = bodiesAround(number)?.get(number);
        if (!body || digestOf(body) !== digest) return undefined;
        // A copy does not keep its whole frame in memory.
        return Buffer.from(body);
      };
    },

    prober() {
      const numbersAround = openingEachOnce(rows, (frame) => new Set(readableNumbers(frame)));
      return (number) => numbersAround(number)?.has(number) ?? false;
    },

    abandon: rows.abandon,

    erase(after) {
      let reached = after;
      for (let count = 0; count < FRAMES_PER_ERASE; count++) {
        const number = rows.nextAbandoned(reached);
        if (number === undefined) return undefined;
        reached = eraseFrom(rows, number);
      }
      return reached;
    },
  };
}

/** Gives what `open` makes of the frame that has a body. Since the numbers come in rising order, each is opened once. */
function openingEachOnce<Opened>(
  rows: FrameRows,
  open: (frame: Frame) => Opened,
): (number: number) => Opened | undefined {
  let lastOfOpened = Number.NEGATIVE_INFINITY;
  let opened: Opened | undefined;
  return (number) => {
    if (number > lastOfOpened) {
      const frame = rows.frameFor(number);
      lastOfOpened = frame?.last ?? Number.POSITIVE_INFINITY;
      opened = frame && open(frame);
    }
    return opened;
  };
}

/** Empty for a frame that is damaged. */
function bodiesByNumber(frame: Frame): Map<number, Buffer> {
  const bodies = new Map<number, Buffer>();
  for (const { number, body } of decode(frame) ?? []) bodies.set(number, body);
  return bodies;
}

/**
 * Rewrites the frame of an abandoned body without that one, and without any later abandoned ones. While what is left is
 * under half a frame, the next frame is joined to it. Gives the last number that it has dealt with.
 */
function eraseFrom(rows: FrameRows, number: number): number {
  const frame = rows.frameFor(number);
  if (!frame) {
    rows.takeAbandoned(number, number);
    return number;
  }
  const bodies = decode(frame);
  if (!bodies) {
    removeIfUnused(rows, frame);
    return frame.last;
  }

  let kept = takeApart(rows, frame, bodies, number);
  let reached = frame.last;
  while (isWorthJoining(kept)) {
    const next = rows.frameFor(reached + 1);
    const nextBodies = next && decode(next);
    if (!next || !nextBodies) break;
    kept = kept.concat(takeApart(rows, next, nextBodies, reached));
    reached = next.last;
  }
  for (const rewritten of inFrames(kept)) rows.insert(rewritten);
  return reached;
}

function isWorthJoining(bodies: NumberedBody[]): boolean {
  const length = lengthOf(bodies);
  return length > 0 && length < FRAME_BYTES / 2;
}

/** Removes a frame, and gives its bodies without those from `first` on that are abandoned. */
function takeApart(rows: FrameRows, frame: Frame, bodies: NumberedBody[], first: number): NumberedBody[] {
  const abandoned = rows.takeAbandoned(first, frame.last);
  rows.remove(frame);
  return bodies.filter(({ number }) => !abandoned.has(number));
}

/** A damaged frame cannot be rewritten. It stays as it is until no row needs it. */
function removeIfUnused(rows: FrameRows, frame: Frame): void {
  const first = rows.lowestNumberOf(frame);
  if (isInUse(rows, frame, first)) return;
  rows.takeAbandoned(first, frame.last);
  rows.remove(frame);
}

function isInUse(rows: FrameRows, frame: Frame, first: number): boolean {
  const listed = listedNumbers(frame);
  if (!listed) return rows.isAnyInUse(first, frame.last);
  const abandoned = rows.abandonedAmong(first, frame.last);
  return listed.some((number) => !abandoned.has(number));
}
