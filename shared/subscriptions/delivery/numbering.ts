import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { EVENTS_PER_ROW } from '../../events/log.ts';
import { upgradeNumberedRow } from '../../migrations/format-1/subscriptions.ts';
import type { Platform, RowKey, RowWrite, Table } from '../../platform/ports.ts';
import { sortable } from '../../platform/rows.ts';
import { selectionOf, selects } from '../selection.ts';
import {
  mayHearTest,
  type NumberedEvent,
  type Subscription,
  subscriptionKey,
  updateSubscription,
} from '../subscription.ts';
import type { RosterEvent } from '../topics/roster/event.ts';
import { topicOf } from '../topics/topics.ts';
import { type LogReader, openLog } from './log-reader.ts';

/** The cursor is saved this often while a subscription catches up, however few events are its own. */
const ENTRIES_AT_ONCE = 1000;

/** A row has a run of events, under the number of its last. */
function eventKey(id: string, number: number): RowKey {
  return { pk: subscriptionKey(id).pk, sk: `event/${sortable(number)}` };
}

/** Every notification writes the subscription's row, so more than one event is there only packed, and in passing. */
function packed(events: NumberedEvent[]): Subscription['fresh'] {
  return events.length > 1 ? deflateRawSync(JSON.stringify(events)).toString('base64') : events;
}

function freshOf({ fresh }: Subscription): NumberedEvent[] {
  return typeof fresh === 'string' ? JSON.parse(inflateRawSync(Buffer.from(fresh, 'base64')).toString()) : fresh;
}

function freshRow(subscription: Subscription): RowWrite[] {
  const { id, numbered, fresh } = subscription;
  const body = Buffer.from(JSON.stringify(freshOf(subscription)));
  return fresh.length > 0 ? [{ ...eventKey(id, numbered), data: null, body }] : [];
}

/**
 * Gives numbers to the subscription's events that the log has gained. One conditional write moves the cursor and fixes
 * the numbers together, so whatever crashes or races, no event is missed and none gets two.
 */
export async function numberEvents(
  platform: Platform,
  id: string,
  given?: LogReader,
): Promise<Subscription | undefined> {
  const { table } = platform;
  const log = given ?? (await openLog(platform));
  const isDone = (subscription: Subscription): boolean =>
    subscription.cursor >= log.end && subscription.fresh.length <= 1;
  for (;;) {
    const row = await table.get<Subscription>(subscriptionKey(id));
    if (!row) return undefined;
    const subscription = row.data;
    let { cursor, numbered } = subscription;
    if (isDone(subscription)) return subscription;
    const [mayHear, selection] = [await mayHearTest(table, subscription), selectionOf(subscription)];
    const fresh: NumberedEvent[] = [];
    while (cursor < log.end && fresh.length < EVENTS_PER_ROW && cursor - subscription.cursor < ENTRIES_AT_ONCE) {
      for (const event of await log.at(++cursor)) {
        if (!selects(selection, event) || event.at > (subscription.end ?? event.at) || !mayHear(event)) continue;
        const rest = topicOf(subscription).withoutFilterFields?.(event) ?? event;
        fresh.push({ ...rest, number: ++numbered });
      }
    }
    await table.putMany(freshRow(subscription));
    // A delivery may write the row meanwhile, again and again. It changes nothing that was used here.
    const isAsSeen = (stored: Subscription): boolean =>
      stored.cursor === subscription.cursor && stored.version === subscription.version;
    const stored = await updateSubscription(table, id, (now) =>
      isAsSeen(now) ? { cursor, numbered, fresh: packed(fresh) } : undefined,
    );
    if (!stored || isDone(stored)) return stored;
  }
}

/** At least `count` events from number `first` on, as far as there are any. It gives all that it had to read. */
export function readEvents(
  table: Table,
  subscription: Subscription,
  first: number,
  count: number,
): Promise<(NumberedEvent & RosterEvent)[]> {
  // The $events operation takes every event for a roster's.
  return readNumberedEvents(table, subscription, first, count) as Promise<(NumberedEvent & RosterEvent)[]>;
}

export async function readNumberedEvents(
  table: Table,
  subscription: Subscription,
  first: number,
  count: number,
): Promise<NumberedEvent[]> {
  const [{ id, numbered }, fresh] = [subscription, freshOf(subscription)];
  const firstFresh = fresh[0]?.number ?? numbered + 1;
  const events: NumberedEvent[] = [];
  for (let limit = 1; events.length < count && first + events.length < firstFresh; ) {
    const had = events.length;
    const { pk, sk: after } = eventKey(id, first + had - 1);
    const rows = await table.query<NumberedEvent>({ pk, prefix: 'event/', after, limit });
    const found = rows.flatMap(upgradeNumberedRow);
    for (const event of found)
      if (event.number === first + events.length && event.number < firstFresh) events.push(event);
    if (events.length === had) return events;
    limit = Math.ceil(((count - events.length) * rows.length) / found.length);
  }
  return first + events.length < firstFresh ? events : [...events, ...fresh.filter(({ number }) => number >= first)];
}
