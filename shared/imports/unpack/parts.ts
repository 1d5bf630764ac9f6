import { type JobContext, JobFailure } from '../../jobs/job.ts';
import { firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { concurrently, upTo } from '../../platform/concurrently.ts';
import { BlobMissingError } from '../../platform/errors.ts';
import type { UploadParts } from '../inputs/input.ts';
import type { Opener } from './stage.ts';

/** The offset at which a run of an upload's parts ends. */
const markName = (input: number, mark: number): JsonName<number> => jsonName(`parts/${input}/${mark}`);

const PARTS_AT_ONCE = 8;
/** Parts may be of any size. So the offset after each run of this many is saved, and a later try can start there. */
const PARTS_PER_MARK = 8 * PARTS_AT_ONCE;

/** Opens a job's input of this number, which was uploaded in parts. */
export function openParts(
  { platform, scratch }: JobContext,
  input: number,
  name: string,
  { folder, count }: UploadParts,
): Opener {
  function readPart(part: number): Promise<Buffer> {
    return platform.blobs.read(`${folder}/${part}`).catch((error: unknown) => {
      if (!(error instanceof BlobMissingError)) throw error;
      throw new JobFailure(
        `A part of ${name} does not exist. An import uses its upload up, unless it has "keep". Nothing was stored.`,
      );
    });
  }

  /** The last saved start of a part that is not past `offset`. */
  async function startFor(offset: number): Promise<{ part: number; offset: number }> {
    if (offset === 0) return { part: 0, offset: 0 };
    const names = firstNames(Math.floor(count / PARTS_PER_MARK), (mark) => markName(input, mark));
    const runEnds = await scratch.allJson(names);
    const lastRun = runEnds.findLastIndex((end) => end <= offset);
    return { part: (lastRun + 1) * PARTS_PER_MARK, offset: runEnds[lastRun] ?? 0 };
  }

  async function* readFrom(offset: number): AsyncGenerator<Buffer> {
    const start = await startFor(offset);
    let position = start.offset;
    for (let first = start.part; first < count; first += PARTS_AT_ONCE) {
      const isAfterRun = first > 0 && first % PARTS_PER_MARK === 0;
      if (isAfterRun) await scratch.putJson(markName(input, first / PARTS_PER_MARK - 1), position);
      const numbers = upTo(Math.min(PARTS_AT_ONCE, count - first)).map((index) => first + index);
      for (const bytes of await concurrently(numbers, PARTS_AT_ONCE, readPart)) {
        yield bytes.subarray(Math.max(offset - position, 0));
        position += bytes.length;
      }
    }
  }
  return async (offset) => ({ chunks: readFrom(offset), offset });
}
