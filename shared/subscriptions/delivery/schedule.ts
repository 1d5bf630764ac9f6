import { type Subscription, withStatus } from '../subscription.ts';

const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 5 * 60 * 1000;
const GIVE_UP_MS = 72 * 60 * 60 * 1000;

export type Duty = 'handshake' | 'event-notification' | 'heartbeat' | 'end';

/** Why an endpoint did not take a notification. */
export interface Refusal {
  cause: string;
  /** From its Retry-After header. */
  notBefore?: number;
}

interface ScheduledDuty {
  duty: Duty;
  /** The earliest moment for it. */
  at: number;
}

/** The next thing to do for a subscription. */
export function nextDuty(subscription: Subscription, now: number): ScheduledDuty | undefined {
  if (subscription.status === 'off') return undefined;
  const notification = nextNotification(subscription);
  const { end } = subscription;
  if (end === undefined) return notification;
  const endComesFirst = !notification || end <= now || end <= notification.at;
  return endComesFirst ? { duty: 'end', at: end } : notification;
}

function nextNotification(subscription: Subscription): ScheduledDuty | undefined {
  const { status, delivered, numbered, heartbeatMs, lastTaken = 0, lease, failing } = subscription;
  const earliest = Math.max(lease?.until ?? 0, failing?.nextTry ?? 0);
  if (status === 'requested') return { duty: 'handshake', at: earliest };
  if (status !== 'active') return undefined;
  if (delivered < numbered) return { duty: 'event-notification', at: earliest };
  if (heartbeatMs) return { duty: 'heartbeat', at: Math.max(earliest, lastTaken + heartbeatMs) };
  return undefined;
}

/** What a refusal changes in the subscription. `jitter`, from 0 to 1, moves the pause by up to a quarter either way. */
export function afterRefusal(
  subscription: Subscription,
  refusal: Refusal,
  now: number,
  jitter: number,
): Partial<Subscription> {
  const { cause, notBefore = 0 } = refusal;
  if (subscription.status === 'requested')
    return withStatus(subscription, 'error', now, `The handshake failed. ${cause}`);
  const { since = now, count = 0 } = subscription.failing ?? {};
  if (now - since >= GIVE_UP_MS)
    return withStatus(subscription, 'error', now, `Delivery failed for 72 hours. ${cause}`);
  const backOffMs = Math.min(FIRST_RETRY_MS * 2 ** count, LONGEST_RETRY_MS);
  const pauseMs = backOffMs * (0.75 + jitter / 2);
  const earliest = Math.max(now + pauseMs, notBefore);
  const nextTry = Math.round(Math.min(earliest, since + GIVE_UP_MS));
  return { failing: { since, count: count + 1, nextTry, cause } };
}
