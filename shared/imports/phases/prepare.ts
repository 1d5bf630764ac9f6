import { download } from '../download.ts';
import { type Input, type PinnedFile, pinFile, readInput } from '../input.ts';
import { type JobContext, JobFailure, type Phase, taskCount } from '../job.ts';
import { layOut } from '../layout.ts';
import { numbered } from '../scratch.ts';

interface Prepared {
  files: PinnedFile[];
  error?: string;
}

/** One task for each input: pin it, so that every window reads the same bytes. Then number the windows. */
export const prepare: Phase = {
  async run(context, task) {
    const input = await readInput(context.scratch, task);
    // Kept for the close, so that with several bad inputs the job always names the first.
    const prepared = await prepareInput(context, input).catch((error: unknown): Prepared => {
      if (error instanceof JobFailure) return { files: [], error: error.message };
      throw error;
    });
    await context.scratch.putJson(`prepared/${task}`, prepared);
  },

  async close(context) {
    const inputs = await context.scratch.allJson<Prepared>(numbered('prepared', taskCount(context.job, 'prepare')));
    const error = inputs.find((input) => input.error !== undefined)?.error;
    if (error !== undefined) return { error };
    const files = inputs.flatMap(({ files }, input) => files.map((file) => ({ ...file, input })));
    return { tasks: await layOut(context, files) };
  },
};

async function prepareInput({ platform: { blobs }, scratch }: JobContext, input: Input): Promise<Prepared> {
  if ('location' in input) return { files: [await pinFile(blobs, input.name, input.location, input.etag)] };
  const key = scratch.newBlobKey();
  await blobs.write(key, download(input.name, input.download));
  return { files: [await pinFile(blobs, input.name, key)] };
}
