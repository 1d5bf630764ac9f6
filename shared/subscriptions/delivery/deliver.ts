import { randomUUID } from 'node:crypto';
import { isObject } from '../../json/value.ts';
import { MAX_RECEIVES, type Platform, type Stage } from '../../platform/ports.ts';
import { messageBundle, type Notice, notificationBundle } from '../notification/notification.ts';
import {
  type Lease,
  mayHearTest,
  type NumberedEvent,
  readSubscription,
  type Subscription,
  updateSubscription,
  withStatus,
} from '../subscription.ts';
import { readNumberedEvents } from './numbered-events.ts';
import { numberEvents } from './numbering.ts';
import { post } from './post.ts';
import { afterRefusal, type Duty, nextDuty, type Refusal } from './schedule.ts';
import { announceEvents, catchUp } from './wake.ts';

/** A worker stops sending to one subscription after this long, which is well inside the function's time. */
const SESSION_MS = 2 * 60 * 1000;
const LEASE_MARGIN_MS = 5000;

/**
 * A message names one subscription that may have something due, or asks for all to catch up, or else says that the
 * event log has grown. Messages only hurry things along: all state is in the subscription's row, and the sweeper wakes
 * whatever has been left waiting.
 */
export const deliverStage: Stage = async (platform, { message, attempt }) => {
  const request = isObject(message) ? message : {};
  if (typeof request.subscription !== 'string') {
    if (request.catchUp) await catchUp(platform);
    else await announceEvents(platform);
    return undefined;
  }
  const nextAt = await doWhatIsDue(platform, request.subscription);
  const waitMs = nextAt - platform.now();
  const isLeftToSweeper = waitMs > platform.sweepMs || attempt >= MAX_RECEIVES - 1;
  return isLeftToSweeper ? undefined : { retryInSeconds: Math.max(0, waitMs) / 1000 };
};

/** One worker's time with one subscription. */
interface Session {
  /** The token of the worker's lease, which it keeps from one notification to the next. */
  token: string;
  endsAt: number;
  /** The events that the worker has read and not yet sent. */
  readAhead: NumberedEvent[];
}

/** One try at sending a notification. */
interface Attempt {
  /** The subscription as it was when the notification was made. */
  seen: Subscription;
  duty: Duty;
  /** The number of the last event that this notification deals with, if it deals with any. */
  lastNumber: number | undefined;
  refusal: Refusal | undefined;
}

/** Gives the moment at which there is more to do. */
async function doWhatIsDue(platform: Platform, id: string): Promise<number> {
  const session: Session = { token: randomUUID(), endsAt: platform.now() + SESSION_MS, readAhead: [] };
  let subscription = await readSubscription(platform.table, id);
  while (subscription) {
    // A worker does not wait for its own lease.
    const hasLease = holdsLease(subscription, session);
    const next = nextDuty(hasLease ? { ...subscription, lease: undefined } : subscription, platform.now());
    if (!next) break;
    if (next.at > platform.now()) return next.at;
    if (!hasLease && platform.now() > session.endsAt) return next.at;

    if (next.duty === 'end') subscription = await turnOff(platform, subscription, session);
    else subscription = await notify(platform, subscription, next.duty, session);
    if (next.duty === 'handshake' && subscription?.status === 'active') subscription = await numberEvents(platform, id);
  }
  return Number.POSITIVE_INFINITY;
}

function turnOff(platform: Platform, seen: Subscription, session: Session): Promise<Subscription | undefined> {
  const change = withStatus(seen, 'off', platform.now());
  if (holdsLease(seen, session)) change.lease = undefined;
  return updateIfAsSeen(platform, seen, change);
}

