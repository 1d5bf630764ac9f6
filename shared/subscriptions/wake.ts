import type { Platform } from '../platform/ports.ts';
import { logEnd } from '../rosters/events.ts';
import { nextDuty } from './schedule.ts';
import { directoryOf, type Subscription, subscriptionKey } from './subscription.ts';

const PAGE = 100;
/** A shorter outage of an endpoint is not worth an operator's notice. */
const FAILING_MS = 15 * 60 * 1000;

/** A page of the subscriptions in a directory, and the id to go on after if there may be more. */
export async function listSubscriptions(
  { table }: Platform,
  directory: string,
  after?: string,
  limit = PAGE,
): Promise<{ subscriptions: Subscription[]; last?: string }> {
  const ids = (await table.query({ pk: directory, after, limit })).map(({ sk }) => sk);
  const rows = await table.getMany<Subscription>(ids.map(subscriptionKey));
  return { subscriptions: rows.flatMap((row) => row?.data ?? []), last: ids.length === limit ? ids.at(-1) : undefined };
}

/** Sends a message for each subscription that has events to number, or something due within `aheadMs`. */
export async function wakeSubscriptions(platform: Platform, aheadMs: number): Promise<{ failing: number }> {
  const end = await logEnd(platform.table);
  const now = platform.now();
  const needsWaking = (subscription: Subscription): boolean => {
    const { status, cursor, failing } = subscription;
    const leased = (subscription.lease?.until ?? 0) > now;
    // One that is being sent to, or is waiting to try again, numbers its events when its turn comes.
    if (status === 'active' && cursor < end && !failing && !leased) return true;
    return (nextDuty(subscription, now)?.at ?? Number.POSITIVE_INFINITY) <= now + (leased ? 0 : aheadMs);
  };
  let failing = 0;
  let after: string | undefined;
  do {
    const { subscriptions, last } = await listSubscriptions(platform, directoryOf(), after);
    const messages = subscriptions.filter(needsWaking).map(({ id }) => ({ subscription: id }));
    if (messages.length > 0) await platform.queue.send('deliver', messages);
    failing += subscriptions.filter((one) => one.failing && now - one.failing.since > FAILING_MS).length;
    after = last;
  } while (after !== undefined);
  return { failing };
}

export async function sweepSubscriptions(platform: Platform): Promise<void> {
  platform.log.measure('FailingHooks', (await wakeSubscriptions(platform, platform.sweepMs)).failing);
}
