import { randomBytes } from 'node:crypto';
import { DeleteMessageCommand, ReceiveMessageCommand } from '@aws-sdk/client-sqs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { dynamoTable } from '../../../shared/platform/aws/dynamo-table.ts';
import { s3Blobs } from '../../../shared/platform/aws/s3-blobs.ts';
import { sqsQueue } from '../../../shared/platform/aws/sqs-queue.ts';
import { embeddedPlatform } from '../../../shared/platform/embedded/platform.ts';
import { MAX_RECEIVES } from '../../../shared/platform/ports.ts';
import { meteredDynamo } from '../../capacity/dynamo.ts';
import { memoryBlobs } from '../../faults/memory-blobs.ts';
import { startEmulators } from '../../support/aws/emulators.ts';
import { provision } from '../../support/aws/provision.ts';
import { resolvedResources } from '../../support/aws/template.ts';
import { times } from '../../support/data/resources.ts';
import { makeFolder, removeFolder } from '../../support/files.ts';

async function aws() {
  const emulators = await startEmulators();
  const resources = resolvedResources();
  await provision(emulators, resources);
  const urlOf = (part) => resources('AWS::SQS::Queue').find(({ name }) => name.includes(part)).ref;
  const queue = sqsQueue(emulators.sqs, (name) => urlOf(`${name}queue`));
  async function take(QueueUrl) {
    const request = new ReceiveMessageCommand({ QueueUrl, MessageSystemAttributeNames: ['All'] });
    return (await emulators.sqs.send(request)).Messages?.[0];
  }
  return {
    blobs: s3Blobs(emulators.s3, resources('AWS::S3::Bucket')[0].name),
    table: dynamoTable(emulators.dynamo, resources('AWS::DynamoDB::Table')[0].name),
    queue,
    async receive(name) {
      const QueueUrl = urlOf(`${name}queue`);
      const taken = await take(QueueUrl);
      return (
        taken && {
          message: JSON.parse(taken.Body),
          attempt: Number(taken.Attributes.ApproximateReceiveCount),
          acknowledge: () =>
            emulators.sqs.send(new DeleteMessageCommand({ QueueUrl, ReceiptHandle: taken.ReceiptHandle })),
          postpone: (seconds) => queue.postpone(name, taken.ReceiptHandle, seconds),
        }
      );
    },
    hasDeadLetter: async (name) => Boolean(await take(urlOf(`${name}deadletters`))),
    stop: emulators.stop,
  };
}

async function embedded() {
  const folder = makeFolder();
  const platform = embeddedPlatform(folder, console);
  const { queue } = platform;
  return {
    ...platform,
    async receive(name) {
      const taken = await queue.receive([name]);
      return (
        taken && {
          ...taken,
          acknowledge: () => queue.acknowledge(taken),
          postpone: (seconds) => queue.postpone(taken, seconds),
        }
      );
    },
    hasDeadLetter: async (name) => queue.deadLetters(name) > 0,
    stop() {
      platform[Symbol.dispose]();
      removeFolder(folder);
    },
  };
}

const UNLIMITED = { take: () => true };

