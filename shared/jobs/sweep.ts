import type { Platform } from '../platform/ports.ts';
import { completeAdmission } from './admission.ts';
import { unfinishedTasks } from './barrier.ts';
import type { Job } from './job.ts';
import { markSettled, mayStillWrite, unsettledJobs } from './ledger.ts';
import { scratchOf } from './scratch.ts';
import { announce } from './transitions.ts';

const UNANNOUNCED_MS = 60 * 1000;
/** Longer than any message stays invisible, so that ordinary retries come first. */
const STALLED_MS = 2 * 60 * 60 * 1000;

/** Restarts jobs whose messages were never sent or have been lost, and moves the ledger's mark past ended ones. */
export async function sweepJobs(platform: Platform): Promise<void> {
  let settled: number | undefined;
  let blocked = false;
  for await (const { place, job } of unsettledJobs(platform.table)) {
    if (job?.status === 'running') await revive(platform, job);
    blocked ||= job !== undefined && mayStillWrite(job, platform.now());
    if (blocked) continue;
    if (job) await scratchOf(platform, job.id).clear();
    settled = place;
  }
  if (settled !== undefined) await markSettled(platform.table, settled);
}

async function revive(platform: Platform, job: Job): Promise<void> {
  const quiet = platform.now() - job.updated;
  if (!job.announced && quiet > UNANNOUNCED_MS) {
    await completeAdmission(platform, job.id);
  } else if (quiet > STALLED_MS) {
    const tasks = await unfinishedTasks({ platform, job, scratch: scratchOf(platform, job.id) });
    platform.log.info('Sending a quiet job its tasks again', { job: job.id, phase: job.phase, tasks: tasks.length });
    // With every task finished, only the close is missing, and any task will run that.
    await announce(platform, job, tasks.length > 0 ? tasks : [0]);
  }
}
