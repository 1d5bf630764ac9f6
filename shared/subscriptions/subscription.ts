import type { JsonObject } from '../json/value.ts';
import type { Endpoint } from '../outbound/address-guard.ts';
import type { RowKey, Table } from '../platform/ports.ts';
import { updateRow } from '../platform/rows.ts';
import type { RosterEvent } from '../rosters/events.ts';

export type SubscriptionStatus = 'requested' | 'active' | 'error' | 'off';

/** What the client asked for. */
export interface Definition {
  /** The resource as it was sent. */
  resource: JsonObject;
  endpoint: Endpoint;
  contentType: string;
  /** Absent for all Groups. */
  group?: string;
}

export interface NumberedEvent extends RosterEvent {
  number: number;
}

export interface Subscription extends Definition {
  id: string;
  /** The API's base URL, as the client knows it. */
  base: string;
  /** Epoch milliseconds, like the other times here. */
  updated: number;
  status: SubscriptionStatus;
  error?: string;
  /** The last position of the event log that has been numbered. */
  cursor: number;
  /** How many events it has had, and how many of those have arrived. */
  numbered: number;
  delivered: number;
  /** The events numbered last, until they have rows of their own. */
  fresh: NumberedEvent[];
  /** Held by whoever is sending, which keeps notifications in order. */
  lease?: { token: string; until: number };
  failing?: { since: number; count: number; nextTry: number };
}

/** Lists every subscription's id as a sort key. */
export const DIRECTORY = 'subscriptions';

export function subscriptionKey(id: string): RowKey {
  return { pk: `subscription/${id}`, sk: 'state' };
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
