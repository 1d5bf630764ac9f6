import type { Platform } from '../platform/ports.ts';
import { updateRow } from '../platform/rows.ts';
import { isResumable, type Job, jobKey } from './job.ts';
import { scratchOf } from './scratch.ts';
import { unfinishedTasks } from './tasks/barrier.ts';
import { announce } from './tasks/transitions.ts';
import { PHASES_IN_TURN } from './turns/turn.ts';

/**
 * Takes up a job where its retries ran out. It keeps its order, so jobs admitted since still win. Others may have changed
 * what it had found in the store, so it then waits for its turn and looks again. False if it cannot be resumed.
 */
export async function resumeJob(platform: Platform, id: string): Promise<boolean> {
  const now = platform.now();
  const job = await updateRow<Job>(platform.table, jobKey(id), (stopped) => resumed(stopped, now));
  if (job?.status !== 'running') return false;
  await announceUnfinished(platform, job);
  return true;
}

/** Undefined if the job cannot be resumed. */
function resumed(job: Job, now: number): Job | undefined {
  if (!job.stoppedIn || !isResumable(job, now)) return undefined;
  const running: Job = {
    ...job,
    error: job.earlierError,
    earlierError: undefined,
    stoppedIn: undefined,
    announced: false,
    updated: now,
    status: 'running',
    phase: job.stoppedIn,
    resumes: (job.resumes ?? 0) + 1,
  };
  if (!PHASES_IN_TURN.includes(job.stoppedIn)) return running;
  return {
    ...running,
    phase: 'turn',
    tasks: { ...job.tasks, turn: 1 },
    feed: undefined,
    rechecks: (job.rechecks ?? 0) + 1,
  };
}

/** Sends the present phase's unfinished tasks again, except those that a feed has yet to let out. */
export async function announceUnfinished(platform: Platform, job: Job): Promise<void> {
  const unfinished = await unfinishedTasks({ platform, job, scratch: scratchOf(platform, job) });
  const released = job.feed?.released ?? Number.POSITIVE_INFINITY;
  const tasks = unfinished.filter((task) => task < released);
  // With every task finished, only the close is missing, and any task will run that.
  await announce(platform, job, tasks.length > 0 ? tasks : [0]);
}
