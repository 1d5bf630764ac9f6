import { crc32 } from 'node:zlib';
import { type JobContext, JobFailure, OutOfTime } from '../../jobs/job.ts';
import { firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { inSegments } from '../../platform/streams.ts';
import { type PinnedFile, segmentName } from '../inputs/input.ts';

/** Written last, so it also says that the copy is whole. */
const sizeName = (location: string): JsonName<number> => jsonName(`${location}/size`);
const tagName = (location: string): JsonName<string> => jsonName(`${location}/tag`);

const LARGEST_SEGMENT = 32 * 1024 * 1024;

export type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

/** Opens some bytes at `offset` if it can, and else at 0. `tag` names their version, as it was given the time before. */
export type Opener = (offset: number, tag?: string) => Promise<{ chunks: Chunks; offset: number; tag?: string }>;

export const fromStart =
  (chunks: Chunks): Opener =>
  async () => ({ chunks, offset: 0 });

/**
 * Copies a stream into the job's working space, in segments. Each segment is a checkpoint: a task that is cut off or runs
 * out of time writes none of them again. Where the source has to be read from its start, their checksums show that it is
 * still the same. `slot` must be the same on each try.
 */
export async function stage(context: JobContext, slot: string, name: string, open: Opener): Promise<PinnedFile> {
  const { scratch, job } = context;
  const location = `copy/${slot}`;
  const segmentBytes = Math.min(Math.max(job.options.windowSize * 4, 1024), LARGEST_SEGMENT);
  const staged = (size: number): PinnedFile => ({ name, location, etag: '', size, segmentBytes });
  const [size] = await scratch.allJson([sizeName(location)]);
  if (size !== undefined) return staged(size);

  const done = await checksumsSoFar(context, location);
  const [earlierTag] = await scratch.allJson([tagName(location)]);
  // The last segment is read again, since it may be the short one at the end.
  const source = await open(Math.max(done.length - 1, 0) * segmentBytes, earlierTag);
  if (source.tag !== undefined) await scratch.putJson(tagName(location), source.tag);
  const changed = new JobFailure(`${name} changed while it was being read. Nothing was stored.`);
  let total = source.offset;
  for await (const segment of inSegments(source.chunks, segmentBytes)) {
    const number = total / segmentBytes;
    const checksum = crc32(segment);
    const isNew = number >= done.length;
    if (isNew) await scratch.put(segmentName(location, number), segment, checksum);
    if (checksum !== (isNew ? (await scratch.open(segmentName(location, number))).checksum : done[number]))
      throw changed;
    total += segment.length;
    if (isNew && context.isOutOfTime?.()) throw new OutOfTime();
  }
  await scratch.putJson(sizeName(location), total);
  if (total <= (done.length - 1) * segmentBytes || total !== (await scratch.json(sizeName(location)))) throw changed;
  return staged(total);
}

async function checksumsSoFar({ scratch }: JobContext, location: string): Promise<(number | undefined)[]> {
  for (let count = 1; ; count *= 8) {
    const items = await scratch.findMany(firstNames(count, (number) => segmentName(location, number)));
    const end = items.indexOf(undefined);
    if (end !== -1) return items.slice(0, end).map((item) => item?.checksum);
  }
}
