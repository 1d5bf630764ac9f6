import type { Platform } from '../../platform/ports.ts';
import { type Job, type JobContext, OutOfTime } from '../job.ts';
import { ANYTHING } from './footprint.ts';
import { editRule, jobsAhead, runningJobs, sheetRule, storeRule, type WaitRule } from './turn.ts';

/** How often a waiting job, or the sweeper for it, looks whether its turn has come. */
export const TURN_POLL_MS = 1000;
/** Where only the sweeper can wake it, the next in line stays this long. The job before it is often a small one. */
const LINGER_MS = 20_000;

/** Thrown by a task whose job has to wait for another. */
export class NotItsTurn extends OutOfTime {
  override name = 'NotItsTurn';
}

/** Undefined where the job has nothing to wait for in its present phase. */
function ruleOf(job: Job): WaitRule | undefined {
  if (job.phase === 'turn') return storeRule(job, job.footprint ?? ANYTHING);
  if (job.phase === 'prepare' && job.options.roster !== undefined && !job.storeless) return sheetRule(job);
  if (job.phase === 'people' && job.changesTo !== undefined && !job.storeless) return sheetRule(job);
  if (job.phase === 'edit' && job.footprint) return editRule(job.acceptedAfter ?? job.order, job.footprint);
  return undefined;
}

export async function hasTurn({ table }: Platform, job: Job): Promise<boolean> {
  const rule = ruleOf(job);
  if (!rule) return true;
  return (await jobsAhead(table, rule)) === 0;
}

/** Pauses the task, unless it is the job's turn. */
export async function awaitTurn({ platform, job }: JobContext): Promise<void> {
  const rule = ruleOf(job);
  if (!rule) return;
  const deadline = platform.now() + (platform.detectsLoops ? LINGER_MS : 0);
  for (;;) {
    const ahead = await jobsAhead(platform.table, rule, 2);
    if (ahead === 0) return;
    const isNextInLine = ahead === 1;
    if (!isNextInLine || platform.now() >= deadline) throw new NotItsTurn();
    await platform.sleep(TURN_POLL_MS);
  }
}

/** The paused jobs whose turn has come, and whether others must go on waiting. */
export async function dueJobs({ table }: Platform): Promise<{ due: Job[]; othersWait: boolean }> {
  const running = await Array.fromAsync(runningJobs(table));
  const due: Job[] = [];
  let othersWait = false;
  for (const { job } of running) {
    const rule = ruleOf(job);
    if (!rule) continue;
    if (running.some(rule)) othersWait = true;
    else if (job.paused?.length) due.push(job);
  }
  return { due, othersWait };
}
