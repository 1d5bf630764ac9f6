import type { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { ThrottledError } from '../errors.ts';
import type { Platform } from '../ports.ts';

const THROTTLES = ['ProvisionedThroughputExceededException', 'ThrottlingException', 'RequestLimitExceeded'];
/** Throttles that come within this of each other count as one. */
const EPISODE_MS = 500;
/** A loader that has been idle may make up for this much of the time that it did not use. */
const BURST_MS = 500;

/** Each episode multiplies a loader's rate by this. */
const SLOWDOWN = 0.85;
/** In each second with no throttle, a loader gets back this share of its full rate. */
const RECOVERY_PER_SECOND = 0.05;
const LOWEST_SHARE = 0.02;

/** The wait after a throttle starts at `firstMs`, and doubles with each further one in a row, so many times. */
interface BackOff {
  firstMs: number;
  doublings: number;
}

const LOADER_BACK_OFF: BackOff = { firstMs: 200, doublings: 4 };
const BULK_BACK_OFF: BackOff = { firstMs: 20, doublings: 4 };
/** A single row may have a user waiting for it, and a full table has room only for moments. */
const SINGLE_ROW_BACK_OFF: BackOff = { firstMs: 20, doublings: 2 };

/** Keeps throttles from the SDK's retries. They would drain its budget, and it would then give up on other faults at once. */
export function passThrottlesOn(client: DynamoDBClient): DynamoDBClient {
  client.middlewareStack.add(
    (next) => (request) =>
      next(request).catch((error: unknown) => {
        if (error instanceof Error && THROTTLES.includes(error.name)) throw new ThrottledError();
        throw error;
      }),
    { step: 'deserialize', priority: 'high' },
  );
  return client;
}

export interface Pace extends Pick<Platform, 'now' | 'sleep'> {
  /** This process's full rate. A process that has such a limit is a loader, and gives way to the others. */
  writeUnitsPerSecond?: number;
  /** When to stop waiting. Bulk work stops sooner, so that there is time to note that it has. */
  deadline(isBulk: boolean): number;
}

/** Spaces one process's requests to the table, and waits out its throttles. */
export class Throttle {
  /** See `Platform`. */
  strainMs = 0;
  readonly #pace: Pace;
  /** The share of the full rate, as it was at `#slowedAt`. */
  #share = 1;
  #slowedAt = Number.NEGATIVE_INFINITY;
  /** When the writes that have been let through so far will have used up their time. */
  #nextTurn = 0;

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
    if (now - this.#slowedAt >= EPISODE_MS) {
      this.#share = Math.max(this.#shareAt(now) * SLOWDOWN, LOWEST_SHARE);
      this.#slowedAt = now;
      this.strainMs += EPISODE_MS;
    }
    const { firstMs, doublings } = this.#backOff(isBulk);
    const waitMs = firstMs * 2 ** Math.min(refusals, doublings);
    const jitter = 0.5 + Math.random();
    await this.#waitUntil(now + waitMs * jitter, isBulk);
  }

  #backOff(isBulk: boolean): BackOff {
    if (this.#pace.writeUnitsPerSecond !== undefined) return LOADER_BACK_OFF;
    return isBulk ? BULK_BACK_OFF : SINGLE_ROW_BACK_OFF;
  }

  #shareAt(now: number): number {
    const calmSeconds = (now - this.#slowedAt) / 1000;
    return Math.min(this.#share + calmSeconds * RECOVERY_PER_SECOND, 1);
  }

  async #takeTurn(units: number, isBulk: boolean): Promise<void> {
    const { writeUnitsPerSecond, now } = this.#pace;
    if (writeUnitsPerSecond === undefined || units === 0) return;
    const turn = Math.max(this.#nextTurn, now() - BURST_MS);
    const rate = writeUnitsPerSecond * this.#shareAt(now());
    this.#nextTurn = turn + (units / rate) * 1000;
    await this.#waitUntil(turn, isBulk);
  }

  async #waitUntil(time: number, isBulk: boolean): Promise<void> {
    const { now, sleep, deadline } = this.#pace;
    if (Math.max(time, now()) > deadline(isBulk)) throw new ThrottledError();
    if (time > now()) await sleep(time - now());
  }
}
