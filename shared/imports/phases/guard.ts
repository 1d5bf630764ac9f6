import { type Job, type Phase, roundOf, taskCount } from '../../jobs/job.ts';
import { firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { type Drop, dropBeyond, dropText } from '../../rosters/diff/guard.ts';
import { commitGroups } from '../../rosters/versions/commit.ts';
import { readBatch, writerOf } from '../plan/batch.ts';
import { directoryOf } from '../plan/preview.ts';
import { toChange } from './roster.ts';

const dropsName = (job: Job, task: number): JsonName<Drop[]> => jsonName(`drops${roundOf(job)}/${task}`);

/** With --max-drop, one task for each batch of Groups: see what committing them would do, before anything is written. */
export const guard: Phase = {
  async run(context, task) {
    const { maxDrop = 100 } = context.job.options;
    const preview = { ...writerOf(context.job), dryRun: true };
    const items = await readBatch(context, 'roster', task);
    const changes = items.map((item) => toChange(context, item));
    const results = await commitGroups(context.platform, preview, changes, directoryOf(context, true));
    const drops = results.flatMap((result) => dropBeyond(maxDrop, result) ?? []);
    await context.scratch.putJson(dropsName(context.job, task), drops);
  },

  async close({ scratch, job }) {
    const names = firstNames(taskCount(job, 'guard'), (task) => dropsName(job, task));
    const ofTasks = await scratch.allJson(names);
    const [drop, ...others] = ofTasks.flat();
    if (!drop) return {};
    const more = others.length > 0 ? ` Of the other Groups, ${others.length} would lose too many as well.` : '';
    return { error: `${dropText(drop)}, and --max-drop allows ${job.options.maxDrop}%.${more} ${nothingStored(job)}` };
  },
};

/** A job that was resumed may have stored a part before it stopped. */
export function nothingStored({ rechecks }: Job): string {
  return rechecks ? 'Nothing more was stored.' : 'Nothing was stored.';
}
