import { type JobContext, JobFailure } from '../../jobs/job.ts';
import { firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { concurrently, upTo } from '../../platform/concurrently.ts';
import { BlobMissingError } from '../../platform/errors.ts';
import type { Opener } from './stage.ts';

/** The offset at which a run of an upload's parts ends. */
const markName = (input: number, mark: number): JsonName<number> => jsonName(`parts/${input}/${mark}`);

const PARTS_AT_ONCE = 8;
/** Parts may be of any size, so where every so many of them end is noted on the way. */
const PARTS_PER_MARK = 8 * PARTS_AT_ONCE;

/** Opens a job's input of this number, which was put up in parts. */
export function openParts(
  { platform, scratch }: JobContext,
  input: number,
  name: string,
  { folder, count }: { folder: string; count: number },
): Opener {
  function read(part: number): Promise<Buffer> {
    return platform.blobs.read(`${folder}/${part}`).catch((error: unknown) => {
      if (!(error instanceof BlobMissingError)) throw error;
      throw new JobFailure(
        `A part of ${name} does not exist. An import uses its upload up, unless it has "keep". Nothing was stored.`,
      );
    });
  }

  async function* from(offset: number): AsyncGenerator<Buffer> {
    const names = firstNames(Math.floor(count / PARTS_PER_MARK), (mark) => markName(input, mark));
    const marks = offset > 0 ? await scratch.allJson(names) : [];
    const passed = marks.findLastIndex((end) => end <= offset) + 1;
    let position = marks[passed - 1] ?? 0;
    for (let first = passed * PARTS_PER_MARK; first < count; first += PARTS_AT_ONCE) {
      if (first > 0 && first % PARTS_PER_MARK === 0)
        await scratch.putJson(markName(input, first / PARTS_PER_MARK - 1), position);
      for (const bytes of await concurrently(upTo(Math.min(PARTS_AT_ONCE, count - first)), PARTS_AT_ONCE, (at) =>
        read(first + at),
      )) {
        yield bytes.subarray(Math.max(offset - position, 0));
        position += bytes.length;
      }
    }
  }
  return async (offset) => ({ chunks: from(offset), offset });
}
