import { randomUUID } from 'node:crypto';
import { logEnd } from '../events/log.ts';
import { RequestError } from '../fhir/operation-outcome.ts';
import { isObject, type JsonObject } from '../json/value.ts';
import { concurrently } from '../platform/concurrently.ts';
import { ROWS } from '../platform/keys.ts';
import type { Platform, RowKey } from '../platform/ports.ts';
import { queryAll, updateRow } from '../platform/rows.ts';
import { LONGEST_TASK_MS } from '../platform/time-limits.ts';
import type { Definition } from './definition/definition.ts';
import { numberEvents } from './delivery/numbering.ts';
import { type Selection, selectionOf } from './selection.ts';
import { directoryOf, type Subscription, subscriptionKey, updateSubscription, withStatus } from './subscription.ts';

const ROWS_AT_ONCE = 2000;

/** A deleted subscription is listed until nothing can be left of it. */
interface Deleted {
  owner?: string;
  at: number;
}

/** Stores a subscription and has its handshake sent. It gets every event from now on. */
export async function createSubscription(
  platform: Platform,
  definition: Definition,
  base: string,
  owner?: string,
): Promise<Subscription> {
  const { table, queue } = platform;
  const id = randomUUID();
  const subscription: Subscription = {
    ...definition,
    id,
    owner,
    base,
    version: 1,
    updated: platform.now(),
    status: definition.wanted === 'off' ? 'off' : 'requested',
    cursor: await logEnd(table),
    numbered: 0,
    delivered: 0,
    fresh: [],
  };
  // The directory comes first: its row is harmless with no subscription, but an unlisted one would never be woken.
  const selection = selectionOf(definition);
  await table.putMany(directoryKeys(subscription).map((key) => ({ ...key, data: selection })));
  await table.put({ ...subscriptionKey(id), data: subscription, ifRevision: 0 });
  await queue.send('deliver', [{ subscription: id }]);
  return subscription;
}

/** Its events and their numbers stay, and those not yet delivered are sent once it is active. */
export async function replaceSubscription(
  platform: Platform,
  id: string,
  definition: Definition,
  ifVersion?: number,
): Promise<Subscription | undefined> {
  // What has happened so far goes by the old filters.
  await numberEvents(platform, id);
  const replaced = await updateSubscription(platform.table, id, (stored) => {
    if (ifVersion !== undefined && ifVersion !== stored.version) {
      throw new RequestError(412, 'conflict', 'The Subscription has changed.');
    }
    // An endpoint must take a handshake before the subscription can be active.
    const lastTaken = stored.endpoint.url === definition.endpoint.url ? stored.lastTaken : undefined;
    const needsHandshake = definition.wanted === 'active' && lastTaken === undefined;
    const status = needsHandshake ? 'requested' : definition.wanted;
    return { ...definition, lastTaken, ...withStatus(stored, status, platform.now()) };
  });
  // Events may have come between those two writes, while it was not active.
  await numberEvents(platform, id);
  await updateRow<Selection>(platform.table, { pk: directoryOf(), sk: id }, () => selectionOf(definition));
  await platform.queue.send('deliver', [{ subscription: id }]);
  return replaced;
}

export async function deleteSubscription(
  platform: Platform,
  { id, owner }: Pick<Subscription, 'id' | 'owner'>,
): Promise<void> {
  await platform.table.put({
    pk: ROWS.deletedSubscriptions,
    sk: id,
    data: { owner, at: platform.now() } satisfies Deleted,
  });
  await removeRows(platform, { id, owner });
}

/** Removes what a deletion could not: very many events, those numbered while it ran, and all if it crashed. */
export async function sweepDeletedSubscriptions(platform: Platform): Promise<void> {
  for await (const row of queryAll<Deleted>(platform.table, { pk: ROWS.deletedSubscriptions })) {
    const haveTasksEnded = platform.now() - row.data.at > LONGEST_TASK_MS;
    const isAllRemoved = await removeRows(platform, { id: row.sk, owner: row.data.owner });
    if (isAllRemoved && haveTasksEnded) await platform.table.remove(row);
  }
}

/** Gives false if there may be more rows to remove. */
async function removeRows({ table }: Platform, subscription: Pick<Subscription, 'id' | 'owner'>): Promise<boolean> {
  const state = subscriptionKey(subscription.id);
  for (const key of [state, ...directoryKeys(subscription)]) await table.remove(key);
  const events = await table.query({ pk: state.pk, limit: ROWS_AT_ONCE });
  await concurrently(events, 16, (row) => table.remove(row));
  return events.length < ROWS_AT_ONCE;
}

export async function deleteSubscriptionsOf(platform: Platform, owner: string): Promise<void> {
  for await (const { sk: id } of queryAll(platform.table, { pk: directoryOf(owner) })) {
    await deleteSubscription(platform, { id, owner });
  }
}

function directoryKeys({ id, owner }: Pick<Subscription, 'id' | 'owner'>): RowKey[] {
  const keys = [{ pk: directoryOf(), sk: id }];
  if (owner !== undefined) keys.push({ pk: directoryOf(owner), sk: id });
  return keys;
}

export function toResource({ resource, id, version, updated, status, error }: Subscription): JsonObject {
  const givenMeta = isObject(resource.meta) ? resource.meta : {};
  const meta = { ...givenMeta, versionId: String(version), lastUpdated: new Date(updated).toISOString() };
  return { ...resource, id, meta, status, error };
}
