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

const STEPS: Record<PhaseName, [doing: string, from: number, to: number]> = {
  prepare: ['preparing', 0, 0.05],
  window: ['checking', 0.05, 0.4],
  members: ['checking', 0.4, 0.45],
  sort: ['planning', 0.45, 0.47],
  dedupe: ['planning', 0.47, 0.48],
  dispatch: ['planning', 0.48, 0.5],
  turn: ['waiting for an earlier job', 0.5, 0.5],
  identity: ['comparing patients', 0.5, 0.5],
  guard: ['comparing rosters', 0.5, 0.5],
  load: ['loading', 0.5, 0.88],
  coverages: ['loading', 0.88, 0.9],
  roster: ['comparing rosters', 0.9, 0.99],
  report: ['reporting', 0.99, 1],
  edit: ['going through the members', 0, 1],
  select: ['selecting', 0, 0.1],
  export: ['writing files', 0.1, 0.99],
  manifest: ['listing files', 0.99, 1],
};

export async function readProgress(platform: Platform, job: Job): Promise<Progress> {
  const left = await unfinishedTasks({ platform, job, scratch: scratchOf(platform, job) });
  const [doing, from, to] = STEPS[job.phase];
  return { doing, fraction: to - ((to - from) * left.length) / taskCount(job, job.phase) };
}
