import { BLOBS } from '../platform/keys.ts';
import type { Platform } from '../platform/ports.ts';
import { ROW_FORMAT } from '../platform/row-format.ts';
import { type Job, jobKey, PHASES, RESUME_DAYS, readJob } from './job.ts';
import { takeOrder } from './ledger.ts';
import { SCRATCH_DAYS, type Scratch, scratchOf } from './scratch.ts';
import { announce, updateJob } from './tasks/transitions.ts';

/** How long the result of an asynchronous request waits to be fetched. */
export const RESULT_DAYS = 7;

/** How long the blobs under these prefixes are kept, on either platform. */
export const EXPIRY_DAYS = {
  [BLOBS.staging]: SCRATCH_DAYS,
  [BLOBS.results]: RESULT_DAYS,
  [BLOBS.uploadParts]: RESUME_DAYS,
};

export function resultKey(job: Job): string {
  return `${job.folder}/result.json`;
}

export type NewJob = Omit<Job, 'status' | 'order' | 'admitted' | 'updated' | 'phase' | 'announced'>;

type Prepare = (scratch: Scratch) => Promise<void>;

/** Starts a job, unless there is one with its id. `prepare` leaves what its first tasks need. */
export async function admit(platform: Platform, given: NewJob, prepare: Prepare): Promise<void> {
  const existing = await readJob(platform.table, given.id);
  if (!existing) await createJob(platform, given, prepare);
  await completeAdmission(platform, given.id);
}

async function createJob(platform: Platform, given: NewJob, prepare: Prepare): Promise<void> {
  await prepare(scratchOf(platform, { id: given.id, format: ROW_FORMAT }));
  const now = platform.now();
  const job: Job = {
    ...given,
    format: ROW_FORMAT,
    status: 'running',
    order: 0,
    admitted: now,
    updated: now,
    phase: PHASES.find((name) => given.tasks[name]) ?? 'report',
    announced: false,
  };
  await platform.table.put({ ...jobKey(job.id), data: job, ifRevision: 0 });
}

/** Does whatever is left of giving a job its order and sending its messages. */
export async function completeAdmission(platform: Platform, id: string): Promise<void> {
  let job = await readJob(platform.table, id);
  if (job?.order === 0) {
    const taken = await takeOrder(platform.table, job);
    // Another worker may have given it an order meanwhile, and the first one stands.
    job = await updateJob(platform, job, (current) => ({ order: current.order || taken }));
    platform.log.info('Job admitted', { job: id, kind: job?.kind, order: job?.order });
  }
  if (job?.status === 'running' && !job.announced) await announce(platform, job);
}
