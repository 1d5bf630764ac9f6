import { randomUUID } from 'node:crypto';
import { admit } from '../jobs/admission.ts';
import type { Job } from '../jobs/job.ts';
import { BLOBS } from '../platform/keys.ts';
import type { Platform } from '../platform/ports.ts';
import { type Input, prepareTasks, saveInputs } from './inputs/input.ts';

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
  const folder = `${BLOBS.reports}${filedUnder}/${id}`;
  const tasks = { prepare: prepareTasks(inputs.length), report: 1 };
  const described = { inputs: inputs.length, file: inputs[0]?.name.slice(-200).toWellFormed() };
  await admit(platform, { ...rest, ...described, id, kind: 'import', folder, tasks }, (scratch) =>
    saveInputs(scratch, inputs),
  );
  return id;
}
