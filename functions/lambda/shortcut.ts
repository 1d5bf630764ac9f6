import type { AwsPlatform } from '../../shared/platform/aws/platform.ts';
import type { Delivery, QueueName, Stage } from '../../shared/platform/ports.ts';

/** More messages than this are better shared out. */
const MAX_OWN_MESSAGES = 4;
/** An invocation takes on more work only while it is this young. */
const YOUNG_MS = 20_000;
/** By then the work has nearly always been done, and the message finds nothing to do. */
const BACKUP_SECONDS = 120;

interface OwnMessage {
  queue: QueueName;
  message: object;
  group?: string;
}

/**
 * Spares a small job the queue between phases that one function can run: the few messages that a stage sends to one of
 * these queues are run in the same invocation. Each is still sent, late, in case that dies.
 */
export function withShortcuts(
  platform: AwsPlatform,
  queues: QueueName[],
  stage: Stage,
): (delivery: Delivery) => ReturnType<Stage> {
  return async (delivery) => {
    const began = platform.now();
    const waiting: OwnMessage[] = [];
    async function send(queue: QueueName, messages: readonly object[], group?: string): Promise<void> {
      const isOwn = queues.includes(queue) && messages.length <= MAX_OWN_MESSAGES && platform.now() - began < YOUNG_MS;
      await platform.queue.send(queue, messages, group, isOwn ? BACKUP_SECONDS : undefined);
      if (isOwn) waiting.push(...messages.map((message) => ({ queue, message, group })));
    }
    const withOwnQueue = { ...platform, queue: { send } };

    async function runOwn({ queue, message, group }: OwnMessage): Promise<void> {
      try {
        const retry = await stage(withOwnQueue, { ...delivery, message, attempt: 1 });
        if (!retry) return;
      } catch {
        // The message goes to the queue, which counts its tries and logs their errors.
      }
      await platform.queue.send(queue, [message], group);
    }

    const retry = await stage(withOwnQueue, delivery);
    while (waiting.length > 0) {
      const messages = waiting.splice(0);
      await Promise.allSettled(messages.map(runOwn));
    }
    return retry;
  };
}
