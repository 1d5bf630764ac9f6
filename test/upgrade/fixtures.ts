import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { BatchWriteItemCommand } from '@aws-sdk/client-dynamodb';
import { onTestFinished } from 'vitest';
import { dynamoTable } from '../../shared/platform/aws/dynamo-table.ts';
import { s3Blobs } from '../../shared/platform/aws/s3-blobs.ts';
import { inBatches } from '../../shared/platform/concurrently.ts';
import { QUEUES } from '../../shared/platform/ports.ts';
import { folderWith } from '../support/files.ts';
import { simulation } from '../support/simulation.ts';
import { BUCKET, emptyAws, TABLE } from './empty-aws.ts';

/** Made by scenarios/store.ts. */
export const FIXTURES = ['format-1-embedded', 'format-1-aws', 'format-2-embedded', 'format-2-aws'];
/** Made by scenarios/rosters.ts, which needs what format 1 did not have. */
export const ROSTER_FIXTURES = ['format-2-rosters-embedded', 'format-2-rosters-aws'];

/** Today's code on what a release stored, a moment later, with the messages that it left waiting. */
export async function openFixture(name) {
  const fixture = JSON.parse(gunzipSync(readFileSync(join(import.meta.dirname, `${name}.json.gz`))));
  const files = Object.entries(fixture.files).map(([path, content]) => [path, Buffer.from(content, 'base64')]);
  const sim = fixture.items
    ? simulation({ ports: await restoreAws(fixture.items, files) })
    : simulation({ folder: folderWith(Object.fromEntries(files)) });
  onTestFinished(() => sim[Symbol.dispose]());
  sim.clock.now = fixture.now + 1;
  for (const { queue, message } of fixture.messages ?? []) await sim.platform.queue.send(queue, [message]);
  for (let next = await sim.store.queue.receive(QUEUES); next; next = await sim.store.queue.receive(QUEUES))
    sim.waiting.push(next);
  return { ...fixture, sim };
}

/** DynamoDB's limit. */
const ITEMS_PER_WRITE = 25;

function withBinaryBody(item) {
  if (!item.body) return item;
  return { ...item, body: { B: Buffer.from(item.body.B, 'base64') } };
}

async function restoreAws(items, files) {
  const { s3, dynamo, stop } = await emptyAws();
  onTestFinished(stop);
  for (const batch of inBatches(items, ITEMS_PER_WRITE)) {
    const puts = batch.map((item) => ({ PutRequest: { Item: withBinaryBody(item) } }));
    await dynamo.send(new BatchWriteItemCommand({ RequestItems: { [TABLE]: puts } }));
  }
  const blobs = s3Blobs(s3, BUCKET);
  for (const [key, content] of files) await blobs.write(key, content);
  return { blobs, table: dynamoTable(dynamo, TABLE) };
}
