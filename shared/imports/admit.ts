import { randomUUID } from 'node:crypto';
import type { Platform } from '../platform/ports.ts';
import { type Input, saveInputs } from './input.ts';
import { type Job, jobKey, readJob } from './job.ts';
import { takePlace } from './ledger.ts';
import type { JobOptions } from './options.ts';
import { scratchOf } from './scratch.ts';
import { announce, updateJob } from './transitions.ts';

export const REPORTS_PREFIX = 'reports/';

export interface JobRequest {
  inputs: Input[];
  options: JobOptions;
  /** Admitting the same id again starts no second job. Default: a new one. */
  id?: string;
  /** What its report is filed under. Default: `jobs`. */
  filedUnder?: string;
  /** See `Job`. */
  storeless?: boolean;
  /** Why it has failed already. It has no inputs then, and is admitted so that there is a report. */
  error?: string;
}

export async function admitJob(platform: Platform, request: JobRequest): Promise<string> {
  const { inputs, options, storeless, error, id = randomUUID(), filedUnder = 'jobs' } = request;
  if (!(await readJob(platform.table, id))) {
    await saveInputs(scratchOf(platform, id), inputs);
    const job: Job = {
      id,
      status: 'running',
      order: 0,
      admitted: platform.now(),
      updated: platform.now(),
      options,
      storeless,
      error,
      reportFolder: `${REPORTS_PREFIX}${filedUnder}/${id}`,
      phase: inputs.length > 0 ? 'prepare' : 'report',
      tasks: { prepare: inputs.length, report: 1 },
      announced: false,
    };
    await platform.table.put({ ...jobKey(id), data: job, ifRevision: 0 });
  }
  await completeAdmission(platform, id);
  return id;
}

/** Does whatever is left of giving a job its place and sending its messages. */
export async function completeAdmission(platform: Platform, id: string): Promise<void> {
  let job = await readJob(platform.table, id);
  if (job?.order === 0) {
    const place = await takePlace(platform.table, id);
    job = await updateJob(platform, job, ({ order }) => ({ order: order || place }));
    platform.log.info('Job admitted', { job: id, order: job?.order });
  }
  if (job?.status === 'running' && !job.announced) await announce(platform, job);
}
