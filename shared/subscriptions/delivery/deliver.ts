import { randomUUID } from 'node:crypto';
import { isObject } from '../../json/value.ts';
import { MAX_RECEIVES, type Platform, type Stage } from '../../platform/ports.ts';
import { messageBundle, type Notice, notificationBundle } from '../notification/notification.ts';
import {
  mayHearTest,
  type NumberedEvent,
  readSubscription,
  type Subscription,
  updateSubscription,
  withStatus,
} from '../subscription.ts';
import { numberEvents, readNumberedEvents } from './numbering.ts';
import { post } from './post.ts';
import { afterRefusal, type Duty, nextDuty } from './schedule.ts';
import { announceEvents, catchUp } from './wake.ts';

/** After this long one subscription gives up its turn, well inside the function's time. */
const TURN_MS = 2 * 60 * 1000;
const LEASE_MARGIN_MS = 5000;

/**
 * A message names one subscription that may have something due, or else says that the event log has grown. Messages only
 * hurry things along: all state is in the subscription's row, and the sweeper wakes whatever has been left waiting.
 */
export const deliverStage: Stage = async (platform, { message, attempt }) => {
  if (!isObject(message) || typeof message.subscription !== 'string') {
    await (isObject(message) && message.catchUp ? catchUp : announceEvents)(platform);
    return undefined;
  }
  const wait = (await doWhatIsDue(platform, message.subscription)) - platform.now();
  return wait <= platform.sweepMs && attempt < MAX_RECEIVES - 1
    ? { retryInSeconds: Math.max(0, wait) / 1000 }
    : undefined;
};

/** One worker's time with one subscription. */
interface Turn {
  /** Of its lease, which it keeps from one notification to the next. */
  token: string;
  ends: number;
  /** The events that it has read and not yet sent. */
  ahead: NumberedEvent[];
}

/** Gives the moment at which there is more to do. */
async function doWhatIsDue(platform: Platform, id: string): Promise<number> {
  const turn: Turn = { token: randomUUID(), ends: platform.now() + TURN_MS, ahead: [] };
  for (let subscription = await readSubscription(platform.table, id); subscription; ) {
    const isHeld = subscription.lease?.token === turn.token;
    const next = nextDuty(isHeld ? { ...subscription, lease: undefined } : subscription, platform.now());
    if (!next) break;
    if (next.at > platform.now() || (!isHeld && platform.now() > turn.ends)) return next.at;
    subscription = await perform(platform, subscription, next.duty, turn);
    if (next.duty === 'handshake' && subscription?.status === 'active') subscription = await numberEvents(platform, id);
  }
  return Number.POSITIVE_INFINITY;
}

async function dueEvents({ table }: Platform, seen: Subscription, turn: Turn): Promise<NumberedEvent[]> {
  const count = Math.min(seen.maxCount, seen.numbered - seen.delivered);
  turn.ahead = turn.ahead.filter(({ number }) => number > seen.delivered);
  if (turn.ahead.length < count) turn.ahead = await readNumberedEvents(table, seen, seen.delivered + 1, count);
  return turn.ahead.slice(0, count);
}

/** Gives the subscription as it is afterwards. */
async function perform(
  platform: Platform,
  seen: Subscription,
  duty: Duty,
  turn: Turn,
): Promise<Subscription | undefined> {
  const { table, now } = platform;
  const progress = ({ version, delivered, lastTaken, lease, failing }: Subscription): string =>
    JSON.stringify([version, delivered, lastTaken, lease, failing]);
  const ifAsSeen = (change: Partial<Subscription>): Promise<Subscription | undefined> =>
    updateSubscription(table, seen.id, (stored) => (progress(stored) === progress(seen) ? change : undefined));
  if (duty === 'end')
    return ifAsSeen({
      ...withStatus(seen, 'off', now()),
      ...(seen.lease?.token === turn.token && { lease: undefined }),
    });

  const due = duty === 'event-notification' ? await dueEvents(platform, seen, turn) : [];
  // A grant may have been taken away since they were numbered.
  const events = due.filter(await mayHearTest(table, seen));
  if (due.length > 0 && events.length === 0)
    return ifAsSeen({ delivered: seen.delivered + due.length, failing: undefined, lease: undefined });
  const notice: Notice = { type: duty, events, content: seen.content };
  const notification = await notificationBundle(platform, seen, notice);
  const body = seen.channel === 'message' ? messageBundle(seen, notification, now()) : notification;
  const { token } = turn;
  const lease = (): Subscription['lease'] => ({ token, until: now() + seen.timeoutMs + LEASE_MARGIN_MS });
  if (seen.lease?.token !== token || seen.lease.until < now() + seen.timeoutMs + LEASE_MARGIN_MS / 2) {
    const held = await ifAsSeen({ lease: lease() });
    if (held?.lease?.token !== token || held.version !== seen.version) return held;
  }

  const refusal = await post(seen, events, body, now);
  platform.log.info('Notification sent', {
    subscription: seen.id,
    type: duty,
    event: events.at(-1)?.number,
    taken: !refusal,
  });
  if (!refusal) platform.log.measure('Notifications', 1);
  return updateSubscription(table, seen.id, (stored) => {
    if (stored.lease?.token !== token) return undefined;
    const delivered = refusal ? stored.delivered : (due.at(-1)?.number ?? stored.delivered);
    // After an update by the client, this result says nothing about the subscription as it is now.
    if (stored.version !== seen.version) return { delivered, lease: undefined };
    if (refusal) return { ...afterRefusal(stored, refusal, now(), Math.random()), lease: undefined };
    const status = duty === 'handshake' && withStatus(stored, 'active', now());
    const goesOn = due.length > 0 && delivered < stored.numbered && now() < turn.ends;
    return { ...status, delivered, lastTaken: now(), failing: undefined, lease: goesOn ? lease() : undefined };
  });
}
