import { concurrently } from '../../platform/concurrently.ts';
import type { Platform } from '../../platform/ports.ts';
import { LONGEST_TASK_MS, LOST_MS, STALLED_MS } from '../../platform/time-limits.ts';
import { completeAdmission } from '../admission.ts';
import type { Job } from '../job.ts';
import { mayStillWrite, moveMark, unsettledJobs } from '../ledger.ts';
import { announceUnfinished } from '../resume.ts';
import { scratchOf } from '../scratch.ts';
import { unfinishedTasks } from '../tasks/barrier.ts';
import { feedJob, needsFeeding } from '../tasks/feed.ts';
import { unpause, updateJob, wakeJobs } from '../tasks/transitions.ts';
import { LOOK_MS } from '../turns/wait.ts';
import { clearJob } from './clear.ts';

const MINUTE = 60 * 1000;

/** A mark is saved this often, so that a sweep which is cut off is not in vain. */
const PLACES_PER_MARK = 200;
const CLEARED_AT_ONCE = 8;

/** Sends jobs the messages that they lack, and moves the ledger's mark past those that have ended. */
export async function sweepJobs(platform: Platform): Promise<void> {
  const until = platform.now() + platform.sweepMs;
  const hungry: string[] = [];
  let settled: number | undefined;
  let blocked = false;
  let stalled = 0;
  for await (const { place, job } of unsettledJobs(platform.table)) {
    if (job?.status === 'running' && (await revive(platform, job))) stalled++;
    if (job && needsFeeding(platform, job)) hungry.push(job.id);
    blocked ||= job !== undefined && mayStillWrite(job, platform.now());
    if (!blocked) settled = place;
    if (!blocked && place % PLACES_PER_MARK === 0) await moveMark(platform.table, 'settled', place);
  }
  if (settled !== undefined) await moveMark(platform.table, 'settled', settled);
  platform.log.measure('StalledJobs', stalled);
  await concurrently(hungry, hungry.length, (id) => feedJob(platform, id, until));
}

/** Where jobs cannot wake each other: stays until the next sweep, or until no job waits for its turn. */
export async function sweepWaitingJobs(platform: Platform): Promise<void> {
  if (!platform.detectsLoops) return;
  const until = platform.now() + platform.sweepMs;
  while ((await wakeJobs(platform)) && platform.now() < until) await platform.sleep(LOOK_MS);
}

/** Clears each job once more when its last task must be over, for what a crash or a straggler left. */
export async function sweepEndedJobs(platform: Platform): Promise<void> {
  const { table, now } = platform;
  const deadline = now() + platform.sweepMs / 3;
  const due: { place: number; job: Job | undefined }[] = [];
  async function clear(): Promise<void> {
    await concurrently(due, CLEARED_AT_ONCE, ({ job }) => clearJob(platform, job));
    const last = due.splice(0).at(-1);
    if (last) await moveMark(table, 'cleared', last.place);
  }
  for await (const entry of unsettledJobs(table, 'cleared')) {
    const { job } = entry;
    if (now() > deadline || (job && (mayStillWrite(job, now()) || now() - job.updated < LONGEST_TASK_MS))) break;
    if (due.push(entry) === CLEARED_AT_ONCE) await clear();
  }
  await clear();
}

/** True if the job has stalled. */
async function revive(platform: Platform, job: Job): Promise<boolean> {
  const { paused = [] } = job;
  const quiet = platform.now() - job.updated;
  if (paused.length > 0) {
    await unpause(platform, job);
  } else if (!job.announced && quiet > MINUTE) {
    await completeAdmission(platform, job.id);
  } else if (quiet > LONGEST_TASK_MS) {
    const { length: left } = await unfinishedTasks({ platform, job, scratch: scratchOf(platform, job) });
    if (left < (job.left ?? job.tasks[job.phase] ?? 0)) {
      await updateJob(platform, job, () => ({ left }));
      return false;
    }
    if (quiet > LOST_MS) {
      platform.log.info('Sending a quiet job its tasks again', { job: job.id, phase: job.phase, tasks: left });
      await announceUnfinished(platform, job);
    }
    return quiet > STALLED_MS;
  }
  return false;
}