/** Sends one notification, and gives the subscription as it is afterwards. */
async function notify(
  platform: Platform,
  seen: Subscription,
  duty: Exclude<Duty, 'end'>,
  session: Session,
): Promise<Subscription | undefined> {
  const { table, now } = platform;
  const due = duty === 'event-notification' ? await dueEvents(platform, seen, session) : [];
  // A grant may have been taken away since they were numbered.
  const mayHear = await mayHearTest(table, seen);
  const events = due.filter(mayHear);
  if (due.length > 0 && events.length === 0) {
    return updateIfAsSeen(platform, seen, {
      delivered: seen.delivered + due.length,
      failing: undefined,
      lease: undefined,
    });
  }

  const notice: Notice = { type: duty, events, content: seen.content };
  const notification = await notificationBundle(platform, seen, notice);
  const body = seen.channel === 'message' ? messageBundle(seen, notification, now()) : notification;
  if (needsNewLease(seen, session, now())) {
    const leased = await updateIfAsSeen(platform, seen, { lease: newLease(seen, session, now()) });
    if (!leased || !holdsLease(leased, session) || leased.version !== seen.version) return leased;
  }

  const refusal = await post(seen, events, body, now);
  platform.log.info('Notification sent', {
    subscription: seen.id,
    type: duty,
    event: events.at(-1)?.number,
    taken: !refusal,
  });
  if (!refusal) platform.log.measure('Notifications', 1);
  const attempt: Attempt = { seen, duty, lastNumber: due.at(-1)?.number, refusal };
  return updateSubscription(table, seen.id, (stored) => afterAttempt(stored, attempt, session, now()));
}

async function dueEvents({ table }: Platform, seen: Subscription, session: Session): Promise<NumberedEvent[]> {
  const count = Math.min(seen.maxCount, seen.numbered - seen.delivered);
  session.readAhead = session.readAhead.filter(({ number }) => number > seen.delivered);
  if (session.readAhead.length < count) {
    session.readAhead = await readNumberedEvents(table, seen, seen.delivered + 1, count);
  }
  return session.readAhead.slice(0, count);
}

/** What an attempt changes in the stored subscription. A worker that has lost its lease changes nothing. */
function afterAttempt(
  stored: Subscription,
  { seen, duty, lastNumber, refusal }: Attempt,
  session: Session,
  now: number,
): Partial<Subscription> | undefined {
  if (!holdsLease(stored, session)) return undefined;
  const delivered = refusal || lastNumber === undefined ? stored.delivered : lastNumber;
  // After an update by the client, the endpoint's answer says nothing about the subscription as it is now.
  if (stored.version !== seen.version) return { delivered, lease: undefined };
  if (refusal) return { ...afterRefusal(stored, refusal, now, Math.random()), lease: undefined };

  const activation = duty === 'handshake' ? withStatus(stored, 'active', now) : {};
  const sendsMore = lastNumber !== undefined && delivered < stored.numbered && now < session.endsAt;
  const lease = sendsMore ? newLease(seen, session, now) : undefined;
  return { ...activation, delivered, lastTaken: now, failing: undefined, lease };
}

function holdsLease({ lease }: Subscription, session: Session): boolean {
  return lease?.token === session.token;
}

/** A lease must outlast the request, with at least half of the margin to spare. */
function needsNewLease({ lease, timeoutMs }: Subscription, session: Session, now: number): boolean {
  if (lease?.token !== session.token) return true;
  return lease.until < now + timeoutMs + LEASE_MARGIN_MS / 2;
}

function newLease({ timeoutMs }: Subscription, { token }: Session, now: number): Lease {
  return { token, until: now + timeoutMs + LEASE_MARGIN_MS };
}

/** Makes the change unless the client or another worker has written meanwhile. Newly numbered events do not count. */
function updateIfAsSeen(
  { table }: Platform,
  seen: Subscription,
  change: Partial<Subscription>,
): Promise<Subscription | undefined> {
  return updateSubscription(table, seen.id, (stored) =>
    deliveryState(stored) === deliveryState(seen) ? change : undefined,
  );
}

function deliveryState({ version, delivered, lastTaken, lease, failing }: Subscription): string {
  return JSON.stringify({ version, delivered, lastTaken, lease, failing });
}
