import { owns } from '../../auth/principal.ts';
import { operationOutcome, RequestError } from '../../fhir/operation-outcome.ts';
import { RESULT_DAYS, resultKey } from '../../jobs/admission.ts';
import { type Job, type JobKind, readJob } from '../../jobs/job.ts';
import { readProgress } from '../../jobs/progress.ts';
import { type ApiResponse, type BlobBody, type Call, jsonResponse } from './http.ts';

/** https://hl7.org/fhir/R4/async.html */

const LONGEST_RETRY_SECONDS = 30;

export function prefersAsync({ headers }: Call): boolean {
  return /\brespond-async\b/i.test(headers.prefer ?? '');
}

export function accepted(statusUrl: string): ApiResponse {
  const outcome = operationOutcome('information', 'informational', `Accepted. Poll ${statusUrl}`);
  return jsonResponse(202, outcome, { 'content-location': statusUrl });
}

/** Another client's job is as unknown as one that never was. */
export async function findJob({ platform, principal }: Call, id: string, kind?: JobKind): Promise<Job> {
  const job = await readJob(platform.table, id);
  const isOfKind = kind === undefined || job?.kind === kind;
  if (job && isOfKind && owns(principal, job.owner)) return job;
  throw new RequestError(404, 'not-found', `There is no job ${id}.`);
}

/** Answers a poll of a status URL: with progress, or with what `ended` makes of the job. */
export async function pollJob(
  call: Call,
  id: string,
  kind: JobKind,
  ended: (job: Job) => Promise<ApiResponse>,
): Promise<ApiResponse> {
  const job = await findJob(call, id, kind);
  if (job.dismissed)
    throw new RequestError(
      404,
      'not-found',
      `Job ${id} was cancelled. What it had done is at ${call.base}/$jobs/${id}`,
    );
  if (job.status !== 'running') return ended(job);
  const { doing, fraction } = await readProgress(call.platform, job);
  // The client waits a tenth of the time that the job has taken so far, and at least a second.
  const elapsedMs = call.platform.now() - job.admitted;
  const seconds = Math.min(Math.ceil((elapsedMs + 1) / 10_000), LONGEST_RETRY_SECONDS);
  return {
    status: 202,
    headers: { 'x-progress': `${doing}, ${Math.floor(fraction * 100)}%`, 'retry-after': String(seconds) },
  };
}

/** The result of an edit or an export that has ended. */
export async function resultOf({ platform }: Call, job: Job): Promise<BlobBody> {
  if (job.status === 'failed') throw new RequestError(500, 'exception', `${job.error}`);
  const mayHaveResult = job.status === 'completed' && !job.dismissed;
  const info = mayHaveResult ? await platform.blobs.stat(resultKey(job)) : undefined;
  if (!info) throw new RequestError(404, 'not-found', `The job has no result. One is kept for ${RESULT_DAYS} days.`);
  return { key: resultKey(job), size: info.size };
}
