import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { S3Client } from '@aws-sdk/client-s3';
import { SQSClient } from '@aws-sdk/client-sqs';
import { expect, test } from 'vitest';
import { readBody } from '../../../cli/http-server.ts';
import { dynamoTable } from '../../../shared/platform/aws/dynamo-table.ts';
import { s3Blobs } from '../../../shared/platform/aws/s3-blobs.ts';
import { sqsQueue } from '../../../shared/platform/aws/sqs-queue.ts';
import { passThrottlesOn, Throttle } from '../../../shared/platform/aws/throttling.ts';
import { times } from '../../support/data/resources.ts';
import { serveForTest } from '../../support/servers.ts';

// The emulators never misbehave, so here the real SDK talks to servers that do, in the ways that AWS documents.

const config = (endpoint) => ({
  endpoint,
  region: 'us-east-1',
  credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
});

const jsonService = (answer) =>
  serveForTest(async (request, response) => {
    const reply = answer(JSON.parse(await readBody(request, 2 ** 24)));
    response
      .writeHead(reply.__type ? 400 : 200, { 'content-type': 'application/x-amz-json-1.0' })
      .end(JSON.stringify(reply));
  });

const item = (key) => ({ ...key, format: { N: '1' }, rev: { N: '1' }, data: { S: JSON.stringify(key.pk.S) } });

test('a batch get that is throttled, and then answered a few keys at a time, gives every row', async () => {
  let requests = 0;
  const endpoint = await jsonService(({ RequestItems: { table } }) => {
    if (requests++ === 0) return { __type: 'com.amazonaws.dynamodb.v20120810#ProvisionedThroughputExceededException' };
    const rest = table.Keys.slice(7);
    return {
      Responses: { table: table.Keys.slice(0, 7).map(item) },
      UnprocessedKeys: rest.length > 0 ? { table: { Keys: rest } } : {},
    };
  });

  const rows = await dynamoTable(new DynamoDBClient(config(endpoint)), 'table').getMany(
    times(30, (n) => ({ pk: `${n}`, sk: 'x' })),
  );

  expect(rows.map(({ data }) => data)).toEqual(times(30, String));
});

test('no number of throttles is an error, nor uses up the retries that a real fault needs', async () => {
  function statusOf(request) {
    if (request <= 300) return 400;
    return request === 301 ? 500 : 200;
  }
  let requests = 0;
  const endpoint = await serveForTest((request, response) => {
    requests++;
    const status = statusOf(requests);
    const __type = { 400: 'ThrottlingException', 500: 'InternalServerError' }[status];
    request.resume();
    response.writeHead(status, { 'content-type': 'application/x-amz-json-1.0' }).end(JSON.stringify({ __type }));
  });
  const waits = [];
  const throttle = new Throttle({ now: () => 0, sleep: async (ms) => void waits.push(ms), deadline: () => 1e6 });
  const table = dynamoTable(passThrottlesOn(new DynamoDBClient(config(endpoint))), 'table', throttle);

  expect(await table.put({ pk: 'p', sk: 's', data: {} })).toBe(true);
  expect(requests).toBe(302);
  expect(waits).toHaveLength(300);
});

test('a query goes on past pages that are short or empty', async () => {
  const key = (n) => ({ pk: { S: 'p' }, sk: { S: `${n}` } });
  const pages = [
    { Items: [item(key(1))], LastEvaluatedKey: key(1) },
    { Items: [], LastEvaluatedKey: key(1) },
    { Items: [item(key(2))] },
  ];
  const table = dynamoTable(new DynamoDBClient(config(await jsonService(() => pages.shift()))), 'table');

  expect((await table.query({ pk: 'p', limit: 5 })).map(({ sk }) => sk)).toEqual(['1', '2']);
});

test('the messages of a batch that partly failed are sent again, and the others are not', async () => {
  const taken = [];
  const endpoint = await jsonService(({ Entries }) => {
    taken.push(...Entries.slice(0, 4).map(({ MessageBody }) => JSON.parse(MessageBody).n));
    return {
      Successful: [],
      Failed: Entries.slice(4).map(({ Id }) => ({ Id, Code: 'InternalError', SenderFault: false })),
    };
  });

  await sqsQueue(new SQSClient(config(endpoint)), () => `${endpoint}/queue`).send(
    'load',
    times(25, (n) => ({ n })),
  );

  expect(taken.sort((a, b) => a - b)).toEqual(times(25, (n) => n));
});

test.each([
  [
    'is cut',
    (response) => response.writeHead(206, { 'content-length': 10 }).write('01234', () => response.destroy()),
    'aborted',
  ],
  ['ends short', (response) => response.writeHead(206).end('01234'), '5 of 10 bytes'],
  ['stalls', (response) => response.writeHead(206, { 'content-length': 10 }).write('01234'), 'stalled'],
])('a body that %s is an error, never data', async (_, answer, message) => {
  const blobs = s3Blobs(new S3Client(config(await serveForTest((_, response) => answer(response)))), 'bucket', 100);

  await expect(blobs.read('key', { range: { start: 0, end: 10 } })).rejects.toThrow(message);
});
