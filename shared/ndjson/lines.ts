import { CR, LF } from '../json/bytes.ts';
import type { ByteRange } from '../platform/ports.ts';

/**
 * The offsets of the bytes before `limit` that end a line: each LF, and each CR that no LF follows. The byte at `limit`
 * is looked at only to tell which kind a final CR is. Text is never decoded here, so U+2028 ends nothing.
 */
function* lineEnds(bytes: Buffer, limit = bytes.length): Generator<number> {
  let lf = bytes.indexOf(LF);
  let cr = bytes.indexOf(CR);
  while (lf !== -1 || cr !== -1) {
    const isCr = cr !== -1 && (lf === -1 || cr < lf);
    const at = isCr ? cr : lf;
    if (at >= limit) return;
    if (isCr) cr = bytes.indexOf(CR, at + 1);
    else lf = bytes.indexOf(LF, at + 1);
    if (endsLine(bytes, at)) yield at;
  }
}

function endsLine(bytes: Buffer, at: number): boolean {
  if (bytes[at] === CR) return bytes[at + 1] !== LF;
  return bytes[at] === LF;
}

/** The first and the last line end before `limit`. */
export function outerLineEnds(bytes: Buffer, limit: number): { first: number; last: number } | undefined {
  // Most files have no CR, and this spares a search for one through all the bytes.
  const lf = bytes.indexOf(LF);
  const upToFirstLf = lf === -1 ? bytes : bytes.subarray(0, lf + 1);
  const [first] = lineEnds(upToFirstLf, limit);
  if (first === undefined) return undefined;
  let last = limit - 1;
  while (!endsLine(bytes, last)) last--;
  return { first, last };
}

/** Each line without the byte that ends it. A final line end starts no further line. */
export function* lines(bytes: Buffer): Generator<ByteRange> {
  let start = 0;
  for (const end of lineEnds(bytes)) {
    yield { start, end };
    start = end + 1;
  }
  if (start < bytes.length) yield { start, end: bytes.length };
}
