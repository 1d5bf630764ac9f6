import { hash, randomUUID } from 'node:crypto';
import type { Platform } from '../platform/ports.ts';
import { type Input, saveInputs } from './input.ts';
import { type Job, jobKey, readJob } from './job.ts';
import { takePlace } from './ledger.ts';
import type { JobOptions } from './options.ts';
import { scratchOf } from './scratch.ts';
import { announce, updateJob } from './transitions.ts';

export const INBOX_PREFIX = 'inbox/';
export const REPORTS_PREFIX = 'reports/';

export interface JobRequest {
  inputs: Input[];
  options: JobOptions;
  /** Admitting the same id again starts no second job. Default: a new one. */
  id?: string;
  /** What its report is filed under. Default: `jobs`. */
  filedUnder?: string;
}

/** An object that has arrived in the bucket, or a file in the embedded store's inbox. */
export interface Upload {
  key: string;
  etag?: string;
  /** Tells one upload of a key from the next, even of the same content. */
  sequencer: string;
}

export async function admitJob(platform: Platform, request: JobRequest): Promise<string> {
  const { inputs, options, id = randomUUID(), filedUnder = 'jobs' } = request;
  if (!(await readJob(platform.table, id))) {
    await saveInputs(scratchOf(platform, id), inputs);
    const job: Job = {
      id,
      status: 'running',
      order: 0,
      admitted: platform.now(),
      updated: platform.now(),
      options,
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

/** Starts the job of an upload, if its key asks for one. The same upload always gives the same job. */
export async function admitUpload(
  platform: Platform,
  upload: Upload,
  options: JobOptions,
): Promise<string | undefined> {
  const { key, etag, sequencer } = upload;
  // The S3 console makes folders as empty objects.
  if (!key.startsWith(INBOX_PREFIX) || key.endsWith('/')) return undefined;
  const id = hash('sha256', JSON.stringify([key, sequencer])).replace(
    /^(.{8})(.{4})(.{4})(.{4})(.{12}).*/,
    '$1-$2-$3-$4-$5',
  );
  const inputs = [{ name: key.slice(INBOX_PREFIX.length), location: key, etag }];
  return admitJob(platform, { id, inputs, options, filedUnder: fileable(key) });
}

/** The key, unless it would not fit in a report's key (1,024 bytes on S3) or could be read as another path. */
function fileable(key: string): string | undefined {
  const plain = key.split('/').every((segment) => !['', '.', '..'].includes(segment));
  return plain && Buffer.byteLength(key) <= 900 ? key : undefined;
}
