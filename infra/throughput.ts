import type { QueueName } from '../shared/platform/ports.ts';

/** What one load invocation writes in a second, by the model of `npm run bench:cost`. Its one core holds it back. */
const UNITS_PER_LOADER = 750;
const UNITS_PER_FINALIZER = 500;

/** The range that Lambda allows for an event source's maximum concurrency. */
const CONCURRENCY = { min: 2, max: 1000 };

/** In write units a second. */
export interface Throughput {
  /** What the table takes from the start. */
  initial: number;
  /** The most that loading asks for. */
  max: number;
}

function invocationsFor(units: number, unitsEach: number): number {
  const invocations = Math.floor(units / unitsEach);
  return Math.min(Math.max(invocations, CONCURRENCY.min), CONCURRENCY.max);
}

/** How many invocations each queue may have at once. Groups have keys in common, so their writers do not follow the table up. */
export function maxConcurrency(queue: QueueName, { initial, max }: Throughput): number {
  const limits: Record<QueueName, number> = {
    start: 20,
    window: 100,
    plan: 50,
    load: invocationsFor(max, UNITS_PER_LOADER),
    finalize: invocationsFor(initial, UNITS_PER_FINALIZER),
    deliver: 200,
  };
  return limits[queue];
}

export function unitsPerLoader(throughput: Throughput): number {
  return Math.max(Math.floor(throughput.max / maxConcurrency('load', throughput)), 1);
}

/** What a new on-demand table takes, and a table's default quota. */
export const NEW_TABLE_UNITS = 4000;
const QUOTA_UNITS = 40_000;
/** Loading takes this much of a table's quota, so that the rest is there for the API and for deliveries. */
const LOADING_SHARE = 0.95;

export function throughputOf(writeUnitsPerSecond?: number, maxWriteUnitsPerSecond?: number): Throughput {
  for (const units of [writeUnitsPerSecond ?? 1, maxWriteUnitsPerSecond ?? 1]) {
    if (!Number.isInteger(units) || units < 1) {
      throw new Error('writeUnitsPerSecond and maxWriteUnitsPerSecond must be whole numbers above 0.');
    }
  }
  // `writeUnitsPerSecond` alone is a limit too.
  if (writeUnitsPerSecond && maxWriteUnitsPerSecond === undefined) {
    return { initial: writeUnitsPerSecond, max: writeUnitsPerSecond };
  }
  const max = (maxWriteUnitsPerSecond ?? QUOTA_UNITS) * LOADING_SHARE;
  return { initial: Math.min(writeUnitsPerSecond ?? NEW_TABLE_UNITS, max), max };
}
