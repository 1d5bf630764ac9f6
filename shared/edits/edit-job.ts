import { operationOutcome, RequestError } from '../fhir/operation-outcome.ts';
import { admit, RESULTS_PREFIX, resultKey } from '../jobs/admission.ts';
import type { Job, Phase } from '../jobs/job.ts';
import type { Platform } from '../platform/ports.ts';
import { applyEdit, type Edit } from './edit.ts';

/** Has an edit done in the background, as a job with the edit's id. */
export function admitEdit(platform: Platform, request: Edit, given: Pick<Job, 'options' | 'owner'>): Promise<void> {
  const { id } = request;
  const job = {
    ...given,
    id,
    kind: 'edit',
    group: request.group,
    folder: `${RESULTS_PREFIX}${id}`,
    tasks: { edit: 1 },
  } as const;
  return admit(platform, job, (scratch) => scratch.putJson('edit', request));
}

/** One task. Its result is the Bundle of https://hl7.org/fhir/R5/async-bundle.html, also when the edit is refused. */
export const edit: Phase = {
  async run({ platform, scratch, job }) {
    let entry: string;
    try {
      const { version, subset } = await applyEdit(platform, await scratch.json<Edit>('edit'));
      const response = JSON.stringify({ status: subset ? '200' : '204', etag: `W/"${version}"` });
      entry = `{${subset ? `"resource":${subset},` : ''}"response":${response}}`;
    } catch (error) {
      if (!(error instanceof RequestError)) throw error;
      const outcome = operationOutcome('error', error.code, error.message);
      entry = JSON.stringify({ response: { status: String(error.status), outcome } });
    }
    await scratch.put('result', Buffer.from(`{"resourceType":"Bundle","type":"batch-response","entry":[${entry}]}`));
    await platform.blobs.write(resultKey(job), await (await scratch.open('result')).read());
  },
};
