import { randomUUID } from 'node:crypto';
import { sendRequest } from '../../outbound/request.ts';
import { errorMessage } from '../../platform/errors.ts';
import { headersByName } from '../definition/secrets.ts';
import { webhookHeaders } from '../notification/signature.ts';
import type { NumberedEvent, Subscription } from '../subscription.ts';
import type { Refusal } from './schedule.ts';

const LONGEST_CAUSE = 200;

/** Sends one notification. Undefined when the endpoint took it. Of the response, only the head is read. */
export async function post(
  subscription: Subscription,
  events: NumberedEvent[],
  body: string,
  now: () => number,
): Promise<Refusal | undefined> {
  const { id, endpoint, contentType, signingSecret, timeoutMs } = subscription;
  const headers = {
    ...Object.fromEntries(headersByName(subscription)),
    ...webhookHeaders(signingSecret, webhookId(id, events), body, now()),
    'content-type': contentType,
  };
  const signal = AbortSignal.timeout(timeoutMs);
  try {
    const response = await sendRequest(endpoint, { method: 'POST', headers, body, idleMs: timeoutMs + 1000, signal });
    response.destroy();
    const status = response.statusCode ?? 0;
    if (status >= 200 && status < 300) return undefined;
    let cause = `The endpoint answered HTTP ${status}.`;
    if (status >= 300 && status < 400) cause += ' Redirects are not followed.';
    return { cause, notBefore: retryAfter(response.headers['retry-after'], now()) };
  } catch (error) {
    if (signal.aborted) return { cause: `The endpoint did not answer within ${timeoutMs / 1000} seconds.` };
    return { cause: `The endpoint could not be reached: ${errorMessage(error).slice(0, LONGEST_CAUSE)}` };
  }
}

/** The same events have the same id each time that they are sent. */
function webhookId(subscriptionId: string, events: NumberedEvent[]): string {
  if (events.length === 0) return randomUUID();
  return `${subscriptionId}_${events[0]?.number}_${events.at(-1)?.number}`;
}

/** The moment that a Retry-After header names, in seconds from now or as an HTTP date. */
function retryAfter(header: string | undefined, now: number): number | undefined {
  if (header === undefined) return undefined;
  if (/^\d+$/.test(header)) return now + Number(header) * 1000;
  const date = Date.parse(header);
  return Number.isNaN(date) ? undefined : date;
}
