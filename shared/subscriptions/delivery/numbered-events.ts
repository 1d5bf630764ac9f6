// A subscription's newest events are `fresh`, in its own row. Earlier ones are in rows beside it.
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { upgradeNumberedRow } from '../../migrations/format-1/subscriptions.ts';
import type { RowKey, Table } from '../../platform/ports.ts';
import { sortable } from '../../platform/rows.ts';
import { type NumberedEvent, type Subscription, subscriptionKey } from '../subscription.ts';

const EVENT_PREFIX = 'event/';

/** A row holds a run of events, under the number of the last. */
function eventKey(id: string, number: number): RowKey {
  return { pk: subscriptionKey(id).pk, sk: EVENT_PREFIX + sortable(number) };
}

/** Every notification writes the subscription's row, so it holds several events only compressed, and only briefly. */
export function packFresh(events: NumberedEvent[]): Subscription['fresh'] {
  if (events.length <= 1) return events;
  return deflateRawSync(JSON.stringify(events)).toString('base64');
}

function unpackFresh({ fresh }: Subscription): NumberedEvent[] {
  if (typeof fresh !== 'string') return fresh;
  return JSON.parse(inflateRawSync(Buffer.from(fresh, 'base64')).toString());
}

/** Gives the fresh events a row of their own, so that the next ones can replace them. */
export async function saveFresh(table: Table, subscription: Subscription): Promise<void> {
  const events = unpackFresh(subscription);
  if (events.length === 0) return;
  const body = Buffer.from(JSON.stringify(events));
  await table.putMany([{ ...eventKey(subscription.id, subscription.numbered), data: null, body }]);
}

/** At least `count` events from number `first` on, as far as there are any. It gives all that it had to read. */
export async function readNumberedEvents(
  table: Table,
  subscription: Subscription,
  first: number,
  count: number,
): Promise<NumberedEvent[]> {
  const fresh = unpackFresh(subscription);
  const firstFresh = fresh[0]?.number ?? subscription.numbered + 1;
  const events: NumberedEvent[] = [];
  let next = first;
  let limit = 1;
  while (events.length < count && next < firstFresh) {
    const { pk, sk: after } = eventKey(subscription.id, next - 1);
    const rows = await table.query<NumberedEvent>({ pk, prefix: EVENT_PREFIX, after, limit });
    const found = rows.flatMap(upgradeNumberedRow);
    const countBefore = events.length;
    for (const event of found) {
      if (event.number !== next || event.number >= firstFresh) continue;
      events.push(event);
      next++;
    }
    if (events.length === countBefore) return events;
    // The next rows probably hold as many events each as these did.
    limit = Math.ceil(((count - events.length) * rows.length) / found.length);
  }
  if (next < firstFresh) return events;
  return [...events, ...fresh.filter(({ number }) => number >= first)];
}
