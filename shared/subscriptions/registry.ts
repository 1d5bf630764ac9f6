import { randomUUID } from 'node:crypto';
import { isObject, type JsonObject } from '../json/value.ts';
import type { Platform } from '../platform/ports.ts';
import { logEnd } from '../rosters/events.ts';
import { type Definition, DIRECTORY, type Subscription, subscriptionKey } from './subscription.ts';

/** Stores a subscription and has its handshake sent. It gets every event from now on. */
export async function createSubscription(
  platform: Platform,
  definition: Definition,
  base: string,
): Promise<Subscription> {
  const { table, queue } = platform;
  const id = randomUUID();
  const subscription: Subscription = {
    ...definition,
    id,
    base,
    updated: platform.now(),
    status: 'requested',
    cursor: await logEnd(table),
    numbered: 0,
    delivered: 0,
    fresh: [],
  };
  // The directory first: an entry with no subscription is harmless, and the reverse would never be woken.
  await table.put({ pk: DIRECTORY, sk: id, data: {} });
  await table.put({ ...subscriptionKey(id), data: subscription, ifRevision: 0 });
  await queue.send('deliver', [{ subscription: id }]);
  return subscription;
}

export function toResource({ resource, id, updated, status, error }: Subscription): JsonObject {
  const meta = {
    ...(isObject(resource.meta) && resource.meta),
    versionId: '1',
    lastUpdated: new Date(updated).toISOString(),
  };
  return { ...resource, id, meta, status, error };
}
