import { upTo } from '../../platform/concurrently.ts';
import type { Platform } from '../../platform/ports.ts';
import { updateRow } from '../../platform/rows.ts';
import {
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
  return updateRow<Job>(platform.table, jobKey(seen.id), (job) =>
    job.status === 'running' && job.phase === seen.phase && job.resumes === seen.resumes
      ? { ...job, ...change(job), updated: platform.now() }
      : undefined,
  );
}

export function endingOf({ cancelled, error }: Job): JobStatus {
  return cancelled ? 'cancelled' : error === undefined ? 'completed' : 'failed';
}

/** Sends the messages of the job's present phase: by default, all that are to be out. */
export async function announce(
  platform: Platform,
  job: Job,
  tasks: number[] = upTo(job.feed?.released ?? taskCount(job, job.phase)),
): Promise<void> {
  const messages = tasks.map((task): TaskMessage => ({ job: job.id, phase: job.phase, task }));
  await platform.queue.send(PHASE_QUEUES[job.phase], messages, job.id);
  await updateJob(platform, job, () => ({ announced: true }));
}

/** Sends a job's paused tasks again. */
export async function unpause(platform: Platform, job: Job): Promise<void> {
  const { paused = [] } = job;
  await updateJob(platform, job, (now) => ({
    paused: now.paused?.filter((task) => !paused.includes(task)),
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

/** The first error stands. But a failed job whose report then stops must be resumable, or its issues would be lost. */
function failureAfter(job: Job, change: JobChange): Pick<Job, 'error' | 'stoppedIn' | 'earlierError'> {
  if (job.error === undefined) return { error: change.error, stoppedIn: change.stoppedIn };
  if (job.stoppedIn || !change.stoppedIn) return { error: job.error, stoppedIn: job.stoppedIn };
  return { error: `${job.error} ${change.error}`, stoppedIn: change.stoppedIn, earlierError: job.error };
}

/** Moves on from the phase that `seen` was in: to the next with any tasks or, given an error, straight to the report. */
export async function advance(platform: Platform, seen: Job, change: JobChange): Promise<void> {
  let ended = false;
  const job = await updateJob(platform, seen, (job) => {
    const failure = failureAfter(job, change);
    const { error } = failure;
    const tasks = { ...job.tasks, ...change.tasks };
    const later = PHASES.slice(PHASES.indexOf(job.phase) + 1);
    const phase = later.find(
      (phase) => tasks[phase] && ((error === undefined && !job.cancelled) || phase === 'report'),
    );
    ended = !phase;
    if (!phase) return { ...failure, status: endingOf({ ...job, error }) };
    const { firstWidth: width = Number.POSITIVE_INFINITY } = platform;
    const isFed = PHASE_QUEUES[phase] === 'load' && (tasks[phase] ?? 0) > width;
    const feed = isFed ? { released: width, width, finished: 0, strained: 0 } : undefined;
    return { ...change, ...failure, tasks, phase, feed, announced: false, paused: undefined, left: undefined };
  });
  if (job?.status === 'running' && !job.announced) await announce(platform, job);
  // Where jobs that wake each other would be stopped as a loop, the sweeper does it.
  const mayHaveMadeWay = ended || job?.phase === 'report' || change.footprint !== undefined;
  if (mayHaveMadeWay && !platform.detectsLoops) await wakeJobs(platform);
  if (!job || !ended || job.status === 'running') return;
  const { id, status, stoppedIn } = job;
  platform.log.info('Job ended', { job: id, status, stoppedIn, milliseconds: job.updated - job.admitted });
  if (status !== 'cancelled')
    platform.log.measure(status === 'completed' ? 'CompletedJobs' : stoppedIn ? 'StoppedJobs' : 'FailedJobs', 1);
  await clearJob(platform, job);
}
