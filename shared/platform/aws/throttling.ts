import type { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { ThrottledError } from '../errors.ts';
import type { Platform } from '../ports.ts';

const THROTTLES = ['ProvisionedThroughputExceededException', 'ThrottlingException', 'RequestLimitExceeded'];
/** Throttles that come within this of each other are one piece of news. */
const EPISODE_MS = 500;
const SLOWER = 0.85;
/** Of the full rate, in each second with no throttle. */
const RECOVERY = 0.05;
const SLOWEST = 0.02;

/** Keeps throttles from the SDK's retries. They would drain its budget, and it would then give up on other faults at once. */
export function passThrottlesOn(client: DynamoDBClient): DynamoDBClient {
  client.middlewareStack.add(
    (next) => (request) =>
      next(request).catch((error: unknown) => {
        throw error instanceof Error && THROTTLES.includes(error.name) ? new ThrottledError() : error;
      }),
    { step: 'deserialize', priority: 'high' },
  );
  return client;
}

export interface Pace extends Pick<Platform, 'now' | 'sleep'> {
  /** The most that this process asks for. One that has such a limit is a loader, and gives way to the others. */
  writeUnitsPerSecond?: number;
  /** When to stop waiting. Bulk work stops sooner, so that there is time to note that it has. */
  deadline(isBulk: boolean): number;
}

/** Spaces one process's requests to the table, and waits out its throttles. */
export class Throttle {
  /** See `Platform`. */
  strainMs = 0;
  readonly #pace: Pace;
  /** The share of the full rate, as it was at `#slowed`. */
  #share = 1;
  #slowed = Number.NEGATIVE_INFINITY;
  #free = 0;

  constructor(pace: Pace) {
    this.#pace = pace;
  }

  /** Sends until the request is taken. Throws `ThrottledError` once there is no time left for that. */
  async run<Result>(writeUnits: number, isBulk: boolean, send: () => Promise<Result>): Promise<Result> {
    for (let refusals = 0; ; refusals++) {
      await this.#takeTurn(writeUnits, isBulk);
      try {
        return await send();
      } catch (error) {
        if (!(error instanceof ThrottledError)) throw error;
        await this.giveWay(refusals, isBulk);
      }
    }
  }

  /** To be called after a throttle, with how many came before it in a row. */
  async giveWay(refusals: number, isBulk: boolean): Promise<void> {
    const now = this.#pace.now();
    if (now - this.#slowed >= EPISODE_MS) {
      this.#share = Math.max(this.#shareAt(now) * SLOWER, SLOWEST);
      this.#slowed = now;
      this.strainMs += EPISODE_MS;
    }
    const isLoader = this.#pace.writeUnitsPerSecond !== undefined;
    const first = isLoader ? 200 : 20;
    // A single row may have a user waiting for it, and a full table has room only for moments.
    const mostDoublings = isLoader || isBulk ? 4 : 2;
    await this.#waitUntil(now + first * 2 ** Math.min(refusals, mostDoublings) * (0.5 + Math.random()), isBulk);
  }

  #shareAt(now: number): number {
    return Math.min(this.#share + ((now - this.#slowed) / 1000) * RECOVERY, 1);
  }

  async #takeTurn(units: number, isBulk: boolean): Promise<void> {
    const { writeUnitsPerSecond: most, now } = this.#pace;
    if (most === undefined || units === 0) return;
    const turn = Math.max(this.#free, now() - EPISODE_MS);
    this.#free = turn + (units / (most * this.#shareAt(now()))) * 1000;
    await this.#waitUntil(turn, isBulk);
  }

  async #waitUntil(time: number, isBulk: boolean): Promise<void> {
    const { now, sleep, deadline } = this.#pace;
    if (Math.max(time, now()) > deadline(isBulk)) throw new ThrottledError();
    if (time > now()) await sleep(time - now());
  }
}
