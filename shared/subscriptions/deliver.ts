import { randomUUID } from 'node:crypto';
import { isObject } from '../json/value.ts';
import { MAX_RECEIVES, type Platform, type Stage } from '../platform/ports.ts';
import { messageBundle, type Notice, notificationBundle } from './notification.ts';
import { numberEvents, readEvents } from './numbering.ts';
import { post } from './post.ts';
import { afterRefusal, type Duty, nextDuty } from './schedule.ts';
import { audienceOf, type Subscription, updateSubscription, withStatus } from './subscription.ts';
import { wakeSubscriptions } from './wake.ts';

/** After this long one subscription gives up its turn, well inside the function's time. */
const TURN_MS = 2 * 60 * 1000;
const LEASE_MARGIN_MS = 5000;

/**
 * A message names one subscription that may have something due, or else says that the event log has grown. Messages only
 * hurry things along: all state is in the subscription's row, and the sweeper wakes whatever has been left waiting.
 */
export const deliverStage: Stage = async (platform, { message, attempt }) => {
  if (!isObject(message) || typeof message.subscription !== 'string') {
    await wakeSubscriptions(platform, 0);
    return undefined;
  }
  const wait = (await doWhatIsDue(platform, message.subscription)) - platform.now();
  return wait <= platform.sweepMs && attempt < MAX_RECEIVES - 1
    ? { retryInSeconds: Math.max(0, wait) / 1000 }
    : undefined;
};

/** Gives the moment at which there is more to do. */
async function doWhatIsDue(platform: Platform, id: string): Promise<number> {
  for (const turnEnds = platform.now() + TURN_MS; ; ) {
    const subscription = await numberEvents(platform, id);
    const next = subscription && nextDuty(subscription, platform.now());
    if (!subscription || !next) return Number.POSITIVE_INFINITY;
    if (next.at > platform.now() || platform.now() > turnEnds) return next.at;
    await perform(platform, subscription, next.duty);
  }
}

async function perform(platform: Platform, seen: Subscription, duty: Duty): Promise<void> {
  const { table, now } = platform;
  const progress = ({ version, delivered, lastTaken, lease, failing }: Subscription): string =>
    JSON.stringify([version, delivered, lastTaken, lease, failing]);
  const ifAsSeen = (change: Partial<Subscription>): Promise<Subscription | undefined> =>
    updateSubscription(table, seen.id, (stored) => (progress(stored) === progress(seen) ? change : undefined));
  if (duty === 'end') {
    await ifAsSeen(withStatus(seen, 'off', now()));
    return;
  }

  const due = duty === 'event-notification' ? await readEvents(table, seen, seen.delivered + 1, seen.maxCount) : [];
  // A grant may have been taken away since they were numbered.
  const events = due.filter(await audienceOf(table, seen));
  if (due.length > 0 && events.length === 0) {
    await ifAsSeen({ delivered: seen.delivered + due.length, failing: undefined });
    return;
  }
  const notice: Notice = { type: duty, events, content: seen.content };
  const notification = await notificationBundle(platform, seen, notice);
  const body = seen.channel === 'message' ? messageBundle(seen, notification, now()) : notification;
  const token = randomUUID();
  const held = await ifAsSeen({ lease: { token, until: now() + seen.timeoutMs + LEASE_MARGIN_MS } });
  if (held?.lease?.token !== token) return;

  const refusal = await post(seen, events, body, now);
  platform.log.info('Notification sent', {
    subscription: seen.id,
    type: duty,
    event: events.at(-1)?.number,
    taken: !refusal,
  });
  if (!refusal) platform.log.measure('Notifications', 1);
  await updateSubscription(table, seen.id, (stored) => {
    if (stored.lease?.token !== token) return undefined;
    const delivered = refusal ? stored.delivered : (due.at(-1)?.number ?? stored.delivered);
    // After an update by the client, this result says nothing about the subscription as it is now.
    if (stored.version !== seen.version) return { delivered, lease: undefined };
    if (refusal) return { ...afterRefusal(stored, refusal, now(), Math.random()), lease: undefined };
    const status = duty === 'handshake' && withStatus(stored, 'active', now());
    return { ...status, delivered, lastTaken: now(), failing: undefined, lease: undefined };
  });
}
