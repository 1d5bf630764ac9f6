import type { Principal } from '../auth/principal.ts';
import { ROWS } from '../platform/keys.ts';
import type { Platform, QueueName, RowKey, Table } from '../platform/ports.ts';
import type { JobOptions } from './options.ts';
import type { Scratch, ScratchOwner } from './scratch.ts';
import type { Footprint } from './turns/footprint.ts';

/**
 * A job goes through these phases in order, each on the queue named here. A phase is a number of independent tasks
 * with a barrier behind them; a phase with no tasks is passed over.
 */
export const PHASE_QUEUES = {
  prepare: 'start',
  people: 'start',
  window: 'window',
  members: 'window',
  sort: 'plan',
  dedupe: 'plan',
  dispatch: 'plan',
  turn: 'plan',
  identity: 'plan',
  guard: 'plan',
  load: 'load',
  coverages: 'load',
  roster: 'finalize',
  report: 'finalize',
  edit: 'finalize',
  select: 'plan',
  export: 'load',
  manifest: 'finalize',
} as const satisfies Record<string, QueueName>;

export type PhaseName = keyof typeof PHASE_QUEUES;

/** The code of just those phases that run on a queue. */
export type PhasesOn<Queue extends QueueName> = {
  [Name in PhaseName as (typeof PHASE_QUEUES)[Name] extends Queue ? Name : never]: Phase;
};

// Object.keys forgets which keys a type has.
export const PHASES = Object.keys(PHASE_QUEUES) as PhaseName[];

/** The phases that change the store. */
export const WRITING_PHASES: PhaseName[] = ['load', 'coverages', 'roster', 'edit'];

export type JobStatus = 'running' | 'completed' | 'failed' | 'cancelled';

/** An import, or work that a request asked for and that takes too long to answer at once. */
export type JobKind = 'import' | 'edit' | 'export';

export interface Job extends ScratchOwner {
  kind: JobKind;
  status: JobStatus;
  /** Its number in the ledger, from 1. It is 0 for the moment before the job has one. */
  order: number;
  /** Epoch milliseconds. */
  admitted: number;
  updated: number;
  options: JobOptions;
  /** The client that asked for it. Absent for an operator. */
  owner?: string;
  /** What that client could write when it asked. */
  sender?: Principal;
  /** How many inputs an import has. Where it is absent, there are as many as prepare tasks. */
  inputs?: number;
  /** The name of the first of them. */
  file?: string;
  /** The FHIR bases that its manifests name. */
  bases?: string[];
  /** The Group that an edit is about. */
  group?: string;
  /** The edit is a revert, which may change how the roster's next spreadsheet is read. */
  isRevert?: true;
  /** The roster, once an import is known to have files of changes. They keep their order with that Group's edits. */
  changesTo?: string;
  /** Where the sender says that the data comes from. */
  source?: string;
  /** The job only checks, against an empty store, so every valid line counts as created without being looked up. */
  storeless?: boolean;
  /** The blob folder of its report or its result. */
  folder: string;
  phase: PhaseName;
  /** How many tasks each phase has, as far as that is known. */
  tasks: Partial<Record<PhaseName, number>>;
  /** Set while the present phase's tasks are let out a few at a time. */
  feed?: Feed;
  /** Whether the present phase's messages have all been sent, or with a `feed` its first. */
  announced: boolean;
  /** See `Writer`. Known once the plan is done. */
  stamp?: boolean;
  /** An import gets one when it is planned, and may write anything without one. An edit has one if it takes turns. */
  footprint?: Footprint;
  /** For an edit that takes turns: the last order in the ledger when it was accepted. */
  acceptedAfter?: number;
  /** Whether an import has several lines for some Patient. */
  repeatsPatients?: boolean;
  /** Set by the guard phase, if the job has a dated roster. */
  lateFiles?: LateFiles;
  /** How often it has gone back to wait for its turn, which it gave up when it stopped. */
  rechecks?: number;
  /** Why it failed, in a sentence. It is set while the job still runs, to write its report. */
  error?: string;
  /** The phase in which a task's retries ran out, and from which the job can be resumed. */
  stoppedIn?: PhaseName;
  /** Why it had failed before it stopped, which resuming does not undo. */
  earlierError?: string;
  /** How often it has been resumed. */
  resumes?: number;
  /** Tasks that threw `OutOfTime`. The sweeper starts them again, which begins a new chain for Lambda. */
  paused?: number[];
  /** How many of the phase's tasks were unfinished when the sweeper last saw it move. */
  left?: number;
  /** A command that was interrupted knows its job by this when it is run again. */
  signature?: string;
  /** It is to end as cancelled. */
  cancelled?: boolean;
  /** Its status URL has been deleted. */
  dismissed?: boolean;
}

/** Which of a job's files are older than what is stored. Days are `YYYY-MM-DD`. */
export interface LateFiles {
  /** Those whose day is before this one. Absent if the job has no backfill. */
  before?: string;
  /** The day of a file that has none of its own. */
  dayOfJob: string;
  /** Whether the day in a file's name counts as its own. */
  namesGiveDays: boolean;
}

/** See `feedJob`. */
export interface Feed {
  /** How many tasks have been sent, from the first on. */
  released: number;
  /** How many may be unfinished at once. */
  width: number;
  /** How many had finished when the width was last set. */
  finished: number;
  /** How many of those the table had throttled. */
  strained: number;
}

export interface JobContext {
  platform: Platform;
  job: Job;
  scratch: Scratch;
  /** Whether the task should stop at its next checkpoint. */
  isOutOfTime?(): boolean;
}

export type JobChange = Partial<
  Pick<
    Job,
    'tasks' | 'bases' | 'stamp' | 'footprint' | 'repeatsPatients' | 'lateFiles' | 'changesTo' | 'error' | 'stoppedIn'
  >
>;

/** Both steps must give the same result however often they run, also at the same time. */
export interface Phase {
  run(context: JobContext, task: number): Promise<void>;
  /** Runs when every task has finished. */
  close?(context: JobContext): Promise<JobChange>;
}

/** Ends a job at once, because trying again cannot help. The message is for the person who sent the data. */
export class JobFailure extends Error {
  override name = 'JobFailure';
}

/** Thrown by a task that has just saved its progress, or whose turn has not come. It goes on when it is run again. */
export class OutOfTime extends Error {
  override name = 'OutOfTime';
}

/** While a job can be resumed, later jobs have to stamp what they would otherwise skip, so it is not for long. */
export const RESUME_DAYS = 3;
const RESUME_MS = RESUME_DAYS * 24 * 60 * 60 * 1000;

export function isResumable({ status, stoppedIn, updated }: Job, now: number): boolean {
  return status === 'failed' && stoppedIn !== undefined && now - updated < RESUME_MS;
}

export function hasEndedForGood(job: Job, now: number): boolean {
  return job.status !== 'running' && !isResumable(job, now);
}

export function jobKey(id: string): RowKey {
  return { pk: ROWS.job + id, sk: 'job' };
}

export async function readJob(table: Table, id: string): Promise<Job | undefined> {
  return (await table.get<Job>(jobKey(id)))?.data;
}

/** A job reads the store again each time that it gets a new turn. This suffix keeps the rounds' scratch names apart. */
export function roundOf({ rechecks }: Job): string {
  return rechecks ? `-${rechecks}` : '';
}

export function taskCount(job: Job, phase: PhaseName): number {
  return job.tasks[phase] ?? 0;
}
