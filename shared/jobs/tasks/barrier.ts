import { upTo } from '../../platform/concurrently.ts';
import type { RowKey } from '../../platform/ports.ts';
import { type Job, type JobContext, taskCount } from '../job.ts';

/**
 * The barrier behind a job's present phase is a tree of sets. A finished task joins its leaf, and a full set joins its
 * parent. Sets count distinct tasks, never deliveries, and none outgrows this many members.
 */
const SET_SIZE = 256;

function setKey({ scratch, job }: JobContext, level: number, set: number): RowKey {
  return scratch.key(`barrier/${job.phase}/${timesBefore(job)}/${level}/${set}`);
}

/** A job that is resumed writes its report again, and may look at the store again. */
function timesBefore({ phase, resumes = 0, rechecks = 0 }: Job): number {
  if (phase === 'report') return resumes;
  return phase === 'turn' || phase === 'identity' || phase === 'guard' ? rechecks : 0;
}

/** Marks a task finished. True when all of the phase's tasks are. */
export async function finishTask(context: JobContext, task: number): Promise<boolean> {
  let member = task;
  for (let level = 0, width = taskCount(context.job, context.job.phase); ; level++) {
    const set = Math.floor(member / SET_SIZE);
    const key = setKey(context, level, set);
    const size = await context.platform.table.addToSet(key, member % SET_SIZE, context.scratch.expires);
    if (size < Math.min(SET_SIZE, width - set * SET_SIZE)) return false;
    if (width <= SET_SIZE) return true;
    member = set;
    width = Math.ceil(width / SET_SIZE);
  }
}

export async function isFinished(context: JobContext, task: number): Promise<boolean> {
  const row = await context.platform.table.get<number[]>(setKey(context, 0, Math.floor(task / SET_SIZE)));
  return row?.data.includes(task % SET_SIZE) ?? false;
}

export async function unfinishedTasks(context: JobContext): Promise<number[]> {
  const count = taskCount(context.job, context.job.phase);
  const keys = upTo(Math.ceil(count / SET_SIZE)).map((set) => setKey(context, 0, set));
  const sets = (await context.platform.table.getMany<number[]>(keys)).map((row) => new Set(row?.data));
  return upTo(count).filter((task) => !sets[Math.floor(task / SET_SIZE)]?.has(task % SET_SIZE));
}

const strainKey = ({ scratch, job }: JobContext, set: number): RowKey => scratch.key(`strained/${job.phase}/${set}`);

/** Notes that the table held a task up. */
export async function markStrained(context: JobContext, task: number): Promise<void> {
  await context.platform.table.addToSet(
    strainKey(context, Math.floor(task / SET_SIZE)),
    task % SET_SIZE,
    context.scratch.expires,
  );
}

export async function strainedTasks(context: JobContext): Promise<number> {
  const keys = upTo(Math.ceil((context.job.feed?.released ?? 0) / SET_SIZE)).map((set) => strainKey(context, set));
  return (await context.platform.table.getMany<number[]>(keys)).reduce((sum, row) => sum + (row?.data.length ?? 0), 0);
}
