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
  const { first, last = -1 } = outerLineEnds(bytes, length) ?? {};

  const fragment = (offset: number, from: number, to: number): Fragment => ({
    offset: window.start + offset,
    bytes: to - from <= INLINE_FRAGMENT_BYTES ? bytes.subarray(from, to) : undefined,
  });
  const headEnd = first ?? length;
  const bodyStart = opensFile ? 0 : Math.min(headEnd + 1, length);
  const bodyEnd = closesFile ? length : last + 1;
  const insideLine = first === undefined && !opensFile && !closesFile;
  return {
    insideLine,
    head: opensFile || insideLine ? undefined : fragment(headEnd, 0, headEnd),
    tail: closesFile || insideLine ? undefined : fragment(bodyEnd, bodyEnd, length),
    body: { offset: window.start + bodyStart, bytes: bytes.subarray(bodyStart, bodyEnd) },
  };
}
