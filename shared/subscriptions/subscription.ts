import { currentRights } from '../auth/clients.ts';
import type { LoggedEvent } from '../events/log.ts';
import { ROWS } from '../platform/keys.ts';
import type { RowKey, Table } from '../platform/ports.ts';
import { updateRow } from '../platform/rows.ts';
import type { Definition } from './definition/definition.ts';
import { topicOf } from './topics/topics.ts';

export type SubscriptionStatus = 'requested' | 'active' | 'error' | 'off';

export interface NumberedEvent extends LoggedEvent {
  number: number;
}

/** Whoever is sending to a subscription holds its lease, which keeps its notifications in order. */
export interface Lease {
  token: string;
  until: number;
}

/** Times are epoch milliseconds. */
export interface Subscription extends Definition {
  id: string;
  /** The client that made it. Absent for an operator. */
  owner?: string;
  /** The API's base URL, as the client knows it. */
  base: string;
  /** Counts the client's writes and the changes of status. */
  version: number;
  updated: number;
  status: SubscriptionStatus;
  error?: string;
  /** The last position of the event log that has been numbered. */
  cursor: number;
  /** How many events it has had, and how many of those have arrived. */
  numbered: number;
  delivered: number;
  /** The events numbered last, until they have rows of their own. A string is a list that `packFresh` compressed. */
  fresh: NumberedEvent[] | string;
  /** When the endpoint last took a notification. Absent until it has taken a handshake. */
  lastTaken?: number;
  lease?: Lease;
  /** Present while the endpoint refuses notifications. */
  failing?: { since: number; count: number; nextTry: number; cause: string };
}

/**
 * The partition that lists a client's subscriptions, or all subscriptions, with their ids as sort keys. Each row holds
 * a `Selection`. That only decides which subscriptions are numbered first, so it may be out of date.
 */
export function directoryOf(owner?: string): string {
  return owner === undefined ? ROWS.subscriptions : ROWS.subscriptionsOfClient + owner;
}

/** Gives a test of whether the subscription's owner may hear of an event, by the rights that the owner has now. */
export async function mayHearTest(table: Table, subscription: Subscription): Promise<(event: LoggedEvent) => boolean> {
  const topic = topicOf(subscription);
  const rights = await currentRights(table, subscription.owner);
  return (event) => topic.mayHear(rights, event);
}

export function subscriptionKey(id: string): RowKey {
  return { pk: ROWS.subscription + id, sk: 'state' };
}

export async function readSubscription(table: Table, id: string): Promise<Subscription | undefined> {
  return (await table.get<Subscription>(subscriptionKey(id)))?.data;
}

export function updateSubscription(
  table: Table,
  id: string,
  change: (subscription: Subscription) => Partial<Subscription> | undefined,
): Promise<Subscription | undefined> {
  return updateRow<Subscription>(table, subscriptionKey(id), (subscription) => {
    const changed = change(subscription);
    return changed && { ...subscription, ...changed };
  });
}

export function withStatus(
  { version }: Subscription,
  status: SubscriptionStatus,
  now: number,
  error?: string,
): Partial<Subscription> {
  return { status, error, version: version + 1, updated: now, failing: undefined };
}
