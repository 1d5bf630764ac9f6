import { setTimeout as sleep } from 'node:timers/promises';
import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { S3Client } from '@aws-sdk/client-s3';
import { SQSClient } from '@aws-sdk/client-sqs';
import type { Log, Platform } from '../ports.ts';
import { dynamoTable } from './dynamo-table.ts';
import { FIRST_WIDTH, requiredVariable, SWEEP_SECONDS, VARIABLES } from './environment.ts';
import { type S3Blobs, s3Blobs } from './s3-blobs.ts';
import { type SqsQueue, sqsQueue } from './sqs-queue.ts';
import { type Pace, passThrottlesOn, Throttle } from './throttling.ts';

export interface AwsPlatform extends Platform {
  blobs: S3Blobs;
  queue: SqsQueue;
}

/** `deadline` is asked for whenever the table has to be waited for. */
export function awsPlatform(log: Log, deadline: Pace['deadline']): AwsPlatform {
  const writeUnitsPerSecond = Number(process.env[VARIABLES.writeUnits]) || undefined;
  const throttle = new Throttle({ now: Date.now, sleep, deadline, writeUnitsPerSecond });
  // By default the SDK waits for ever, which would use up the function's whole time on one lost packet.
  const client = (requestTimeout: number) => ({
    maxAttempts: 6,
    requestHandler: { connectionTimeout: 5_000, requestTimeout, throwOnRequestTimeout: true },
  });
  return {
    blobs: s3Blobs(
      new S3Client({ ...client(60_000), followRegionRedirects: true }),
      requiredVariable(VARIABLES.bucket),
    ),
    table: dynamoTable(
      passThrottlesOn(new DynamoDBClient(client(10_000))),
      requiredVariable(VARIABLES.table),
      throttle,
    ),
    queue: sqsQueue(new SQSClient({ ...client(10_000), useQueueUrlAsEndpoint: false }), (queue) =>
      requiredVariable(VARIABLES.queue(queue)),
    ),
    log,
    now: Date.now,
    sleep,
    clockSkewMs: 1000,
    firstWidth: FIRST_WIDTH,
    strainMs: () => throttle.strainMs,
    sweepMs: SWEEP_SECONDS * 1000,
    detectsLoops: true,
  };
}
