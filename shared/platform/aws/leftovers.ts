import { setTimeout as sleep } from 'node:timers/promises';

const TRIES_WITHOUT_PROGRESS = 8;

/** AWS batch calls can succeed in part. `send` returns what was left over, which is sent again with back-off. */
export async function untilAllDone<Item>(
  service: string,
  items: Item[],
  send: (items: Item[]) => Promise<Item[]>,
): Promise<void> {
  let stuck = 0;
  for (let waiting = items; ; ) {
    const left = await send(waiting);
    if (left.length === 0) return;
    stuck = left.length < waiting.length ? 0 : stuck + 1;
    if (stuck === TRIES_WITHOUT_PROGRESS) throw new Error(`${service} kept refusing ${left.length} items of a batch.`);
    await sleep(Math.random() * 50 * 2 ** stuck);
    waiting = left;
  }
}
