import { upTo } from '../../platform/concurrently.ts';
import type { RowKey } from '../../platform/ports.ts';
import { type Job, type JobContext, taskCount } from '../job.ts';

/**
 * The barrier behind a job's present phase is a tree of sets. A finished task joins its leaf, and a full set joins its
 * parent. Sets count distinct tasks, never deliveries, and none outgrows this many members.
 */
const SET_SIZE = 256;

/** The level of the sets whose members are tasks. */
const LEAVES = 0;

const setOf = (member: number): number => Math.floor(member / SET_SIZE);
const slotOf = (member: number): number => member % SET_SIZE;
const setsFor = (members: number): number => Math.ceil(members / SET_SIZE);

function setKey({ scratch, job }: JobContext, level: number, set: number): RowKey {
  return scratch.key(`barrier/${job.phase}/${earlierRuns(job)}/${level}/${set}`);
}

/** A job that is resumed writes its report again, and may look at the store again. Each such run has a new barrier. */
function earlierRuns({ phase, resumes = 0, rechecks = 0 }: Job): number {
  if (phase === 'report') return resumes;
  if (phase === 'turn' || phase === 'identity' || phase === 'guard') return rechecks;
  return 0;
}

/** Marks a task finished. True when all of the phase's tasks are. */
export async function finishTask(context: JobContext, task: number): Promise<boolean> {
  const { platform, job, scratch } = context;
  let member = task;
  let membersOfLevel = taskCount(job, job.phase);
  for (let level = LEAVES; ; level++) {
    const set = setOf(member);
    const size = await platform.table.addToSet(setKey(context, level, set), slotOf(member), scratch.expires);
    // The last set of a level may be smaller than the others.
    const fullSize = Math.min(SET_SIZE, membersOfLevel - set * SET_SIZE);
    if (size < fullSize) return false;
    const isRoot = membersOfLevel <= SET_SIZE;
    if (isRoot) return true;
    member = set;
    membersOfLevel = setsFor(membersOfLevel);
  }
}

export async function isFinished(context: JobContext, task: number): Promise<boolean> {
  const row = await context.platform.table.get<number[]>(setKey(context, LEAVES, setOf(task)));
  return row?.data.includes(slotOf(task)) ?? false;
}

export async function unfinishedTasks(context: JobContext): Promise<number[]> {
  const count = taskCount(context.job, context.job.phase);
  const keys = upTo(setsFor(count)).map((set) => setKey(context, LEAVES, set));
  const rows = await context.platform.table.getMany<number[]>(keys);
  const leaves = rows.map((row) => new Set(row?.data));
  return upTo(count).filter((task) => !leaves[setOf(task)]?.has(slotOf(task)));
}

function throttledKey({ scratch, job }: JobContext, set: number): RowKey {
  return scratch.key(`strained/${job.phase}/${set}`);
}

/** Notes that the table held a task up. */
export async function markThrottled(context: JobContext, task: number): Promise<void> {
  await context.platform.table.addToSet(throttledKey(context, setOf(task)), slotOf(task), context.scratch.expires);
}

export async function countThrottledTasks(context: JobContext): Promise<number> {
  const released = context.job.feed?.released ?? 0;
  const keys = upTo(setsFor(released)).map((set) => throttledKey(context, set));
  const rows = await context.platform.table.getMany<number[]>(keys);
  return rows.reduce((sum, row) => sum + (row?.data.length ?? 0), 0);
}
