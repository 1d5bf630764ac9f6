import { inBatches } from '../platform/concurrently.ts';
import type { Platform } from '../platform/ports.ts';
import { queryAll } from '../platform/rows.ts';
import { logEnd } from '../rosters/events.ts';
import { DIRECTORY, type Subscription, subscriptionKey } from './subscription.ts';

/** Sends a message for each subscription that has events to number, or something to send and nobody sending it. */
export async function wakeSubscriptions({ table, queue, now }: Platform): Promise<void> {
  const end = await logEnd(table);
  const ids = await Array.fromAsync(queryAll(table, { pk: DIRECTORY }), ({ sk }) => sk);
  for (const batch of inBatches(ids, 100)) {
    const rows = await table.getMany<Subscription>(batch.map(subscriptionKey));
    const due = rows.flatMap((row) => (row && (row.data.cursor < end || isDue(row.data, now())) ? [row.data] : []));
    await queue.send(
      'deliver',
      due.map(({ id }) => ({ subscription: id })),
    );
  }
}

function isDue({ status, delivered, numbered, lease, failing }: Subscription, now: number): boolean {
  const owes = status === 'requested' || (status === 'active' && delivered < numbered);
  return owes && Math.max(lease?.until ?? 0, failing?.nextTry ?? 0) <= now;
}
