import { type LoggedEvent, logEnd } from '../../events/log.ts';
import { sameValue } from '../../json/value.ts';
import { upgradeDirectoryRow } from '../../migrations/format-1/subscriptions.ts';
import { concurrently, inBatches } from '../../platform/concurrently.ts';
import { ROWS } from '../../platform/keys.ts';
import type { Platform, Table } from '../../platform/ports.ts';
import { queryAll, updateRow } from '../../platform/rows.ts';
import { type Selection, selectionOf, selects } from '../selection.ts';
import { directoryOf, type Subscription, subscriptionKey } from '../subscription.ts';
import { type LogReader, openLog } from './log-reader.ts';
import { numberEvents } from './numbering.ts';
import { nextDuty } from './schedule.ts';

const PAGE = 100;
/** The position of the log up to which `announceEvents` has been. */
const ANNOUNCED = { pk: ROWS.eventsAnnounced, sk: 'position' };
/** When the log has grown by more rows than this, every subscription is looked at, whatever its filters. */
const MAX_ROWS_MATCHED = 200;
/** A shorter outage of an endpoint is not worth an operator's notice. */
const FAILING_MS = 15 * 60 * 1000;

/** A page of the subscriptions in a directory, and the id to go on after if there may be more. */
export async function listSubscriptions(
  { table }: Platform,
  directory: string,
  after?: string,
  limit = PAGE,
): Promise<{ subscriptions: Subscription[]; last?: string }> {
  const ids = (await table.query({ pk: directory, after, limit })).map(({ sk }) => sk);
  return { subscriptions: await readSubscriptions(table, ids), last: ids.length === limit ? ids.at(-1) : undefined };
}

async function readSubscriptions(table: Table, ids: string[]): Promise<Subscription[]> {
  const rows = await table.getMany<Subscription>(ids.map(subscriptionKey));
  return rows.flatMap((row) => row?.data ?? []);
}

/** Gives them a page at a time. */
async function* allSubscriptions(platform: Platform): AsyncGenerator<Subscription[]> {
  let after: string | undefined;
  do {
    const { subscriptions, last } = await listSubscriptions(platform, directoryOf(), after);
    yield subscriptions;
    after = last;
  } while (after !== undefined);
}

/** Whether it has something due within `aheadMs`, and nobody is sending to it. */
function isDue(subscription: Subscription, now: number, aheadMs: number): boolean {
  if (subscription.lease && subscription.lease.until > now) return false;
  const next = nextDuty(subscription, now);
  return next !== undefined && next.at <= now + aheadMs;
}

async function wake({ queue, now }: Platform, subscriptions: Subscription[], aheadMs: number): Promise<void> {
  const messages = subscriptions.filter((one) => isDue(one, now(), aheadMs)).map(({ id }) => ({ subscription: id }));
  if (messages.length > 0) await queue.send('deliver', messages);
}

/** A subscription that is not active numbers its events when it becomes active, or is asked for them. */
function isBehind({ status, cursor }: Subscription, end: number): boolean {
  return status === 'active' && cursor < end;
}

async function numberAndWake(platform: Platform, subscriptions: Subscription[], log: LogReader): Promise<void> {
  const behind = subscriptions.filter((one) => isBehind(one, log.end));
  const numbered = await concurrently(behind, 16, ({ id }) => numberEvents(platform, id, log));
  const remaining = numbered.filter((one) => one !== undefined);
  await wake(platform, remaining, 0);
}

/** Runs when the log has grown. It reads the new events once, and touches only the subscriptions that select one. */
export async function announceEvents(platform: Platform): Promise<void> {
  const { table } = platform;
  const [log, announced] = await Promise.all([openLog(platform), table.get<number>(ANNOUNCED)]);
  const after = announced?.data ?? 0;
  if (after >= log.end) return;
  const concerned = await concernedIds(table, log, after);
  for (const ids of inBatches(concerned, PAGE)) {
    await numberAndWake(platform, await readSubscriptions(table, ids), log);
  }
  await table.put({ ...ANNOUNCED, data: log.end });
}

/** The ids of the subscriptions that may have an event after this position of the log. */
async function concernedIds(table: Table, log: LogReader, after: number): Promise<string[]> {
  const takesAll = log.end - after > MAX_ROWS_MATCHED;
  const events = takesAll ? [] : await eventsAfter(log, after);
  const ids: string[] = [];
  for await (const row of queryAll<Selection>(table, { pk: directoryOf() })) {
    const selection = upgradeDirectoryRow(row.data);
    if (takesAll || events.some((event) => selects(selection, event))) ids.push(row.sk);
  }
  return ids;
}

async function eventsAfter(log: LogReader, after: number): Promise<LoggedEvent[]> {
  const events: LoggedEvent[] = [];
  for (let position = after + 1; position <= log.end; position++) events.push(...(await log.at(position)));
  return events;
}

/** Brings every cursor to the end of the log, whatever has been lost or passed over, and mends the directory. */
export async function catchUp(platform: Platform): Promise<void> {
  const log = await openLog(platform);
  for await (const subscriptions of allSubscriptions(platform)) {
    await numberAndWake(platform, subscriptions, log);
    const wereBehind = subscriptions.filter((one) => isBehind(one, log.end));
    await concurrently(wereBehind, 16, (one) => refreshDirectoryRow(platform.table, one));
  }
}

async function refreshDirectoryRow(table: Table, subscription: Subscription): Promise<void> {
  const key = { pk: directoryOf(), sk: subscription.id };
  const selection = selectionOf(subscription);
  await updateRow<Selection>(table, key, (stored) => (sameValue(stored, selection) ? undefined : selection));
}

export async function sweepSubscriptions(platform: Platform): Promise<void> {
  const end = await logEnd(platform.table);
  let failingCount = 0;
  let isAnyBehind = false;
  for await (const subscriptions of allSubscriptions(platform)) {
    await wake(platform, subscriptions, platform.sweepMs);
    for (const subscription of subscriptions) {
      if (isBehind(subscription, end)) isAnyBehind = true;
      if (subscription.failing && platform.now() - subscription.failing.since > FAILING_MS) failingCount++;
    }
  }
  if (isAnyBehind) await platform.queue.send('deliver', [{ catchUp: true }]);
  platform.log.measure('FailingHooks', failingCount);
}