describe.each([
  ['AWS', aws],
  ['embedded', embedded],
  [
    'simulated',
    async () => ({
      ...(await embedded()),
      blobs: memoryBlobs(),
      table: dynamoTable(meteredDynamo({ writes: UNLIMITED, reads: UNLIMITED, wait() {} }), 'table'),
    }),
  ],
])('the %s adapters', (_, start) => {
  const ports = {};
  beforeAll(async () => {
    Object.assign(ports, await start());
  });
  afterAll(() => ports.stop());
  const failure = (name) => expect.objectContaining({ name });

  test('a blob is read whole or by range, under any name', async () => {
    await ports.blobs.write('inbox/a b+é%20.txt', Buffer.from('0123456789'));

    expect(String(await ports.blobs.read('inbox/a b+é%20.txt'))).toBe('0123456789');
    expect(String(await ports.blobs.read('inbox/a b+é%20.txt', { range: { start: 2, end: 5 } }))).toBe('234');
  });

  test('an empty blob and an empty range give no bytes', async () => {
    await ports.blobs.write('inbox/empty', (async function* () {})());

    expect(await ports.blobs.stat('inbox/empty')).toMatchObject({ size: 0 });
    expect(await ports.blobs.read('inbox/empty', { range: { start: 0, end: 0 } })).toHaveLength(0);
  });

  test('a missing blob has no size and cannot be read', async () => {
    expect(await ports.blobs.stat('inbox/missing')).toBeUndefined();
    await expect(ports.blobs.read('inbox/missing')).rejects.toEqual(failure('BlobMissingError'));
  });

  test('a pinned read fails once the blob is replaced', async () => {
    await ports.blobs.write('inbox/pinned', Buffer.from('old'));
    const { etag } = await ports.blobs.stat('inbox/pinned');
    expect(String(await ports.blobs.read('inbox/pinned', { etag }))).toBe('old');

    await ports.blobs.write('inbox/pinned', Buffer.from('new'));

    await expect(ports.blobs.read('inbox/pinned', { etag })).rejects.toEqual(failure('BlobChangedError'));
  });

  test('a long stream is written whole, and one that breaks leaves nothing', async () => {
    const chunks = times(20, () => randomBytes(2 ** 20));
    async function* source(breaks) {
      yield* chunks;
      if (breaks) throw new Error('cut');
    }

    await ports.blobs.write('staging/long', source(false));
    await expect(ports.blobs.write('staging/broken', source(true))).rejects.toThrow('cut');

    expect(Buffer.concat(await Array.fromAsync(ports.blobs.stream('staging/long'))).equals(Buffer.concat(chunks))).toBe(
      true,
    );
    expect(await ports.blobs.stat('staging/broken')).toBeUndefined();
  });

  test('removing a folder spares its namesakes', async () => {
    for (const key of ['staging/a/1', 'staging/a/b/2', 'staging/ab/3']) await ports.blobs.write(key, Buffer.from('x'));

    await ports.blobs.removeFolder('staging/a');

    expect(await ports.blobs.stat('staging/a/1')).toBeUndefined();
    expect(await ports.blobs.stat('staging/a/b/2')).toBeUndefined();
    expect(await ports.blobs.stat('staging/ab/3')).toMatchObject({ size: 1 });
  });

  test('a list has the blobs directly in a folder', async () => {
    for (const key of ['batches/a/1 é', 'batches/a/b/2', 'batches/ab/3'])
      await ports.blobs.write(key, Buffer.from('x'));

    expect(await ports.blobs.list('batches/a/')).toEqual(['1 é']);
    expect(await ports.blobs.list('batches/none/')).toEqual([]);
  });

  test('of several conditional puts on one revision, one wins', async () => {
    const key = { pk: 'race', sk: 'x' };
    for (const ifRevision of [0, 1]) {
      const results = await Promise.all(times(5, (data) => ports.table.put({ ...key, data, ifRevision })));

      expect(results.filter(Boolean)).toHaveLength(1);
      expect(await ports.table.get(key)).toMatchObject({ revision: ifRevision + 1, data: results.indexOf(true) });
    }
  });

  test('a batch get answers in order, with gaps, repeats and bodies', async () => {
    const body = randomBytes(300 * 1024);
    const key = (n) => ({ pk: `batch/${n}`, sk: 'x' });
    await ports.table.putMany(times(250, (n) => ({ ...key(n), data: { n, é: '😀' }, body: n < 8 ? body : undefined })));

    const rows = await ports.table.getMany([key(999), key(3), ...times(250, key)]);

    expect(rows.map((row) => row?.data.n)).toEqual([undefined, 3, ...times(250, (n) => n)]);
    expect(rows[1].body.equals(body)).toBe(true);
    expect(rows[1].data.é).toBe('😀');
    expect(rows.at(-1).body).toBeUndefined();
  });

  test('a set counts distinct members', async () => {
    const key = { pk: 'set', sk: 'x' };
    const sizes = [];
    for (const member of [0, 5, 0, 7]) sizes.push(await ports.table.addToSet(key, member, Date.now() + 60_000));

    expect(sizes).toEqual([1, 2, 2, 3]);
    expect((await ports.table.get(key)).data.sort()).toEqual([0, 5, 7]);
  });

  test('a query goes by prefix, in either direction, from any point', async () => {
    await ports.table.putMany(['a/1', 'b/1', 'b/2', 'b/3', 'c/1'].map((sk) => ({ pk: 'query', sk, data: {} })));
    await ports.table.remove({ pk: 'query', sk: 'c/1' });
    const keys = async (query) => (await ports.table.query({ pk: 'query', limit: 9, ...query })).map(({ sk }) => sk);

    expect(await keys({})).toEqual(['a/1', 'b/1', 'b/2', 'b/3']);
    expect(await keys({ prefix: 'b/', after: 'b/1' })).toEqual(['b/2', 'b/3']);
    expect(await keys({ prefix: 'b/', after: 'b/3', descending: true })).toEqual(['b/2', 'b/1']);
    expect(await keys({ descending: true, limit: 1 })).toEqual(['b/3']);
  });

  test('every message arrives, and stays away while it is held', async () => {
    await ports.queue.send(
      'load',
      times(25, (n) => ({ n })),
    );

    const taken = [];
    for (let next = await ports.receive('load'); next; next = await ports.receive('load')) taken.push(next);
    for (const message of taken) await message.acknowledge();

    expect(taken.map(({ message }) => message.n).sort((a, b) => a - b)).toEqual(times(25, (n) => n));
  });

  test('a message that keeps coming back counts its attempts and ends as a dead letter', async () => {
    await ports.queue.send('plan', [{}]);

    const attempts = [];
    for (let next = await ports.receive('plan'); next; next = await ports.receive('plan')) {
      attempts.push(next.attempt);
      await next.postpone(0);
    }

    expect(attempts).toEqual(times(MAX_RECEIVES, (n) => n + 1));
    expect(await ports.hasDeadLetter('plan')).toBe(true);
  });
});
