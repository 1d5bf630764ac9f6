import { sendRequest } from '../outbound/request.ts';
import { errorMessage } from '../platform/errors.ts';
import type { Subscription } from './subscription.ts';

export const TIMEOUT_MS = 10_000;

export interface Refusal {
  cause: string;
}

/** Sends one notification. Undefined when the endpoint took it. Only the status line and headers are read. */
export async function post({ endpoint, contentType }: Subscription, body: string): Promise<Refusal | undefined> {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  try {
    const headers = { 'content-type': contentType };
    const response = await sendRequest(endpoint, { method: 'POST', headers, body, idleMs: TIMEOUT_MS, signal });
    response.destroy();
    const status = response.statusCode ?? 0;
    return status >= 200 && status < 300 ? undefined : { cause: `The endpoint answered HTTP ${status}.` };
  } catch (error) {
    return { cause: `The endpoint could not be reached: ${signal.aborted ? 'it timed out' : errorMessage(error)}` };
  }
}
