import { setImmediate as yieldToEvents } from 'node:timers/promises';

/** Maps with at most `limit` calls under way. After a failure it starts no more, and waits for the rest to end. */
export async function concurrently<Item, Result>(
  items: readonly Item[],
  limit: number,
  work: (item: Item, index: number) => Promise<Result>,
): Promise<Result[]> {
  const results = new Array<Result>(items.length);
  // The lanes share one iterator, so each item goes to whichever lane is free first.
  const waiting = items.entries();
  const failures: unknown[] = [];
  const lane = async (): Promise<void> => {
    for (const [index, item] of waiting) {
      if (failures.length > 0) return;
      try {
        results[index] = await work(item, index);
      } catch (error) {
        failures.push(error);
      }
    }
  };
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, lane));
  if (failures.length > 0) throw failures[0];
  return results;
}

export function inBatches<Item>(items: readonly Item[], size: number): Item[][] {
  const batches: Item[][] = [];
  for (let start = 0; start < items.length; start += size) batches.push(items.slice(start, start + size));
  return batches;
}

/** 0, 1, … count - 1. */
export function upTo(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index);
}

/**
 * For work that never waits for I/O, and so would keep other requests out. Tell the result how many items have been done
 * since the last call. It lets the others in after every `itemsPerTurn`.
 */
export function pacer(itemsPerTurn: number): (done: number) => Promise<void> {
  let doneThisTurn = 0;
  return async (done) => {
    doneThisTurn += done;
    if (doneThisTurn < itemsPerTurn) return;
    await yieldToEvents();
    doneThisTurn = 0;
  };
}
