/**
 * When a file has to be rewritten before it can be cut into windows, each line of the copy starts with where it came
 * from, as `line,offset|`, so that issues still point into the file that was sent.
 */
export interface Origin {
  /** From 0. */
  line: number;
  offset: number;
}

export const LONGEST_ORIGIN = 40;

export function originPrefix(line: number, offset: number): string {
  return `${line},${offset}|`;
}

/** `length` is that of the prefix. */
export function readOrigin(line: Buffer): Origin & { length: number } {
  const length = line.indexOf('|') + 1;
  const [number = 0, offset = 0] = line
    .toString('latin1', 0, length - 1)
    .split(',')
    .map(Number);
  return { line: number, offset, length };
}
