import { isObject } from '../../json/value.ts';
import { errorFields, errorMessage, ThrottledError } from '../../platform/errors.ts';
import { MAX_RECEIVES, type Platform, type Stage } from '../../platform/ports.ts';
import {
  hasEndedForGood,
  type Job,
  type JobChange,
  type JobContext,
  JobFailure,
  OutOfTime,
  PHASES,
  type Phase,
  type PhaseName,
  RESUME_DAYS,
  readJob,
} from '../job.ts';
import { scratchOf } from '../scratch.ts';
import { hasTurn, NotItsTurn } from '../turns/wait.ts';
import { clearJob } from '../upkeep/clear.ts';
import { finishTask, isFinished, markThrottled } from './barrier.ts';
import { advance, announce, type TaskMessage, unpause, updateJob } from './transitions.ts';

/** The receives after these are kept for failing the job, in case every try died without throwing. */
const MAX_TRIES = MAX_RECEIVES - 2;

/** A task stops this long before its deadline, which is enough to get from one checkpoint to the next. */
const CHECKPOINT_MARGIN_MS = 3 * 60 * 1000;

/** A task counts as held up by the table if it was throttled for this share of its time. */
const THROTTLED_SHARE = 0.15;

const MAX_CAUSE_LENGTH = 2000;

/** The stage that runs these phases' tasks, and moves each job on when a phase is done. */
export function jobStage(phases: Partial<Record<PhaseName, Phase>>): Stage {
  return async (platform, { message, attempt, deadline = Number.POSITIVE_INFINITY }) => {
    const { job: id, phase: name, task } = parseTask(message);
    const phase = phases[name];
    if (!phase) throw new Error(`A ${name} task came on the wrong queue.`);
    const job = await readJob(platform.table, id);
    if (job?.status !== 'running') return undefined;
    if (job.phase !== name) {
      // An earlier try may have moved the job on and stopped before it had sent the next messages.
      if (!job.announced && attempt > 1) await announce(platform, job);
      return undefined;
    }

    try {
      if (attempt > MAX_TRIES) {
        throw new Error('it was cut off each time, probably for lack of time or memory');
      }
      const isOutOfTime = (): boolean => platform.now() > deadline - CHECKPOINT_MARGIN_MS;
      await runTask({ platform, job, scratch: scratchOf(platform, job), isOutOfTime }, phase, task, attempt);
    } catch (error) {
      if (error instanceof OutOfTime || error instanceof ThrottledError) {
        await pauseTask(platform, job, task, error);
        return undefined;
      }
      if (await clearIfEnded(platform, id)) return undefined;
      const isWorthRetrying = !(error instanceof JobFailure) && attempt < MAX_TRIES;
      if (isWorthRetrying) throw error;
      // A refusal is no fault of the program, and the job's report gives its cause.
      if (error instanceof JobFailure) platform.log.info('A task refused its job', { job: id, phase: name, task });
      else platform.log.error('A task failed its job', { job: id, phase: name, task, ...errorFields(error) });
      await advance(platform, job, failureOf(job, error));
    }
    return undefined;
  };
}

async function runTask(context: JobContext, phase: Phase, task: number, attempt: number): Promise<void> {
  const { platform, job } = context;
  const { now, strainMs = () => 0 } = platform;
  const began = now();
  const throttledMsBefore = strainMs();

  // A cancelled job skips its tasks. But an earlier try may have written part of a batch, which is then finished so that
  // the report can count it.
  const isSkipped = job.cancelled && job.phase !== 'report' && attempt === 1;
  if (!isSkipped && !(await isFinished(context, task))) await phase.run(context, task);

  if (job.feed) {
    const throttledMs = strainMs() - throttledMsBefore;
    if (throttledMs > (now() - began) * THROTTLED_SHARE) await markThrottled(context, task);
  }
  if (await clearIfEnded(platform, job.id)) return;
  const isPhaseDone = await finishTask(context, task);
  if (isPhaseDone) await advance(platform, job, await closePhase(context, phase));
}

async function closePhase(context: JobContext, phase: Phase): Promise<JobChange> {
  if (context.job.cancelled || !phase.close) return {};
  return phase.close(context);
}

/** Lists a task on its job's row, for the sweeper or another job to send it again. */
async function pauseTask(platform: Platform, job: Job, task: number, reason: Error): Promise<void> {
  const marked = await updateJob(platform, job, ({ paused = [] }) => ({ paused: [...new Set([...paused, task])] }));
  // The job that it waits for may have ended just before it was marked, and so have found nobody to wake.
  const mayBeMissed = reason instanceof NotItsTurn && !platform.detectsLoops && marked?.phase === job.phase;
  if (!mayBeMissed) return;
  if (await hasTurn(platform, marked)) await unpause(platform, marked);
}

/** A `JobFailure` ends the job for good. Any other error has used up the task's tries, and the job can be resumed. */
function failureOf({ id, phase }: Job, error: unknown): JobChange {
  const cause = errorMessage(error).slice(0, MAX_CAUSE_LENGTH);
  if (error instanceof JobFailure) return { error: cause };
  const advice = `It can be resumed for ${RESUME_DAYS} days: rosterline resume ${id}`;
  return {
    error: `The ${phase} step failed ${MAX_TRIES} times: ${cause.replace(/\.$/, '')}. ${advice}`,
    stoppedIn: phase,
  };
}

/** A job may end while a task runs. The task then clears what it has written since. True if the job has ended for good. */
async function clearIfEnded(platform: Platform, id: string): Promise<boolean> {
  const job = await readJob(platform.table, id);
  if (!job) return true;
  await clearJob(platform, job);
  return hasEndedForGood(job, platform.now());
}

function parseTask(message: unknown): TaskMessage {
  const { job, phase: name, task } = isObject(message) ? message : {};
  const phase = PHASES.find((known) => known === name);
  if (typeof job !== 'string' || !phase || typeof task !== 'number') throw new Error('The message is not a task.');
  return { job, phase, task };
}
