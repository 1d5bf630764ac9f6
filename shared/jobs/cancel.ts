import type { Platform } from '../platform/ports.ts';
import { updateRow } from '../platform/rows.ts';
import { type Job, jobKey, WRITING_PHASES } from './job.ts';
import { advance } from './tasks/transitions.ts';
import { clearJob } from './upkeep/clear.ts';

/**
 * A job that has not begun to write goes straight to its report. One that has lets the batches under way finish and
 * passes over the rest, so that its report says exactly what was written.
 */
export async function cancelJob(platform: Platform, id: string): Promise<void> {
  const job = await updateRow<Job>(platform.table, jobKey(id), (current) => ({
    ...current,
    dismissed: true,
    // A job that could have been resumed is given up.
    stoppedIn: undefined,
    cancelled: current.cancelled || canBeCancelled(current),
  }));
  if (job && canBeCancelled(job) && !WRITING_PHASES.includes(job.phase)) {
    await advance(platform, job, {});
  } else {
    await clearJob(platform, job);
  }
}

function canBeCancelled({ status, phase }: Job): boolean {
  return status === 'running' && phase !== 'report';
}
