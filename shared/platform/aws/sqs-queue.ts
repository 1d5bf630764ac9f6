import { ChangeMessageVisibilityCommand, SendMessageBatchCommand, type SQSClient } from '@aws-sdk/client-sqs';
import { concurrently, inBatches } from '../concurrently.ts';
import type { Queue, QueueName } from '../ports.ts';
import { untilAllDone } from './leftovers.ts';

const BATCH_MESSAGES = 10;
const PARALLEL_BATCHES = 16;

export interface SqsQueue extends Queue {
  send(queue: QueueName, messages: readonly object[], group?: string, delaySeconds?: number): Promise<void>;
  /** Makes a received message visible again after so many seconds. */
  postpone(queue: QueueName, receipt: string, seconds: number): Promise<void>;
}

export function sqsQueue(client: SQSClient, urlOf: (queue: QueueName) => string): SqsQueue {
  return {
    async send(queue, messages, MessageGroupId, DelaySeconds) {
      const requests = messages.map((message, index) => ({
        Id: String(index),
        MessageBody: JSON.stringify(message),
        MessageGroupId,
        DelaySeconds,
      }));
      await concurrently(inBatches(requests, BATCH_MESSAGES), PARALLEL_BATCHES, (batch) =>
        untilAllDone('SQS', batch, async (Entries) => {
          const { Failed = [] } = await client.send(new SendMessageBatchCommand({ QueueUrl: urlOf(queue), Entries }));
          const failedIds = new Set(Failed.map(({ Id }) => Id));
          return Entries.filter(({ Id }) => failedIds.has(Id));
        }),
      );
    },

    async postpone(queue, ReceiptHandle, seconds) {
      await client.send(
        new ChangeMessageVisibilityCommand({
          QueueUrl: urlOf(queue),
          ReceiptHandle,
          VisibilityTimeout: Math.ceil(seconds),
        }),
      );
    },
  };
}
