import { EVENTS_PER_ROW } from '../../events/log.ts';
import type { Platform, Table } from '../../platform/ports.ts';
import { selectionOf, selects } from '../selection.ts';
import {
  mayHearTest,
  type NumberedEvent,
  readSubscription,
  type Subscription,
  updateSubscription,
} from '../subscription.ts';
import { topicOf } from '../topics/topics.ts';
import { type LogReader, openLog } from './log-reader.ts';
import { packFresh, saveFresh } from './numbered-events.ts';

/** While a subscription catches up, its cursor is saved after this many rows of the log, however few events it gets. */
const MAX_ROWS_PER_STEP = 1000;

/** What a subscription gains from some rows of the log. */
interface Step {
  /** The position of the last of those rows. */
  cursor: number;
  events: NumberedEvent[];
}

/**
 * Gives numbers to the subscription's events that the log has gained. One conditional write moves the cursor and fixes
 * the numbers together, so whatever crashes or races, no event is missed and none gets two.
 */
export async function numberEvents(
  platform: Platform,
  id: string,
  sharedLog?: LogReader,
): Promise<Subscription | undefined> {
  const { table } = platform;
  const log = sharedLog ?? (await openLog(platform));
  for (;;) {
    const seen = await readSubscription(table, id);
    if (!seen || isUpToDate(seen, log)) return seen;
    const { cursor, events } = await nextStep(table, seen, log);
    await saveFresh(table, seen);
    const updated = await updateSubscription(table, id, (stored) => {
      // A delivery may write the row meanwhile, again and again. It changes nothing that was used here.
      if (stored.cursor !== seen.cursor || stored.version !== seen.version) return undefined;
      return { cursor, numbered: seen.numbered + events.length, fresh: packFresh(events) };
    });
    if (!updated || isUpToDate(updated, log)) return updated;
  }
}

/** Packed events need one more step, which moves them to a row of their own. */
function isUpToDate({ cursor, fresh }: Subscription, log: LogReader): boolean {
  const isPacked = typeof fresh === 'string';
  return cursor >= log.end && !isPacked && fresh.length <= 1;
}

async function nextStep(table: Table, subscription: Subscription, log: LogReader): Promise<Step> {
  const topic = topicOf(subscription);
  const selection = selectionOf(subscription);
  const mayHear = await mayHearTest(table, subscription);
  const { end = Number.POSITIVE_INFINITY } = subscription;
  const lastPosition = Math.min(log.end, subscription.cursor + MAX_ROWS_PER_STEP);

  const events: NumberedEvent[] = [];
  let cursor = subscription.cursor;
  while (cursor < lastPosition && events.length < EVENTS_PER_ROW) {
    cursor++;
    for (const event of await log.at(cursor)) {
      if (!selects(selection, event) || event.at > end || !mayHear(event)) continue;
      const kept = topic.withoutFilterFields?.(event) ?? event;
      events.push({ ...kept, number: subscription.numbered + events.length + 1 });
    }
  }
  return { cursor, events };
}
