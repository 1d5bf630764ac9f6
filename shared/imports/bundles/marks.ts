import { joined } from '../../json/bytes.ts';
import { ORIGIN_END } from '../../ndjson/origin.ts';
import { BUNDLE_ENTRY_MARK } from '../../ndjson/value-copier.ts';

/** Reads a line in which a `ValueCopier` has put each entry of a Bundle between two marks. */

/** Such a line without its line end. It can be read as often as needed. */
export type MarkedValue = () => AsyncIterable<Buffer>;

/** The text between two marks. Every second one is an entry. Each entry, and the first fragment, start with an origin. */
export interface Fragment {
  isEntry: boolean;
  length: number;
  /** Only its start, if it is too long to hold. */
  bytes: Buffer;
}

/** Gives a value's fragments some at a time. It stops adding to one once that is longer than `maxBytes`. */
export async function* fragmentsOf(value: MarkedValue, maxBytes: number): AsyncGenerator<Fragment[]> {
  let parts: Buffer[] = [];
  let length = 0;
  let isEntry = false;
  for await (const chunk of value()) {
    const finished: Fragment[] = [];
    for (const [index, part] of splitAtMarks(chunk).entries()) {
      if (index > 0) {
        finished.push({ isEntry, length, bytes: joined(parts) });
        parts = [];
        length = 0;
        isEntry = !isEntry;
      }
      if (length <= maxBytes) parts.push(part);
      length += part.length;
    }
    if (finished.length > 0) yield finished;
  }
  yield [{ isEntry, length, bytes: joined(parts) }];
}

/** The value as it would have been copied with no marks, less its own origin. */
export async function* withoutMarks(value: MarkedValue): AsyncGenerator<Buffer> {
  let isEntry = false;
  let inOrigin = true;
  for await (const chunk of value()) {
    const kept: Buffer[] = [];
    for (const [index, part] of splitAtMarks(chunk).entries()) {
      if (index > 0) {
        isEntry = !isEntry;
        inOrigin = isEntry;
      }
      if (!inOrigin) {
        kept.push(part);
        continue;
      }
      const originEnd = part.indexOf(ORIGIN_END);
      if (originEnd === -1) continue;
      kept.push(part.subarray(originEnd + 1));
      inOrigin = false;
    }
    yield Buffer.concat(kept);
  }
}

/** A mark stood before each part but the first. */
function splitAtMarks(chunk: Buffer): Buffer[] {
  const parts: Buffer[] = [];
  let start = 0;
  for (let mark = chunk.indexOf(BUNDLE_ENTRY_MARK); mark !== -1; mark = chunk.indexOf(BUNDLE_ENTRY_MARK, start)) {
    parts.push(chunk.subarray(start, mark));
    start = mark + 1;
  }
  parts.push(chunk.subarray(start));
  return parts;
}
