import { allPages, keyOf } from './requester.ts';

/** Each call gives the keys that have come since the one before. */
export function poller(get, type: string): () => Promise<string[]> {
  let from = '1970-01-01T00:00:00Z';
  return async () => {
    const { resources, bundle } = await allPages(get, `${type}?_lastUpdated=gt${from}`);
    from = bundle.meta.lastUpdated;
    return resources.map(keyOf);
  };
}

/** Runs `pause` once, when a writer has just taken its time and put it in the change log. */
export function pauseNextWriter(sim, pause: () => Promise<void>, log = 'changes/'): void {
  const { table } = sim.platform;
  let hasPaused = false;
  async function after<Result>(writes: { pk: string }[], written: Promise<Result>): Promise<Result> {
    const result = await written;
    if (!hasPaused && writes.some(({ pk }) => pk.startsWith(log))) {
      hasPaused = true;
      await pause();
    }
    return result;
  }
  sim.platform.table = {
    ...table,
    put: (write) => after([write], table.put(write)),
    putMany: (writes) => after(writes, table.putMany(writes)),
  };
}
