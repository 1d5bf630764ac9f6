import { concurrently } from './concurrently.ts';
import type { ByteRange } from './ports.ts';

/** Ranges this close together are fetched in one read, of at most this length. */
const NEAR_BYTES = 32 * 1024;
export const LONGEST_READ = 4 * 1024 * 1024;

export type RangeReader = (range: ByteRange) => Promise<Buffer>;

/** The bytes of each range, in few reads. */
export async function readRanges(read: RangeReader, ranges: ByteRange[]): Promise<Buffer[]> {
  const reads: (ByteRange & { wanted: [number, ByteRange][] })[] = [];
  for (const [index, range] of [...ranges.entries()].sort(([, a], [, b]) => a.start - b.start || a.end - b.end)) {
    const last = reads.at(-1);
    if (last && range.start - last.end <= NEAR_BYTES && range.end - last.start <= LONGEST_READ) {
      last.end = range.end;
      last.wanted.push([index, range]);
    } else {
      reads.push({ ...range, wanted: [[index, range]] });
    }
  }
  const texts = new Array<Buffer>(ranges.length);
  await concurrently(reads, 32, async ({ start, end, wanted }) => {
    const bytes = await read({ start, end });
    for (const [index, range] of wanted)
      texts[index] = Buffer.from(bytes.subarray(range.start - start, range.end - start));
  });
  return texts;
}
