import { type JobContext, taskCount } from '../../jobs/job.ts';
import { type BytesName, bytesName, firstNames } from '../../jobs/scratch-names.ts';
import { LF } from '../../json/bytes.ts';
import { inBatches } from '../../platform/concurrently.ts';
import type { ByteRange } from '../../platform/ports.ts';
import type { GroupText } from '../../rosters/reading/group-scanner.ts';

const rejectedName = (piece: number): BytesName => bytesName(`rejected/${piece}`);

export const REJECTED_FILE = 'rejected.ndjson';
const NEWLINE = Buffer.from([LF]);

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
      else yield* Buffer.isBuffer(content) ? [content.subarray(reject.start, reject.end)] : content(reject);
      yield NEWLINE;
    }
  }
  await scratch.put(
    rejectedName(piece),
    Buffer.isBuffer(content) ? Buffer.concat(await Array.fromAsync(lines())) : lines(),
  );
}

/** Joins what the pieces have saved, in the job's order. */
export async function writeRejected({ platform, scratch, job }: JobContext): Promise<void> {
  async function* lines(): AsyncGenerator<Buffer> {
    for (const names of inBatches(firstNames(2 * taskCount(job, 'window'), rejectedName), 500)) {
      for (const item of await scratch.findMany(names)) if (item) yield* item.stream();
    }
  }
  await platform.blobs.write(`${job.folder}/${REJECTED_FILE}`, lines());
}
