import { concurrently } from './concurrently.ts';
import type { ByteRange } from './ports.ts';

/** Ranges this close together are fetched in one read, of at most this length. */
const NEAR_BYTES = 32 * 1024;
export const LONGEST_READ = 4 * 1024 * 1024;

const PARALLEL_READS = 32;

export type RangeReader = (range: ByteRange) => Promise<Buffer>;

/** One read, which covers the ranges that it is for. */
interface JoinedRead extends ByteRange {
  wanted: { index: number; range: ByteRange }[];
}

/** The bytes of each range, in few reads. */
export async function readRanges(read: RangeReader, ranges: ByteRange[]): Promise<Buffer[]> {
  const results = new Array<Buffer>(ranges.length);
  await concurrently(joinRanges(ranges), PARALLEL_READS, async ({ start, end, wanted }) => {
    const bytes = await read({ start, end });
    for (const { index, range } of wanted) {
      // A copy does not keep the whole read in memory.
      results[index] = Buffer.from(bytes.subarray(range.start - start, range.end - start));
    }
  });
  return results;
}

function joinRanges(ranges: ByteRange[]): JoinedRead[] {
  const sorted = ranges.map((range, index) => ({ index, range }));
  sorted.sort((a, b) => a.range.start - b.range.start || a.range.end - b.range.end);

  const reads: JoinedRead[] = [];
  for (const wanted of sorted) {
    const { start, end } = wanted.range;
    const last = reads.at(-1);
    if (last && start - last.end <= NEAR_BYTES && end - last.start <= LONGEST_READ) {
      last.end = end;
      last.wanted.push(wanted);
    } else {
      reads.push({ start, end, wanted: [wanted] });
    }
  }
  return reads;
}
