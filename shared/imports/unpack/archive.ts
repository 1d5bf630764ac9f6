import type { JobContext } from '../../jobs/job.ts';
import type { ByteRange } from '../../platform/ports.ts';
import { type PinnedFile, readFile, streamFile } from '../inputs/input.ts';

export const MOST_ENTRIES = 100_000;
const BLOCK_BYTES = 256 * 1024;
const MOST_BLOCKS = 64;

export interface ArchiveEntry {
  /** Only ever a label: nothing is written under it. */
  path: string;
  size: number;
  content(): AsyncIterable<Buffer>;
}

export type RangeReader = (range: ByteRange) => AsyncIterable<Buffer>;

/** An archive of small files is read in many small ranges, which this serves from a few blocks. */
export function rangeReader(context: JobContext, file: PinnedFile): RangeReader {
  const blocks = new Map<number, Buffer>();
  return async function* (wanted) {
    const [start, end] = [Math.min(wanted.start, file.size), Math.min(wanted.end, file.size)];
    if (end - start > BLOCK_BYTES) return yield* streamFile(context, file, { start, end });
    for (let first = start - (start % BLOCK_BYTES); first < end; first += BLOCK_BYTES) {
      const block =
        blocks.get(first) ??
        (await readFile(context, file, { start: first, end: Math.min(first + BLOCK_BYTES, file.size) }));
      blocks.delete(first);
      blocks.set(first, block);
      const [oldest = first] = blocks.keys();
      if (blocks.size > MOST_BLOCKS) blocks.delete(oldest);
      // Its reader may change it, as one of UTF-16 does.
      yield Buffer.from(block.subarray(Math.max(start - first, 0), end - first));
    }
  };
}

export async function whole(chunks: AsyncIterable<Buffer>): Promise<Buffer> {
  return Buffer.concat(await Array.fromAsync(chunks));
}
