import { currentRights } from '../auth/clients.ts';
import { can, hasGroup } from '../auth/principal.ts';
import type { RosterEvent } from '../events/log.ts';
import { ROWS } from '../platform/keys.ts';
import type { RowKey, Table } from '../platform/ports.ts';
import { updateRow } from '../platform/rows.ts';
import type { Definition } from './definition/definition.ts';

export type SubscriptionStatus = 'requested' | 'active' | 'error' | 'off';

export interface NumberedEvent extends Omit<RosterEvent, 'identifiers'> {
  number: number;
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
  /** The events numbered last, until they have rows of their own. Text is a packed list. */
  fresh: NumberedEvent[] | string;
  /** When the endpoint last took a notification. Absent until it has taken a handshake. */
  lastTaken?: number;
  /** Held by whoever is sending, which keeps notifications in order. */
  lease?: { token: string; until: number };
  failing?: { since: number; count: number; nextTry: number; cause: string };
}

/** Lists the ids of a client's subscriptions, or of all, as sort keys. */
export function directoryOf(owner?: string): string {
  return owner === undefined ? ROWS.subscriptions : ROWS.subscriptionsOfClient + owner;
}

/** The data of a row in the directory of all. It only says whom to number first, so it may be behind. */
export type Listing = Pick<Definition, 'filters'>;

/** Whether the owner of a subscription may hear of a Group, as of now. */
export async function audienceOf(
  table: Table,
  { owner }: Subscription,
): Promise<(event: { group: string }) => boolean> {
  const rights = await currentRights(table, owner);
  return ({ group }) => can(rights, 'Group', 'r') && hasGroup(rights, group);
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
