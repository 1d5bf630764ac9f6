import { setTimeout as sleep, setImmediate as yieldToEvents } from 'node:timers/promises';
import { errorFields, isDiskFull } from '../errors.ts';
import { backOffSeconds, type QueueName, type Retry, type Stage } from '../ports.ts';
import type { EmbeddedPlatform } from './platform.ts';
import type { Received } from './sqlite-queue.ts';

export interface ConsumerOptions {
  stages: Record<QueueName, Stage>;
  queues: readonly QueueName[];
  /** How many messages may be under way at once. */
  lanes: number;
  signal: AbortSignal;
  /** Called after a message that leaves all of `queues` empty. */
  onEmpty?(): Promise<void>;
}

const LONGEST_PAUSE_MS = 40;

/**
 * What an SQS event source does on AWS: feeds messages to their stages. After `signal` it finishes what it holds. It
 * fails only when the disk is full, or the queue itself fails.
 */
export async function consume(platform: EmbeddedPlatform, options: ConsumerOptions): Promise<void> {
  const running = new Set<Promise<unknown>>();
  const failures: unknown[] = [];
  let pauseMs = 1;
  while (!options.signal.aborted && failures.length === 0) {
    const hasFreeLane = running.size < options.lanes;
    const received = hasFreeLane ? await platform.queue.receive(options.queues) : undefined;
    if (received) {
      const work: Promise<unknown> = handle(platform, options, received)
        .catch((error: unknown) => failures.push(error))
        .finally(() => running.delete(work));
      running.add(work);
      pauseMs = 1;
      await yieldToEvents();
      continue;
    }
    if (hasFreeLane) await sleep(pauseMs);
    else await Promise.race(running);
    pauseMs = Math.min(pauseMs + 1, LONGEST_PAUSE_MS);
  }
  await Promise.all(running);
  if (failures.length > 0) throw failures[0];
}

async function handle(platform: EmbeddedPlatform, options: ConsumerOptions, received: Received): Promise<void> {
  const { queue } = platform;
  const retry = await runStage(platform, options.stages[received.queue], received);
  if (retry) await queue.postpone(received, retry.retryInSeconds);
  else await queue.acknowledge(received);
  if (options.onEmpty && queue.isEmpty(options.queues)) await options.onEmpty();
}

function runStage(platform: EmbeddedPlatform, stage: Stage, received: Received): Promise<Retry | undefined> {
  return stage(platform, received).catch((error: unknown) => {
    // Trying again would only use up the message's retries. It goes to the next process instead.
    if (isDiskFull(error)) throw error;
    platform.log.error('A message failed', { queue: received.queue, attempt: received.attempt, ...errorFields(error) });
    return { retryInSeconds: backOffSeconds(received.attempt) };
  });
}
