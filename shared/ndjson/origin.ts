/**
 * When a file has to be rewritten before it can be cut into windows, each line of the copy starts with where it came
 * from, as `line,offset,part,entry,note|`, so that issues still point into the file that was sent. The last three may
 * be empty or absent.
 */
export interface Origin {
  /** From 0. */
  line: number;
  offset: number;
  /** Which file it is from, in a copy of several. */
  part?: number;
  /** Which entry of its Bundle it was, from 0. */
  bundleEntry?: number;
  /** What that Bundle entry said beside its resource. */
  note?: string;
}

export const LONGEST_ORIGIN = 16 * 1024;
export const ORIGIN_END = '|';

export function originPrefix({ line, offset, part, bundleEntry, note }: Origin): string {
  if (bundleEntry !== undefined || note !== undefined) {
    const base64 = Buffer.from(note ?? '').toString('base64');
    return `${line},${offset},${part ?? ''},${bundleEntry ?? ''},${base64}${ORIGIN_END}`;
  }
  if (part !== undefined) return `${line},${offset},${part}${ORIGIN_END}`;
  return `${line},${offset}${ORIGIN_END}`;
}

/** `length` is that of the prefix. */
export function readOrigin(bytes: Buffer): Origin & { length: number } {
  const length = bytes.indexOf(ORIGIN_END) + 1;
  const [line, offset, part, entry, note] = bytes.toString('latin1', 0, length - 1).split(',');
  return {
    line: Number(line),
    offset: Number(offset),
    part: part ? Number(part) : undefined,
    bundleEntry: entry ? Number(entry) : undefined,
    note: note ? Buffer.from(note, 'base64').toString() : undefined,
    length,
  };
}
