import { upTo } from '../../platform/concurrently.ts';
import type { Metric, Platform } from '../../platform/ports.ts';
import { updateRow } from '../../platform/rows.ts';
import {
  type Feed,
  type Job,
  type JobChange,
  type JobStatus,
  jobKey,
  PHASE_QUEUES,
  PHASES,
  type PhaseName,
  taskCount,
} from '../job.ts';
import { dueJobs } from '../turns/wait.ts';
import { clearJob } from '../upkeep/clear.ts';

export interface TaskMessage {
  job: string;
  phase: PhaseName;
  task: number;
}

/** Changes a job only if it is still running the phase that `seen` was in. */
export function updateJob(platform: Platform, seen: Job, change: (job: Job) => Partial<Job>): Promise<Job | undefined> {
  return updateRow<Job>(platform.table, jobKey(seen.id), (job) => {
    const hasMovedOn = job.status !== 'running' || job.phase !== seen.phase || job.resumes !== seen.resumes;
    if (hasMovedOn) return undefined;
    return { ...job, ...change(job), updated: platform.now() };
  });
}

/** The status that a job will have when it ends. */
export function endingOf({ cancelled, error }: Job): JobStatus {
  if (cancelled) return 'cancelled';
  return error === undefined ? 'completed' : 'failed';
}

export async function sendTasks(platform: Platform, job: Job, tasks: number[]): Promise<void> {
  const messages = tasks.map((task): TaskMessage => ({ job: job.id, phase: job.phase, task }));
  await platform.queue.send(PHASE_QUEUES[job.phase], messages, job.id);
}

/** Sends tasks of the job's present phase, and notes that on its row. By default it sends all, or all that a feed has let out. */
export async function announce(
  platform: Platform,
  job: Job,
  tasks: number[] = upTo(job.feed?.released ?? taskCount(job, job.phase)),
): Promise<void> {
  await sendTasks(platform, job, tasks);
  await updateJob(platform, job, () => ({ announced: true }));
}

/** Sends a job's paused tasks again. */
export async function unpause(platform: Platform, job: Job): Promise<void> {
  const { paused = [] } = job;
  await updateJob(platform, job, (current) => ({
    paused: current.paused?.filter((task) => !paused.includes(task)),
    announced: false,
  }));
  await announce(platform, job, paused);
}

/** Lets the jobs whose turn has come go on. True if others are still waiting. */
export async function wakeJobs(platform: Platform): Promise<boolean> {
  const { due, othersWait } = await dueJobs(platform);
  for (const job of due) await unpause(platform, job);
  return othersWait;
}

/** Moves on from the phase that `seen` was in: to the next with any tasks or, given an error, straight to the report. */
export async function advance(platform: Platform, seen: Job, change: JobChange): Promise<void> {
  let wasLastPhase = false;
  const job = await updateJob(platform, seen, (current) => {
    const next = afterPhase(platform, current, change);
    wasLastPhase = next.phase === undefined;
    return next;
  });
  if (job?.status === 'running' && !job.announced) await announce(platform, job);

  const mayHaveMadeWay = wasLastPhase || job?.phase === 'report' || change.footprint !== undefined;
  // Where jobs that wake each other would be stopped as a loop, the sweeper does it.
  if (mayHaveMadeWay && !platform.detectsLoops) await wakeJobs(platform);

  if (job && wasLastPhase && job.status !== 'running') {
    logEnding(platform, job);
    await clearJob(platform, job);
  }
}

/** What changes on a job's row when its present phase is over. It has no `phase` if the job ends. */
function afterPhase(platform: Platform, job: Job, change: JobChange): Partial<Job> {
  const failure = failureAfter(job, change);
  const tasks = { ...job.tasks, ...change.tasks };
  const skipsToReport = failure.error !== undefined || job.cancelled;
  const laterPhases = PHASES.slice(PHASES.indexOf(job.phase) + 1).filter((name) => tasks[name]);
  const phase = laterPhases.find((name) => name === 'report' || !skipsToReport);
  if (!phase) return { ...failure, status: endingOf({ ...job, error: failure.error }) };
  const feed = firstFeed(platform, phase, tasks[phase] ?? 0);
  return { ...change, ...failure, tasks, phase, feed, announced: false, paused: undefined, left: undefined };
}

/** The first error stands. But a failed job whose report then stops must be resumable, or its issues would be lost. */
function failureAfter(job: Job, change: JobChange): Pick<Job, 'error' | 'stoppedIn' | 'earlierError'> {
  if (job.error === undefined) return { error: change.error, stoppedIn: change.stoppedIn };
  if (job.stoppedIn || !change.stoppedIn) return { error: job.error, stoppedIn: job.stoppedIn };
  return { error: `${job.error} ${change.error}`, stoppedIn: change.stoppedIn, earlierError: job.error };
}

/** Undefined where all of the phase's tasks can go out at once. */
function firstFeed({ firstWidth }: Platform, phase: PhaseName, tasks: number): Feed | undefined {
  if (firstWidth === undefined || PHASE_QUEUES[phase] !== 'load' || tasks <= firstWidth) return undefined;
  return { released: firstWidth, width: firstWidth, finished: 0, strained: 0 };
}

function logEnding({ log }: Platform, job: Job): void {
  const { id, status, stoppedIn } = job;
  log.info('Job ended', { job: id, status, stoppedIn, milliseconds: job.updated - job.admitted });
  const metric = metricOf(job);
  if (metric) log.measure(metric, 1);
}

function metricOf({ status, stoppedIn }: Job): Metric | undefined {
  if (status === 'cancelled') return undefined;
  if (status === 'completed') return 'CompletedJobs';
  return stoppedIn ? 'StoppedJobs' : 'FailedJobs';
}
