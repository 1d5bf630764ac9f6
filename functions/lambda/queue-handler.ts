import { BatchProcessor, EventType, processPartialResponse } from '@aws-lambda-powertools/batch';
import type { MiddyfiedHandler } from '@middy/core';
import type { SQSBatchResponse, SQSEvent, SQSRecord } from 'aws-lambda';
import { errorFields } from '../../shared/platform/errors.ts';
import { backOffSeconds, type QueueName, type Stage } from '../../shared/platform/ports.ts';
import { lambda, platform } from './runtime.ts';
import { withShortcuts } from './shortcut.ts';

export type QueueHandler = MiddyfiedHandler<SQSEvent, SQSBatchResponse>;

/**
 * Feeds a queue's messages to a stage. Those that fail or ask for a retry come back alone, when their time is up.
 * `shortcuts` are the queues whose messages the stage can run too.
 */
export function queueHandler(queue: QueueName, stage: Stage, shortcuts: QueueName[] = []): QueueHandler {
  const run = withShortcuts(platform, shortcuts, stage);
  async function handleRecord({ body, attributes, receiptHandle }: SQSRecord, deadline: number): Promise<void> {
    const attempt = Number(attributes.ApproximateReceiveCount);
    let seconds: number | undefined;
    try {
      const retry = await run({ message: JSON.parse(body), attempt, deadline });
      seconds = retry?.retryInSeconds;
    } catch (error) {
      platform.log.error('A message failed', { queue, attempt, ...errorFields(error) });
      seconds = backOffSeconds(attempt);
    }
    if (seconds === undefined) return;
    await platform.queue.postpone(queue, receiptHandle, seconds);
    throw new Error('The message stays on the queue.');
  }

  return lambda((event: SQSEvent, context) => {
    const deadline = Date.now() + context.getRemainingTimeInMillis();
    const handle = (record: SQSRecord): Promise<void> => handleRecord(record, deadline);
    return processPartialResponse(event, handle, new BatchProcessor(EventType.SQS), {
      context,
      throwOnFullBatchFailure: false,
    });
  });
}
