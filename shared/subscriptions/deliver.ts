import { randomUUID } from 'node:crypto';
import { isObject } from '../json/value.ts';
import { MAX_RECEIVES, type Platform, type Stage } from '../platform/ports.ts';
import { type Notice, notificationBundle } from './notification.ts';
import { numberEvents, readEvents } from './numbering.ts';
import { post, type Refusal, TIMEOUT_MS } from './post.ts';
import { type Subscription, updateSubscription } from './subscription.ts';
import { wakeSubscriptions } from './wake.ts';

/** After this long one subscription gives up its turn, well inside the function's time. */
const TURN_MS = 2 * 60 * 1000;
const LONGEST_BACK_OFF_MS = 5 * 60 * 1000;

/** A message names one subscription that may have something to send, or else says that the event log has grown. */
export const deliverStage: Stage = async (platform, { message, attempt }) => {
  if (!isObject(message) || typeof message.subscription !== 'string') {
    await wakeSubscriptions(platform);
    return undefined;
  }
  const wait = await sendWhatIsDue(platform, message.subscription);
  // A fresh message that finds another one waiting leaves the work to it. Past the last receive, the sweeper takes over.
  if (!wait || (wait.forAnother && attempt === 1) || attempt >= MAX_RECEIVES - 1) return undefined;
  return { retryInSeconds: Math.max(0, wait.until - platform.now()) / 1000 };
};

async function sendWhatIsDue(
  platform: Platform,
  id: string,
): Promise<{ until: number; forAnother: boolean } | undefined> {
  const turnEnds = platform.now() + TURN_MS;
  for (let forAnother = true; ; ) {
    const subscription = await numberEvents(platform.table, id);
    const notice = subscription && (await nextNotice(platform, subscription));
    if (!subscription || !notice) return undefined;
    const until = Math.max(subscription.lease?.until ?? 0, subscription.failing?.nextTry ?? 0);
    if (until > platform.now()) return { until, forAnother };
    if (platform.now() > turnEnds) return { until, forAnother: false };
    forAnother = !(await sendUnderLease(platform, subscription, notice));
  }
}

async function nextNotice({ table }: Platform, subscription: Subscription): Promise<Notice | undefined> {
  const { status, delivered, numbered } = subscription;
  if (status === 'requested') return { type: 'handshake', events: [] };
  if (status !== 'active' || delivered === numbered) return undefined;
  return { type: 'event-notification', events: await readEvents(table, subscription, delivered + 1, 1) };
}

/** False when someone else got there first. */
async function sendUnderLease(platform: Platform, seen: Subscription, notice: Notice): Promise<boolean> {
  const lease = { token: randomUUID(), until: platform.now() + TIMEOUT_MS + 5000 };
  const progress = ({ status, delivered, lease, failing }: Subscription): string =>
    JSON.stringify([status, delivered, lease, failing]);
  const held = await updateSubscription(platform.table, seen.id, (now) =>
    progress(now) === progress(seen) ? { lease } : undefined,
  );
  if (held?.lease?.token !== lease.token) return false;

  const refusal = await post(held, JSON.stringify(notificationBundle(held, notice, platform.now())));
  platform.log.info('Notification sent', { subscription: held.id, type: notice.type, taken: !refusal });
  await updateSubscription(platform.table, held.id, (now) =>
    now.lease?.token === lease.token
      ? { ...afterSending(now, notice, refusal, platform.now()), lease: undefined }
      : undefined,
  );
  return true;
}

function afterSending(
  subscription: Subscription,
  notice: Notice,
  refusal: Refusal | undefined,
  now: number,
): Partial<Subscription> {
  if (notice.type === 'handshake') {
    return refusal ? { status: 'error', error: `The handshake failed. ${refusal.cause}` } : { status: 'active' };
  }
  if (!refusal) return { delivered: notice.events.at(-1)?.number ?? subscription.delivered, failing: undefined };
  const { since = now, count = 0 } = subscription.failing ?? {};
  return { failing: { since, count: count + 1, nextTry: now + Math.min(1000 * 2 ** count, LONGEST_BACK_OFF_MS) } };
}
