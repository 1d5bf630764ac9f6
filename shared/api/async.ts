import { operationOutcome, RequestError } from '../fhir/operation-outcome.ts';
import { RESULT_DAYS } from '../jobs/admission.ts';
import { type Job, type JobKind, readJob } from '../jobs/job.ts';
import { readProgress } from '../jobs/progress.ts';
import { resultKey } from '../rosters/edit-job.ts';
import { type ApiResponse, type Call, FHIR_JSON, type Handler, jsonResponse } from './http.ts';

/** https://hl7.org/fhir/R4/async.html */

export function prefersAsync({ headers }: Call): boolean {
  return /\brespond-async\b/i.test(headers.prefer ?? '');
}

export function accepted(statusUrl: string): ApiResponse {
  const outcome = operationOutcome('information', 'informational', `Accepted. Poll ${statusUrl}`);
  return jsonResponse(202, outcome, { 'content-location': statusUrl });
}

export async function findJob({ platform }: Call, id: string, kind: JobKind): Promise<Job> {
  const job = await readJob(platform.table, id);
  if (job?.kind !== kind) throw new RequestError(404, 'not-found', `There is no ${kind} job ${id}.`);
  return job;
}

export async function stillRunning({ platform }: Call, job: Job): Promise<ApiResponse> {
  const { doing, fraction } = await readProgress(platform, job);
  return { status: 202, headers: { 'x-progress': `${doing}, ${Math.floor(fraction * 100)}%`, 'retry-after': '1' } };
}

export const jobResult: Handler = async (call, id) => {
  const job = await findJob(call, id, 'edit');
  if (job.status === 'running') return stillRunning(call, job);
  if (job.status !== 'completed') throw new RequestError(500, 'exception', job.error ?? 'The job was cancelled.');
  const info = await call.platform.blobs.stat(resultKey(job));
  if (!info) throw new RequestError(410, 'deleted', `A result is kept for ${RESULT_DAYS} days.`);
  return { status: 200, headers: { 'content-type': FHIR_JSON }, body: { key: resultKey(job), size: info.size } };
};
