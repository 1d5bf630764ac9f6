import { concurrently } from '../../platform/concurrently.ts';
import type { Platform } from '../../platform/ports.ts';
import { LONGEST_TASK_MS, LOST_MS, STALLED_MS } from '../../platform/time-limits.ts';
import { completeAdmission } from '../admission.ts';
import { type Job, taskCount } from '../job.ts';
import { type LedgerSlot, mayStillWrite, moveMark, unsettledJobs } from '../ledger.ts';
import { announceUnfinished } from '../resume.ts';
import { scratchOf } from '../scratch.ts';
import { unfinishedTasks } from '../tasks/barrier.ts';
import { feedJob, needsFeeding } from '../tasks/feed.ts';
import { unpause, updateJob, wakeJobs } from '../tasks/transitions.ts';
import { TURN_POLL_MS } from '../turns/wait.ts';
import { clearJob } from './clear.ts';

/** A job whose messages have not all been sent after this long has lost the worker that was sending them. */
const UNANNOUNCED_MS = 60 * 1000;

/** A mark is saved this often, so that a sweep which is cut off is not in vain. */
const JOBS_PER_MARK = 200;
const CLEARED_AT_ONCE = 8;

/** Sends jobs the messages that they lack, and moves the ledger's mark past those that have ended. */
export async function sweepJobs(platform: Platform): Promise<void> {
  const until = platform.now() + platform.sweepMs;
  const toFeed: string[] = [];
  let settled: number | undefined;
  let hasMetWriter = false;
  let stalled = 0;
  for await (const { order, job } of unsettledJobs(platform.table)) {
    if (job?.status === 'running') {
      const hasStalled = await revive(platform, job);
      if (hasStalled) stalled++;
      if (needsFeeding(platform, job)) toFeed.push(job.id);
    }
    // The mark stays before the first job that may still write.
    if (job && mayStillWrite(job, platform.now())) hasMetWriter = true;
    if (hasMetWriter) continue;
    settled = order;
    if (order % JOBS_PER_MARK === 0) await moveMark(platform.table, 'settled', order);
  }
  if (settled !== undefined) await moveMark(platform.table, 'settled', settled);
  platform.log.measure('StalledJobs', stalled);
  await concurrently(toFeed, toFeed.length, (id) => feedJob(platform, id, until));
}

/** Wakes jobs where they cannot wake each other. It stays until the next sweep, or until no job waits for its turn. */
export async function sweepWaitingJobs(platform: Platform): Promise<void> {
  if (!platform.detectsLoops) return;
  const until = platform.now() + platform.sweepMs;
  for (;;) {
    const othersWait = await wakeJobs(platform);
    if (!othersWait || platform.now() >= until) return;
    await platform.sleep(TURN_POLL_MS);
  }
}

/** Clears each job once more when its last task must be over, for what a crash or a straggler left. */
export async function sweepEndedJobs(platform: Platform): Promise<void> {
  const { table, now } = platform;
  const deadline = now() + platform.sweepMs / 3;
  let due: LedgerSlot[] = [];
  for await (const slot of unsettledJobs(table, 'cleared')) {
    if (now() > deadline) break;
    if (slot.job && mayHaveLiveTask(slot.job, now())) break;
    due.push(slot);
    if (due.length === CLEARED_AT_ONCE) {
      await clearAndMark(platform, due);
      due = [];
    }
  }
  await clearAndMark(platform, due);
}

function mayHaveLiveTask(job: Job, now: number): boolean {
  return mayStillWrite(job, now) || now - job.updated < LONGEST_TASK_MS;
}

async function clearAndMark(platform: Platform, slots: LedgerSlot[]): Promise<void> {
  await concurrently(slots, CLEARED_AT_ONCE, ({ job }) => clearJob(platform, job));
  const last = slots.at(-1);
  if (last) await moveMark(platform.table, 'cleared', last.order);
}

/** Sends a running job whatever messages it lacks. True if the job has stalled. */
async function revive(platform: Platform, job: Job): Promise<boolean> {
  if (job.paused?.length) {
    await unpause(platform, job);
    return false;
  }
  const quietMs = platform.now() - job.updated;
  if (!job.announced && quietMs > UNANNOUNCED_MS) {
    await completeAdmission(platform, job.id);
    return false;
  }
  if (quietMs <= LONGEST_TASK_MS) return false;

  // A task that finishes does not touch its job's row, so only the barrier shows whether the job is moving.
  const unfinished = await unfinishedTasks({ platform, job, scratch: scratchOf(platform, job) });
  const left = unfinished.length;
  const leftBefore = job.left ?? taskCount(job, job.phase);
  if (left < leftBefore) {
    await updateJob(platform, job, () => ({ left }));
    return false;
  }
  if (quietMs > LOST_MS) {
    platform.log.info('Sending a quiet job its tasks again', { job: job.id, phase: job.phase, tasks: left });
    await announceUnfinished(platform, job);
  }
  return quietMs > STALLED_MS;
}
