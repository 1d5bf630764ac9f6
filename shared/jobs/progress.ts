import type { Platform } from '../platform/ports.ts';
import { type Job, type PhaseName, taskCount } from './job.ts';
import { scratchOf } from './scratch.ts';
import { unfinishedTasks } from './tasks/barrier.ts';

export interface Progress {
  /** What the job is doing, in a word or two. */
  doing: string;
  /** Of the whole job, roughly, from 0 to 1. */
  fraction: number;
}

/** A phase's name for users, and the part of the progress bar that it fills. */
interface Step {
  doing: string;
  from: number;
  to: number;
}

const STEPS: Record<PhaseName, Step> = {
  prepare: { doing: 'preparing', from: 0, to: 0.05 },
  people: { doing: 'preparing', from: 0.05, to: 0.05 },
  window: { doing: 'checking', from: 0.05, to: 0.4 },
  members: { doing: 'checking', from: 0.4, to: 0.45 },
  sort: { doing: 'planning', from: 0.45, to: 0.47 },
  dedupe: { doing: 'planning', from: 0.47, to: 0.48 },
  dispatch: { doing: 'planning', from: 0.48, to: 0.5 },
  turn: { doing: 'waiting for an earlier job', from: 0.5, to: 0.5 },
  identity: { doing: 'comparing patients', from: 0.5, to: 0.5 },
  guard: { doing: 'comparing rosters', from: 0.5, to: 0.5 },
  load: { doing: 'loading', from: 0.5, to: 0.88 },
  coverages: { doing: 'loading', from: 0.88, to: 0.9 },
  roster: { doing: 'comparing rosters', from: 0.9, to: 0.99 },
  report: { doing: 'reporting', from: 0.99, to: 1 },
  edit: { doing: 'going through the members', from: 0, to: 1 },
  select: { doing: 'selecting', from: 0, to: 0.1 },
  export: { doing: 'writing files', from: 0.1, to: 0.99 },
  manifest: { doing: 'listing files', from: 0.99, to: 1 },
};

export async function readProgress(platform: Platform, job: Job): Promise<Progress> {
  const unfinished = await unfinishedTasks({ platform, job, scratch: scratchOf(platform, job) });
  const { doing, from, to } = STEPS[job.phase];
  return { doing, fraction: to - ((to - from) * unfinished.length) / taskCount(job, job.phase) };
}
