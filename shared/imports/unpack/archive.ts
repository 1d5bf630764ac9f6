import { LRUCache } from 'lru-cache';
import type { JobContext } from '../../jobs/job.ts';
import type { ByteRange } from '../../platform/ports.ts';
import { type PinnedFile, readFile, streamFile } from '../inputs/input.ts';

export const MAX_ARCHIVE_FILES = 100_000;
const BLOCK_BYTES = 256 * 1024;
const MAX_CACHED_BLOCKS = 64;

export interface ArchiveFile {
  /** It is only a label, and nothing is written under it. */
  path: string;
  size: number;
  content(): AsyncIterable<Buffer>;
}

export type RangeReader = (range: ByteRange) => AsyncIterable<Buffer>;

/** An archive of small files is read in many small ranges, which this serves from a few blocks. */
export function rangeReader(context: JobContext, file: PinnedFile): RangeReader {
  const blocks = new LRUCache<number, Buffer>({ max: MAX_CACHED_BLOCKS });

  async function blockAt(start: number): Promise<Buffer> {
    const cached = blocks.get(start);
    if (cached) return cached;
    const block = await readFile(context, file, { start, end: Math.min(start + BLOCK_BYTES, file.size) });
    blocks.set(start, block);
    return block;
  }

  return async function* (wanted) {
    const start = Math.min(wanted.start, file.size);
    const end = Math.min(wanted.end, file.size);
    if (end - start > BLOCK_BYTES) return yield* streamFile(context, file, { start, end });
    for (let blockStart = start - (start % BLOCK_BYTES); blockStart < end; blockStart += BLOCK_BYTES) {
      const block = await blockAt(blockStart);
      // The caller gets a copy, so that it cannot change the cached block.
      yield Buffer.from(block.subarray(Math.max(start - blockStart, 0), end - blockStart));
    }
  };
}

export async function readAll(chunks: AsyncIterable<Buffer>): Promise<Buffer> {
  return Buffer.concat(await Array.fromAsync(chunks));
}

export async function isAllZeros(chunks: AsyncIterable<Buffer>): Promise<boolean> {
  for await (const chunk of chunks) {
    if (chunk.some((byte) => byte !== 0)) return false;
  }
  return true;
}
