import type { Table } from '../../platform/ports.ts';
import type { Job, PhaseName } from '../job.ts';
import { unsettledJobs } from '../ledger.ts';
import { ANYTHING, type Footprint, overlaps } from './footprint.ts';

/**
 * Jobs check their input side by side. But where one may read what another writes, they use the store in turn, in the
 * order of their admission. A job waits only for earlier jobs, or for one that waits no more, so none waits for ever.
 * A job that has stopped gives up its turn.
 */

/** The phases in which an import reads or writes the store. */
export const PHASES_IN_TURN: PhaseName[] = ['identity', 'guard', 'load', 'coverages', 'roster'];

/** A job that is still running, with the number of its row in the ledger. */
export interface RunningJob {
  order: number;
  job: Job;
}

/** Says whether something must wait for that job. */
export type WaitRule = (other: RunningJob) => boolean;

export async function* runningJobs(table: Table): AsyncGenerator<RunningJob> {
  for await (const { order, job } of unsettledJobs(table)) {
    if (job?.status === 'running') yield { order, job };
  }
}

/** Whether a job has yet to read or write something that this footprint overlaps with. */
function isInTheWay(job: Job, footprint: Footprint): boolean {
  if (job.phase === 'report' || job.storeless) return false;
  if (job.kind === 'import') return overlaps(job.footprint ?? ANYTHING, footprint);
  return job.footprint !== undefined && overlaps(job.footprint, footprint);
}

const hasItsTurn = (job: Job): boolean => PHASES_IN_TURN.includes(job.phase);

/** For an import that is about to use the store. */
export function storeRule(waiter: Job, footprint: Footprint): WaitRule {
  return ({ order, job }) => {
    if (job.id === waiter.id) return false;
    if (waiter.options.dryRun && job.options.dryRun) return false;
    // Changes build on every earlier edit, also on one that takes no turns with other imports.
    const isEditOfRoster = job.kind === 'edit' && waiter.changesTo !== undefined && job.group === waiter.changesTo;
    if (isEditOfRoster && order < waiter.order) return true;
    // A later job has its turn first only if it went ahead while this one was stopped.
    const goesFirst = order < waiter.order || hasItsTurn(job);
    return goesFirst && isInTheWay(job, footprint);
  };
}

/** For an import that is about to read a spreadsheet in the way that the roster's last one was read. */
export function sheetRule(waiter: Job): WaitRule {
  return ({ order, job }) => {
    if (job.isRevert) return order < waiter.order;
    if (job.id === waiter.id || job.kind !== 'import' || job.options.dryRun) return false;
    return order < waiter.order && job.options.roster === waiter.options.roster;
  };
}

/** For an edit that was accepted when the ledger ended at `acceptedAfter`. Among themselves, edits have their own queue. */
export function editRule(acceptedAfter: number, footprint: Footprint): WaitRule {
  return ({ order, job }) => {
    if (job.kind !== 'import') return false;
    const goesFirst = order <= acceptedAfter || hasItsTurn(job);
    return goesFirst && isInTheWay(job, footprint);
  };
}

/** For an edit that would not otherwise wait: the imports that have changes to its Group, or may turn out to. */
export function changesRule(acceptedAfter: number, group: string): WaitRule {
  return ({ order, job }) => {
    const { roster, namespace, contents, dryRun } = job.options;
    if (job.kind !== 'import' || order > acceptedAfter || dryRun || job.phase === 'report') return false;
    if (job.phase !== 'prepare') return job.changesTo === group;
    return contents !== 'full' && (namespace === undefined ? roster === group : roster !== undefined);
  };
}

/** How many jobs there are to wait for, counted up to `limit`. */
export async function jobsAhead(table: Table, rule: WaitRule, limit = 1): Promise<number> {
  let count = 0;
  for await (const other of runningJobs(table)) {
    if (rule(other)) count++;
    if (count === limit) break;
  }
  return count;
}
