import { setTimeout as sleep } from 'node:timers/promises';

const TRIES_WITHOUT_PROGRESS = 8;
const FIRST_PAUSE_MS = 50;

/** AWS batch calls can succeed in part. `send` returns what was left over, which is sent again with back-off. */
export async function untilAllDone<Item>(
  service: string,
  items: Item[],
  send: (items: Item[]) => Promise<Item[]>,
): Promise<void> {
  let waiting = items;
  let failedTries = 0;
  for (;;) {
    const left = await send(waiting);
    if (left.length === 0) return;
    const hasProgressed = left.length < waiting.length;
    failedTries = hasProgressed ? 0 : failedTries + 1;
    if (failedTries === TRIES_WITHOUT_PROGRESS) {
      throw new Error(`${service} kept refusing ${left.length} items of a batch.`);
    }
    await sleep(Math.random() * FIRST_PAUSE_MS * 2 ** failedTries);
    waiting = left;
  }
}
