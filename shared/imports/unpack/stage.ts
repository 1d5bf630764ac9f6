import { crc32 } from 'node:zlib';
import { type JobContext, JobFailure, OutOfTime } from '../../jobs/job.ts';
import { firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { inSegments } from '../../platform/streams.ts';
import { type PinnedFile, segmentName } from '../inputs/input.ts';

/** Written last, so it also says that the copy is whole. */
const sizeName = (location: string): JsonName<number> => jsonName(`${location}/size`);
const tagName = (location: string): JsonName<string> => jsonName(`${location}/tag`);

const WINDOWS_PER_SEGMENT = 4;
const SMALLEST_SEGMENT = 1024;
const LARGEST_SEGMENT = 32 * 1024 * 1024;

export type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

/** Opens some bytes at `offset` if it can, and else at 0. `tag` names their version, as it was given the time before. */
export type Opener = (offset: number, tag?: string) => Promise<{ chunks: Chunks; offset: number; tag?: string }>;

/** For bytes that can be read only from their start. */
export function fromStart(chunks: Chunks): Opener {
  return async () => ({ chunks, offset: 0 });
}

/**
 * Copies a stream into the job's working space, in segments. Each segment is a checkpoint: a task that is cut off or runs
 * out of time writes none of them again. Where the source has to be read from its start, their checksums show that it is
 * still the same. `slot` must be the same on each try.
 */
export async function stage(context: JobContext, slot: string, name: string, open: Opener): Promise<PinnedFile> {
  const { scratch, job } = context;
  const location = `copy/${slot}`;
  const segmentBytes = segmentBytesFor(job.options.windowSize);
  const staged = (size: number): PinnedFile => ({ name, location, etag: '', size, segmentBytes });
  const [size] = await scratch.allJson([sizeName(location)]);
  if (size !== undefined) return staged(size);

  const checksums = await checksumsSoFar(context, location);
  const [earlierTag] = await scratch.allJson([tagName(location)]);
  // The last segment is read again, since it may be the short one at the end.
  const lastSegmentStart = Math.max(checksums.length - 1, 0) * segmentBytes;
  const source = await open(lastSegmentStart, earlierTag);
  if (source.tag !== undefined) await scratch.putJson(tagName(location), source.tag);

  const changed = new JobFailure(`${name} changed while it was being read. Nothing was stored.`);
  let total = source.offset;
  for await (const segment of inSegments(source.chunks, segmentBytes)) {
    const number = total / segmentBytes;
    const checksum = crc32(segment);
    total += segment.length;
    if (number < checksums.length) {
      if (checksum !== checksums[number]) throw changed;
      continue;
    }
    // The first write wins, so another run of this task may have stored other bytes.
    await scratch.put(segmentName(location, number), segment, checksum);
    const stored = await scratch.open(segmentName(location, number));
    if (checksum !== stored.checksum) throw changed;
    if (context.isOutOfTime?.()) throw new OutOfTime();
  }

  await scratch.putJson(sizeName(location), total);
  const hasShrunk = checksums.length > 0 && total <= lastSegmentStart;
  if (hasShrunk || total !== (await scratch.json(sizeName(location)))) throw changed;
  return staged(total);
}

function segmentBytesFor(windowSize: number): number {
  const wanted = windowSize * WINDOWS_PER_SEGMENT;
  return Math.min(Math.max(wanted, SMALLEST_SEGMENT), LARGEST_SEGMENT);
}

/** Those of the segments that earlier tries wrote. Most copies have none, so it asks for few at first. */
async function checksumsSoFar({ scratch }: JobContext, location: string): Promise<(number | undefined)[]> {
  for (let count = 1; ; count *= 8) {
    const segments = await scratch.findMany(firstNames(count, (number) => segmentName(location, number)));
    const firstMissing = segments.indexOf(undefined);
    if (firstMissing !== -1) return segments.slice(0, firstMissing).map((segment) => segment?.checksum);
  }
}
