import { logEnd } from '../../events/log.ts';
import { sameValue } from '../../json/value.ts';
import { upgradeDirectoryRow } from '../../migrations/format-1/subscriptions.ts';
import { concurrently, inBatches, upTo } from '../../platform/concurrently.ts';
import { ROWS } from '../../platform/keys.ts';
import type { Platform } from '../../platform/ports.ts';
import { queryAll, updateRow } from '../../platform/rows.ts';
import { type Selection, selectionOf, selects } from '../selection.ts';
import { directoryOf, type Subscription, subscriptionKey } from '../subscription.ts';
import { type LogReader, openLog } from './log-reader.ts';
import { numberEvents } from './numbering.ts';
import { nextDuty } from './schedule.ts';

const PAGE = 100;
/** The position of the log up to which `announceEvents` has been. */
const ANNOUNCED = { pk: ROWS.eventsAnnounced, sk: 'position' };
const MOST_ENTRIES_MATCHED = 200;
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
  const rows = await table.getMany<Subscription>(ids.map(subscriptionKey));
  return { subscriptions: rows.flatMap((row) => row?.data ?? []), last: ids.length === limit ? ids.at(-1) : undefined };
}

async function* allSubscriptions(platform: Platform): AsyncGenerator<Subscription[]> {
  for (let after: string | undefined, more = true; more; more = after !== undefined) {
    const { subscriptions, last } = await listSubscriptions(platform, directoryOf(), after);
    yield subscriptions;
    after = last;
  }
}

/** Whether it has something due within `aheadMs`, and nobody is sending to it. */
function isDue(subscription: Subscription, now: number, aheadMs: number): boolean {
  const isLeased = (subscription.lease?.until ?? 0) > now;
  return !isLeased && (nextDuty(subscription, now)?.at ?? Number.POSITIVE_INFINITY) <= now + aheadMs;
}

async function wake({ queue, now }: Platform, subscriptions: Subscription[], aheadMs: number): Promise<void> {
  const messages = subscriptions.filter((one) => isDue(one, now(), aheadMs)).map(({ id }) => ({ subscription: id }));
  if (messages.length > 0) await queue.send('deliver', messages);
}

const isBehind = ({ status, cursor }: Subscription, end: number): boolean => status === 'active' && cursor < end;

/** One that is not active numbers its events when it becomes so, or is asked for them. */
async function numberAndWake(platform: Platform, subscriptions: Subscription[], log: LogReader): Promise<void> {
  const behind = subscriptions.filter((one) => isBehind(one, log.end));
  const numbered = await concurrently(behind, 16, async ({ id }) => (await numberEvents(platform, id, log)) ?? []);
  await wake(platform, numbered.flat(), 0);
}

/** For when the log has grown. It reads what is new once, and touches only the subscriptions whose filters that passes. */
export async function announceEvents(platform: Platform): Promise<void> {
  const { table } = platform;
  const [log, mark] = await Promise.all([openLog(platform), table.get<number>(ANNOUNCED)]);
  const after = mark?.data ?? 0;
  if (after >= log.end) return;
  const isMuch = log.end - after > MOST_ENTRIES_MATCHED;
  const events = isMuch ? [] : (await concurrently(upTo(log.end - after), 1, (at) => log.at(after + at + 1))).flat();
  const concerned: string[] = [];
  for await (const row of queryAll<Selection>(table, { pk: directoryOf() })) {
    const selection = upgradeDirectoryRow(row.data);
    if (isMuch || events.some((event) => selects(selection, event))) concerned.push(row.sk);
  }
  for (const ids of inBatches(concerned, PAGE)) {
    const rows = await table.getMany<Subscription>(ids.map(subscriptionKey));
    await numberAndWake(
      platform,
      rows.flatMap((row) => row?.data ?? []),
      log,
    );
  }
  await table.put({ ...ANNOUNCED, data: log.end });
}

/** Brings every cursor to the end of the log, whatever has been lost or passed over, and every listing up to date. */
export async function catchUp(platform: Platform): Promise<void> {
  const log = await openLog(platform);
  for await (const subscriptions of allSubscriptions(platform)) {
    await numberAndWake(platform, subscriptions, log);
    await concurrently(
      subscriptions.filter((one) => isBehind(one, log.end)),
      16,
      (one) => {
        const listing = selectionOf(one);
        return updateRow<Selection>(platform.table, { pk: directoryOf(), sk: one.id }, (old) =>
          sameValue(old, listing) ? undefined : listing,
        );
      },
    );
  }
}

export async function sweepSubscriptions(platform: Platform): Promise<void> {
  const end = await logEnd(platform.table);
  let [failing, anyBehind] = [0, false];
  for await (const subscriptions of allSubscriptions(platform)) {
    await wake(platform, subscriptions, platform.sweepMs);
    anyBehind ||= subscriptions.some((one) => isBehind(one, end));
    failing += subscriptions.filter((one) => one.failing && platform.now() - one.failing.since > FAILING_MS).length;
  }
  if (anyBehind) await platform.queue.send('deliver', [{ catchUp: true }]);
  platform.log.measure('FailingHooks', failing);
}
