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

const CONNECTION_TIMEOUT_MS = 5_000;
const TIMEOUT_MS = 10_000;
const S3_TIMEOUT_MS = 60_000;

export interface AwsPlatform extends Platform {
  blobs: S3Blobs;
  queue: SqsQueue;
}

/** `deadline` is asked for whenever the table has to be waited for. */
export function awsPlatform(log: Log, deadline: Pace['deadline']): AwsPlatform {
  const writeUnitsPerSecond = Number(process.env[VARIABLES.writeUnits]) || undefined;
  const throttle = new Throttle({ now: Date.now, sleep, deadline, writeUnitsPerSecond });
  const s3 = new S3Client({ ...clientOptions(S3_TIMEOUT_MS), followRegionRedirects: true });
  const dynamo = passThrottlesOn(new DynamoDBClient(clientOptions(TIMEOUT_MS)));
  const sqs = new SQSClient({ ...clientOptions(TIMEOUT_MS), useQueueUrlAsEndpoint: false });
  return {
    blobs: s3Blobs(s3, requiredVariable(VARIABLES.bucket)),
    table: dynamoTable(dynamo, requiredVariable(VARIABLES.table), throttle),
    queue: sqsQueue(sqs, (queue) => requiredVariable(VARIABLES.queue(queue))),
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

/** By default the SDK waits for ever, which would use up the function's whole time on one lost packet. */
function clientOptions(requestTimeout: number): { maxAttempts: number; requestHandler: Record<string, unknown> } {
  return {
    maxAttempts: 6,
    requestHandler: { connectionTimeout: CONNECTION_TIMEOUT_MS, requestTimeout, throwOnRequestTimeout: true },
  };
}
