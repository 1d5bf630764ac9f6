import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { extname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { EXPIRY_DAYS } from '../../shared/jobs/admission.ts';
import { consume } from '../../shared/platform/embedded/consumer.ts';
import { expireFiles } from '../../shared/platform/embedded/expiry.ts';
import type { EmbeddedPlatform } from '../../shared/platform/embedded/platform.ts';
import { errorFields } from '../../shared/platform/errors.ts';
import type { QueueName } from '../../shared/platform/ports.ts';
import { STAGES } from '../../shared/stages/all.ts';
import { sweep } from '../../shared/sweep.ts';

/** Later stages first, so that jobs that have begun get done. */
const JOB_QUEUES: readonly QueueName[] = ['finalize', 'plan', 'start', 'load', 'window'];
/** While one task waits for the disk, another can use the core. */
const JOB_LANES = 2;
/** A delivery mostly waits, and one that hangs must not hold up the rest. */
const DELIVERY_LANES = 256;

/** Parsed lines die young. V8's default would hold over 100 MiB more of them in each thread, and gain nothing. */
const resourceLimits = { maxYoungGenerationSizeMb: 48 };

/** Work that is over sooner than this is not worth starting threads for. */
const THREADS_AFTER_MS = 100;
const BUSY_CHECK_MS = 20;
/** With more threads than this, the store's single writer is the limit. */
const MAX_THREADS = 8;
const HOUR_MS = 60 * 60 * 1000;

export interface WorkerData {
  folder: string;
  verbose: boolean;
}

/**
 * Compacts the store. That waits for a pause between jobs, which would otherwise have the same frames rewritten again
 * and again. A failure leaves the work for the next time.
 */
function tidy({ table, log }: EmbeddedPlatform): Promise<void> {
  return table.tidy().catch((error: unknown) => log.error('The store could not be compacted', errorFields(error)));
}

function threadCount(): number {
  return Math.min(availableParallelism(), MAX_THREADS);
}

export function consumeJobs(platform: EmbeddedPlatform, signal: AbortSignal): Promise<void> {
  const onEmpty = (): Promise<void> => tidy(platform);
  return consume(platform, { stages: STAGES, queues: JOB_QUEUES, lanes: JOB_LANES, signal, onEmpty });
}

/** Everything that works behind the embedded store. Disposing of it lets tasks that are under way finish. */
export class Workers implements AsyncDisposable {
  readonly #platform: EmbeddedPlatform;
  readonly #stop = new AbortController();
  readonly #loops: Promise<unknown>[] = [];
  readonly #broken = Promise.withResolvers<never>();

  /** Starts delivering and sweeping. Jobs wait for `useThreads` or `useThreadsOnceBusy`. */
  constructor(platform: EmbeddedPlatform) {
    this.#platform = platform;
    this.#broken.promise.catch(() => undefined);
    const { signal } = this.#stop;
    this.#watch(consume(platform, { stages: STAGES, queues: ['deliver'], lanes: DELIVERY_LANES, signal }));
    this.every(platform.sweepMs, async () => {
      await platform.queue.releaseOrphans();
      await platform.table.dropExpired(platform.now());
      await sweep(platform);
    });
    this.every(HOUR_MS, async () => {
      for (const [prefix, days] of Object.entries(EXPIRY_DAYS)) {
        await expireFiles(join(platform.folder, prefix), platform.now() - days * 24 * HOUR_MS);
      }
      // For a server that is never idle, and for what a killed command left.
      await tidy(platform);
    });
  }

  /** Rejects when work can no longer go on, as on a full disk. */
  get broken(): Promise<never> {
    return this.#broken.promise;
  }

  /** Works in this thread, or with `isKeptFree` in one other, until there is enough to do for a thread on each core. */
  useThreadsOnceBusy(isKeptFree = false): void {
    const handOver = new AbortController();
    if (isKeptFree) this.#startThreads(1, false);
    else this.#watch(consumeJobs(this.#platform, AbortSignal.any([handOver.signal, this.#stop.signal])));
    const earliest = Date.now() + THREADS_AFTER_MS;
    this.every(BUSY_CHECK_MS, async () => {
      if (handOver.signal.aborted || Date.now() < earliest) return;
      const isBusy = JOB_QUEUES.some((queue) => this.#platform.queue.pending(queue) > 1);
      if (!isBusy) return;
      // This thread stops taking tasks, since only a new thread's heap is set up for heavy work.
      handOver.abort();
      const running = isKeptFree ? 1 : 0;
      this.#startThreads(threadCount() - running, false);
    });
  }

  /** Works in one thread for each core. */
  useThreads(verbose: boolean): void {
    this.#startThreads(threadCount(), verbose);
  }

  #startThreads(count: number, verbose: boolean): void {
    const workerData: WorkerData = { folder: this.#platform.folder, verbose };
    for (let thread = 0; thread < count; thread++) {
      const worker = new Worker(new URL(`./worker-thread${extname(import.meta.url)}`, import.meta.url), {
        workerData,
        resourceLimits,
      });
      this.#stop.signal.addEventListener('abort', () => worker.postMessage('stop'));
      this.#watch(once(worker, 'exit'));
    }
  }

  /** Repeats a chore, starting now. A failure is logged, and the next round tries again. */
  every(milliseconds: number, chore: () => Promise<void>): void {
    const { signal } = this.#stop;
    const loop = async (): Promise<void> => {
      while (!signal.aborted) {
        await chore().catch((error: unknown) => this.#platform.log.error('A chore failed', errorFields(error)));
        await sleep(milliseconds, undefined, { signal }).catch(() => undefined);
      }
    };
    this.#watch(loop());
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#stop.abort();
    await Promise.all(this.#loops);
  }

  #watch(loop: Promise<unknown>): void {
    this.#loops.push(loop.catch(this.#broken.reject));
  }
}
