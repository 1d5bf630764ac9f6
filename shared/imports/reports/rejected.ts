import { type JobContext, taskCount } from '../../jobs/job.ts';
import { type BytesName, bytesName, firstNames } from '../../jobs/scratch-names.ts';
import { LF } from '../../json/bytes.ts';
import { inBatches } from '../../platform/concurrently.ts';
import type { ByteRange } from '../../platform/ports.ts';
import type { GroupText } from '../../rosters/reading/group-scanner.ts';

const rejectedName = (piece: number): BytesName => bytesName(`rejected/${piece}`);

export const REJECTED_FILE = 'rejected.ndjson';
const NEWLINE = Buffer.from([LF]);
const PIECES_PER_WINDOW = 2;
const PIECES_FOUND_AT_ONCE = 500;

/** A rejected line: its own text, or where it is in its piece. */
export type Reject = Buffer | ByteRange;

export async function saveRejects(
  { scratch }: JobContext,
  piece: number,
  rejects: Reject[],
  content: Buffer | GroupText,
): Promise<void> {
  if (rejects.length === 0) return;
  async function* lines(): AsyncGenerator<Buffer> {
    for (const reject of rejects) {
      if (Buffer.isBuffer(reject)) yield reject;
      else if (Buffer.isBuffer(content)) yield content.subarray(reject.start, reject.end);
      else yield* content(reject);
      yield NEWLINE;
    }
  }
  // A line that is too long to hold is streamed. A buffer may be small enough to be stored in a row.
  const text = Buffer.isBuffer(content) ? Buffer.concat(await Array.fromAsync(lines())) : lines();
  await scratch.put(rejectedName(piece), text);
}

/** Joins what the pieces have saved, in the job's order. */
export async function writeRejected({ platform, scratch, job }: JobContext): Promise<void> {
  const names = firstNames(PIECES_PER_WINDOW * taskCount(job, 'window'), rejectedName);
  async function* lines(): AsyncGenerator<Buffer> {
    for (const some of inBatches(names, PIECES_FOUND_AT_ONCE)) {
      for (const item of await scratch.findMany(some)) {
        if (item) yield* item.stream();
      }
    }
  }
  await platform.blobs.write(`${job.folder}/${REJECTED_FILE}`, lines());
}
