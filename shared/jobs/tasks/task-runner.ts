import { isObject } from '../../json/value.ts';
import { errorFields, errorMessage, ThrottledError } from '../../platform/errors.ts';
import { MAX_RECEIVES, type Platform, type Stage } from '../../platform/ports.ts';
import {
  isResumable,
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
import { finishTask, isFinished, markStrained } from './barrier.ts';
import { advance, announce, type TaskMessage, unpause, updateJob } from './transitions.ts';

/** The receives after these are kept for failing the job, should every try have died without a word. */
const MAX_TRIES = MAX_RECEIVES - 2;

/** Enough to get from one checkpoint to the next. */
const CHECKPOINT_MARGIN_MS = 3 * 60 * 1000;

/** A task counts as held up by the table if it was throttled for this share of its time. */
const STRAINED_SHARE = 0.15;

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
        const marked = await updateJob(platform, job, ({ paused = [] }) => ({
          paused: [...new Set([...paused, task])],
        }));
        // The job that it waits for may have ended just before it was marked, and so have found nobody to wake.
        const mayBeMissed = error instanceof NotItsTurn && !platform.detectsLoops && marked?.phase === name;
        if (mayBeMissed && (await hasTurn(platform, marked))) await unpause(platform, marked);
        return undefined;
      }
      if (await hasEnded(platform, id)) return undefined;
      const hopeless = error instanceof JobFailure;
      if (!hopeless && attempt < MAX_TRIES) throw error;
      platform.log.error('A task failed its job', { job: id, phase: name, task, ...errorFields(error) });
      const cause = errorMessage(error).slice(0, 2000);
      const advice = `It can be resumed for ${RESUME_DAYS} days: rosterline resume ${id}`;
      const stopped = {
        error: `The ${name} step failed ${MAX_TRIES} times: ${cause.replace(/\.$/, '')}. ${advice}`,
        stoppedIn: name,
      };
      await advance(platform, job, hopeless ? { error: cause } : stopped);
    }
    return undefined;
  };
}

async function runTask(context: JobContext, phase: Phase, task: number, attempt: number): Promise<void> {
  // An earlier try may have written part of a batch, which is then finished so that the report can count it.
  const passedOver = context.job.cancelled && context.job.phase !== 'report' && attempt === 1;
  const { now, strainMs = () => 0 } = context.platform;
  const [began, strain] = [now(), strainMs()];
  if (!passedOver && !(await isFinished(context, task))) await phase.run(context, task);
  if (context.job.feed && strainMs() - strain > (now() - began) * STRAINED_SHARE) await markStrained(context, task);
  if (await hasEnded(context.platform, context.job.id)) return;
  if (await finishTask(context, task))
    await advance(context.platform, context.job, (!context.job.cancelled && (await phase.close?.(context))) || {});
}

/** A job may end while a task runs. What the task has written since is then its own to clear. */
async function hasEnded(platform: Platform, id: string): Promise<boolean> {
  const job = await readJob(platform.table, id);
  await clearJob(platform, job);
  return job?.status !== 'running' && !(job && isResumable(job, platform.now()));
}

function parseTask(message: unknown): TaskMessage {
  const { job, phase: name, task } = isObject(message) ? message : {};
  const phase = PHASES.find((known) => known === name);
  if (typeof job !== 'string' || !phase || typeof task !== 'number') throw new Error('The message is not a task.');
  return { job, phase, task };
}
