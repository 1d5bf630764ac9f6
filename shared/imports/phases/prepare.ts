import { type JobContext, JobFailure, type Phase, taskCount } from '../../jobs/job.ts';
import { numbered } from '../../jobs/scratch.ts';
import { readInput } from '../input.ts';
import { layOut } from '../layout.ts';
import { type Unpacked, unpack } from '../unpack/unpack.ts';

interface Prepared extends Unpacked {
  error?: string;
}

/** One task for each input: pin it or make a plain copy, so that every window reads the same lines. */
export const prepare: Phase = {
  async run(context, task) {
    const input = await readInput(context.scratch, task);
    // Kept for the close, so that with several bad inputs the job always names the first.
    const prepared = await unpack(context, task, input).catch((error: unknown): Prepared => {
      if (error instanceof JobFailure) return { files: [], skipped: [], error: error.message };
      throw error;
    });
    const { type, deletions } = input;
    const files = prepared.files.map((file) => ({ ...file, type, deletions }));
    await context.scratch.putJson(`prepared/${task}`, { ...prepared, files });
  },

  async close(context) {
    const inputs = await readPrepared(context);
    const error = inputs.find((input) => input.error !== undefined)?.error;
    if (error !== undefined) return { error };
    const files = inputs.flatMap(({ files }, input) => files.map((file) => ({ ...file, input })));
    const skipped = inputs.flatMap((input) => input.skipped);
    await context.scratch.putJson('skipped', skipped);
    if (files.length === 0) return { error: 'None of the files holds FHIR data, so there is nothing to import.' };
    return { tasks: await layOut(context, files) };
  },
};

function readPrepared({ scratch, job }: JobContext): Promise<Prepared[]> {
  return scratch.allJson(numbered('prepared', taskCount(job, 'prepare')));
}
