import { hash } from 'node:crypto';
import type { ImportRequest } from '../../shared/imports/admit.ts';
import { isResumable } from '../../shared/jobs/job.ts';
import { latestJobs } from '../../shared/jobs/ledger.ts';
import { resumeJob } from '../../shared/jobs/resume.ts';
import { concurrently } from '../../shared/platform/concurrently.ts';
import type { Platform } from '../../shared/platform/ports.ts';

/** A digest that is the same for the same command on files that have not changed. */
export async function signatureOf({ blobs }: Platform, { inputs, options }: ImportRequest): Promise<string> {
  const versions = await concurrently(inputs, 16, async (input) => {
    if (!('location' in input)) return false;
    return blobs.stat(input.location).catch(() => undefined);
  });
  return hash('sha256', JSON.stringify([inputs, options, versions]));
}

/**
 * The id of the same job, if it was cut short and can go on. It must be the last one admitted: otherwise another job's
 * lines would win, which is not what someone who runs the command now expects.
 */
export async function takeUpUnfinished(platform: Platform, signature: string): Promise<string | undefined> {
  const [job] = (await latestJobs(platform.table, undefined, undefined, 1)).jobs;
  if (job?.signature !== signature || job.cancelled) return undefined;
  if (job.status === 'running') return job.id;
  if (!isResumable(job, platform.now())) return undefined;
  const resumed = await resumeJob(platform, job.id);
  return resumed ? job.id : undefined;
}
