import { upTo } from '../../platform/concurrently.ts';
import type { Platform } from '../../platform/ports.ts';
import { type Feed, type Job, readJob, taskCount } from '../job.ts';
import { scratchOf } from '../scratch.ts';
import { countThrottledTasks, unfinishedTasks } from './barrier.ts';
import { sendTasks, updateJob } from './transitions.ts';

/**
 * Where the table has a limit, a large job's loads are let out a few at a time: any more would only wait, and be billed
 * for it. Each task that was not throttled makes room for more, and each that was takes some away. The sweeper does this,
 * because Lambda would take tasks that send tasks for a loop.
 */
const POLL_MS = 2000;
const NARROWEST = 2;
const WIDEST = 1000;
/** What a task adds once the table's limit has been felt. Until then it adds one, which doubles the width each round. */
const CAUTIOUS_STEP = 0.5;
/** What a throttled task takes away. A full table throttles every task of a round, so this is the most that a round costs. */
const STEP_BACK = 0.25;

/** Whether a job has tasks to let out, or soon will. */
export function needsFeeding({ firstWidth }: Platform, job: Job): boolean {
  if (firstWidth === undefined || job.status !== 'running') return false;
  if (job.feed) return job.feed.released < taskCount(job, job.phase);
  const isPlanned = job.tasks.load !== undefined;
  return !isPlanned && taskCount(job, 'window') > firstWidth / 2;
}

/** Lets out a job's tasks until the next sweep, or until all are out. */
export async function feedJob(platform: Platform, id: string, until: number): Promise<void> {
  while (platform.now() < until) {
    const job = await readJob(platform.table, id);
    if (!job || !needsFeeding(platform, job)) return;
    if (job.feed && job.announced) await topUp(platform, job, job.feed);
    await platform.sleep(POLL_MS);
  }
}

async function topUp(platform: Platform, job: Job, before: Feed): Promise<void> {
  const context = { platform, job, scratch: scratchOf(platform, job) };
  const count = taskCount(job, job.phase);
  const unfinished = await unfinishedTasks(context);
  const finished = count - unfinished.length;
  const throttled = await countThrottledTasks(context);
  const width = nextWidth(before, finished, throttled);
  // A cancelled job's tasks do nothing, so all can go at once.
  const released = job.cancelled ? count : clamp(finished + Math.round(width), before.released, count);
  if (finished === before.finished && released === before.released) return;

  // The tasks are sent before the job's row says so, since a task that comes twice does no harm.
  const tasks = upTo(released - before.released).map((index) => before.released + index);
  if (tasks.length > 0) await sendTasks(platform, job, tasks);
  await updateJob(platform, job, ({ feed }) => ({
    feed: { released: Math.max(released, feed?.released ?? 0), width, finished, strained: throttled },
  }));
}

function nextWidth(before: Feed, finished: number, throttled: number): number {
  const newlyThrottled = throttled - before.strained;
  const newlyUnthrottled = finished - before.finished - newlyThrottled;
  const step = throttled > 0 ? CAUTIOUS_STEP : 1;
  const change = newlyUnthrottled * step - newlyThrottled * STEP_BACK;
  return clamp(before.width + change, NARROWEST, WIDEST);
}

function clamp(value: number, lowest: number, highest: number): number {
  return Math.min(Math.max(value, lowest), highest);
}
