import type { ByteRange } from '../platform/ports.ts';
import { outerLineEnds } from './lines.ts';

/** A longer fragment is recorded by its offset alone, and read again from the file. */
const INLINE_FRAGMENT_BYTES = 4096;

/** Part of a line that crosses the edge of a window. */
export interface Fragment {
  /** In the file: where a head ends, or where a tail starts. */
  offset: number;
  bytes?: Buffer;
}

/** What a window leaves for its neighbours. With neither fragment, it is a whole file or lies inside one line. */
export interface CarryOver {
  /** The end of a line that began in an earlier window. */
  head?: Fragment;
  /** The start of a line that ends in a later window; empty when the window ends on a line end. */
  tail?: Fragment;
}

export interface WindowCut extends CarryOver {
  /** The window's whole lines, and their offset in the file. */
  body: { offset: number; bytes: Buffer };
  insideLine: boolean;
}

/** The bytes to read for a window: one more than it owns, to see whether an LF follows a final CR. */
export function rangeToRead(window: ByteRange, fileSize: number): ByteRange {
  return { start: window.start, end: Math.min(window.end + 1, fileSize) };
}

/** Cuts the bytes of `rangeToRead`. The two ends of the file bound a line just as a line end does. */
export function cutWindow(bytes: Buffer, window: ByteRange, fileSize: number): WindowCut {
  const length = window.end - window.start;
  const opensFile = window.start === 0;
  const closesFile = window.end === fileSize;
  const lineEnds = outerLineEnds(bytes, length);
  const insideLine = !lineEnds && !opensFile && !closesFile;

  // These four count from the start of the window.
  const headEnd = lineEnds ? lineEnds.first : length;
  const tailStart = lineEnds ? lineEnds.last + 1 : 0;
  const bodyStart = opensFile ? 0 : Math.min(headEnd + 1, length);
  const bodyEnd = closesFile ? length : tailStart;

  const head = { offset: window.start + headEnd, bytes: ifShort(bytes.subarray(0, headEnd)) };
  const tail = { offset: window.start + tailStart, bytes: ifShort(bytes.subarray(tailStart, length)) };
  return {
    insideLine,
    head: opensFile || insideLine ? undefined : head,
    tail: closesFile || insideLine ? undefined : tail,
    body: { offset: window.start + bodyStart, bytes: bytes.subarray(bodyStart, bodyEnd) },
  };
}

function ifShort(fragment: Buffer): Buffer | undefined {
  return fragment.length <= INLINE_FRAGMENT_BYTES ? fragment : undefined;
}
