import { randomUUID } from 'node:crypto';
import { admit, type NewJob } from '../jobs/admission.ts';
import type { Job } from '../jobs/job.ts';
import { BLOBS } from '../platform/keys.ts';
import type { Platform } from '../platform/ports.ts';
import { type Input, prepareTasks, saveInputs } from './inputs/input.ts';
import { mayMeetGuard } from './plan/limits.ts';

/** A job's row keeps this much of the end of its first file's name. */
const MAX_NAME_LENGTH = 200;

/** With an `error` it has no inputs, and is admitted only so that there is a report. */
export interface ImportRequest
  extends Pick<Job, 'options' | 'storeless' | 'error' | 'owner' | 'sender' | 'source' | 'signature'> {
  inputs: Input[];
  /** Admitting the same id again starts no second job. Default: a new one. */
  id?: string;
  /** What its report is filed under. Default: `jobs`. */
  filedUnder?: string;
}

export async function admitImport(platform: Platform, request: ImportRequest): Promise<string> {
  const { inputs, id = randomUUID(), filedUnder = 'jobs', ...rest } = request;
  const isGuarded = await mayMeetGuard(platform.table, rest.options);
  const job: NewJob = {
    ...rest,
    options: isGuarded ? { ...rest.options, mayMeetGuard: true } : rest.options,
    inputs: inputs.length,
    file: inputs[0]?.name.slice(-MAX_NAME_LENGTH).toWellFormed(),
    id,
    kind: 'import',
    folder: `${BLOBS.reports}${filedUnder}/${id}`,
    tasks: { prepare: prepareTasks(inputs.length), report: 1 },
  };
  await admit(platform, job, (scratch) => saveInputs(scratch, inputs));
  return id;
}
