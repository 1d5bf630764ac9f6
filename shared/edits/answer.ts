import { operationOutcome, RequestError } from '../fhir/operation-outcome.ts';
import type { Edit, EditResult } from './request.ts';

/** What came of an edit that ran as a job. */
export interface Answer {
  result?: EditResult;
  refusal?: Pick<RequestError, 'status' | 'code' | 'message'>;
}

export async function answerOf(applying: Promise<EditResult>): Promise<Answer> {
  try {
    return { result: await applying };
  } catch (error) {
    if (!(error instanceof RequestError)) throw error;
    return { refusal: { status: error.status, code: error.code, message: error.message } };
  }
}

/** Returns or throws as the edit would have in its request. */
export function resultIn({ result, refusal }: Answer): EditResult | undefined {
  if (refusal) throw new RequestError(refusal.status, refusal.code, refusal.message);
  return result;
}

/** https://hl7.org/fhir/R5/async-bundle.html, also when the edit is refused. */
export function answerBundle(edit: Edit, answer: Answer): string {
  return `{"resourceType":"Bundle","type":"batch-response","entry":[${bundleEntryOf(edit, answer)}]}`;
}

function bundleEntryOf({ operation, group }: Edit, { result, refusal }: Answer): string {
  if (refusal) {
    const outcome = operationOutcome('error', refusal.code, refusal.message);
    return JSON.stringify({ response: { status: String(refusal.status), outcome } });
  }
  const { version, subset, parameters, created } = result ?? {};
  const response = JSON.stringify({
    status: statusOf(operation, created),
    location: operation === 'put' ? `Group/${group}/_history/${version}` : undefined,
    etag: `W/"${version}"`,
  });
  const resource = subset ?? parameters;
  return resource ? `{"resource":${resource},"response":${response}}` : `{"response":${response}}`;
}

function statusOf(operation: Edit['operation'], isCreated: boolean | undefined): string {
  if (isCreated) return '201';
  return operation === 'delete' ? '204' : '200';
}
