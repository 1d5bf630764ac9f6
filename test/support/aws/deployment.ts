import { setTimeout as sleep } from 'node:timers/promises';
import { ListObjectsV2Command } from '@aws-sdk/client-s3';
import { DeleteMessageCommand, ReceiveMessageCommand, SendMessageCommand } from '@aws-sdk/client-sqs';
import { listenOnLoopback, readBody } from '../../../cli/http-server.ts';
import { dynamoTable } from '../../../shared/platform/aws/dynamo-table.ts';
import { s3Blobs } from '../../../shared/platform/aws/s3-blobs.ts';
import { startEmulators } from './emulators.ts';
import { lambdaPool } from './lambda-pool.ts';
import { deniedCalls, distinctCalls, policyOf } from './permissions.ts';
import { provision, wipe } from './provision.ts';
import { resolvedResources } from './template.ts';

const POLLERS = 2;
const LONG_POLL_SECONDS = 20;

/** A sweep costs as much as a small job, so it comes soon only when the queues are quiet and a test may be waiting for it. */
const SWEEP_MS = { whenQuiet: 2000, whenBusy: 10_000 };
const QUIET_AFTER_MS = 300;

async function startAccount(resources, functions) {
  const [calls, logs] = [[], []];
  const emulators = await startEmulators((call) => void (call.caller?.startsWith('rosterline') && calls.push(call)));
  await provision(emulators, resources);
  const pools = new Map(
    functions.map((spec) => [spec.name, lambdaPool(spec, emulators.env, (line) => logs.push(line))]),
  );
  return { calls, logs, emulators, pools };
}

/** Cold functions take much of a test file's time, so a `warm` deployment leaves its own to the next, with nothing stored. */
let spare: Awaited<ReturnType<typeof startAccount>> | undefined;

/**
 * The synthesized stack on emulators. Everything is wired from the template, and the code is the bundles that CDK built.
 * This file stands in for what AWS itself does: event source mappings, the schedule, and API Gateway.
 * When it stops, it checks every call that a function made against that function's policy.
 */
export async function deployOnEmulators({ sweeps = true, jobDefaults, warm = false } = {}) {
  const resources = resolvedResources();
  const [messages, faults, authorizations] = [[], [], []];
  const functions = resources('AWS::Lambda::Function').filter(
    ({ Environment }) => Environment?.Variables.ROSTERLINE_TABLE,
  );
  for (const { Variables } of jobDefaults ? functions.map(({ Environment }) => Environment) : [])
    Variables.ROSTERLINE_SETTINGS = JSON.stringify({ ...JSON.parse(Variables.ROSTERLINE_SETTINGS), jobDefaults });
  const account = (warm && spare) || (await startAccount(resources, functions));
  if (warm) spare = undefined;
  const { calls, logs, emulators, pools } = account;
  const stop = new AbortController();
  const longPolls = new Set();
  const queueWork = { running: 0, lastEnded: 0 };

  async function poll({ EventSourceArn, FunctionName, BatchSize, FunctionResponseTypes }) {
    const QueueUrl = resources('AWS::SQS::Queue').find(({ arn }) => arn === EventSourceArn).ref;
    const receive = {
      QueueUrl,
      MaxNumberOfMessages: BatchSize,
      WaitTimeSeconds: LONG_POLL_SECONDS,
      MessageSystemAttributeNames: ['All'],
    };
    while (!stop.signal.aborted) {
      longPolls.add(receive);
      const { Messages = [] } = await emulators.sqs
        .send(new ReceiveMessageCommand(receive))
        .finally(() => longPolls.delete(receive));
      if (stop.signal.aborted || Messages.length === 0) continue;
      messages.push(...Messages.map(({ Body }) => ({ QueueUrl, MessageBody: Body })));
      const Records = Messages.map(({ MessageId, ReceiptHandle, Body, Attributes }) => ({
        messageId: MessageId,
        receiptHandle: ReceiptHandle,
        body: Body,
        attributes: Attributes,
        eventSource: 'aws:sqs',
        eventSourceARN: EventSourceArn,
      }));
      queueWork.running++;
      const { batchItemFailures } = await pools.get(FunctionName).invoke({ Records });
      queueWork.running--;
      queueWork.lastEnded = Date.now();
      const failed = FunctionResponseTypes?.includes('ReportBatchItemFailures') ? batchItemFailures : [];
      for (const { MessageId, ReceiptHandle } of Messages) {
        if (failed.some(({ itemIdentifier }) => itemIdentifier === MessageId)) continue;
        await emulators.sqs.send(new DeleteMessageCommand({ QueueUrl, ReceiptHandle }));
      }
    }
  }

  /** A poll that was merely aborted would stay in the emulator, and take a message of the next deployment. */
  async function endLongPolls() {
    while (longPolls.size > 0) {
      for (const { QueueUrl } of longPolls) {
        await emulators.sqs.send(new SendMessageCommand({ QueueUrl, MessageBody: 'stop' }));
      }
    }
  }

  async function schedule({ Targets }) {
    let lastSweep = Date.now();
    while (await sleep(100, true, { signal: stop.signal }).catch(() => false)) {
      const isQuiet = queueWork.running === 0 && Date.now() - queueWork.lastEnded > QUIET_AFTER_MS;
      const interval = isQuiet ? SWEEP_MS.whenQuiet : SWEEP_MS.whenBusy;
      if (Date.now() - lastSweep < interval) continue;
      await pools.get(Targets[0].Arn).invoke({ source: 'aws.events' });
      lastSweep = Date.now();
    }
  }

  const loops = [
    ...resources('AWS::Lambda::EventSourceMapping').flatMap((mapping) =>
      Array.from({ length: POLLERS }, () => poll(mapping)),
    ),
    ...(sweeps ? resources('AWS::Events::Rule').map(schedule) : []),
  ].map((loop) => loop.catch((error) => faults.push(error)));

  const api = pools.get(resources('AWS::ApiGatewayV2::Integration')[0].IntegrationUri);
  const gateway = await listenOnLoopback(0, async (request, response) => {
    const [rawPath, rawQueryString = ''] = request.url.split(/\?(.*)/s);
    const route = resources('AWS::ApiGatewayV2::Route').find(({ RouteKey }) =>
      rawPath.startsWith(RouteKey.replace(/^ANY |\{proxy\+\}$/g, '')),
    );
    if (!route) return void response.writeHead(404).end('{"message":"Not Found"}');
    // Whoever comes by an IAM route is taken to have passed: checking signatures is AWS's part.
    const authorizer =
      route.AuthorizationType === 'AWS_IAM' ? { iam: { userArn: 'arn:aws:iam::000000000000:user/test' } } : undefined;
    authorizations.push(request.headers.authorization);
    const result = await api.invoke({
      version: '2.0',
      rawPath,
      rawQueryString,
      headers: { ...request.headers, 'x-forwarded-proto': 'http' },
      requestContext: { authorizer, domainName: request.headers.host, http: { method: request.method } },
      body: (await readBody(request, 10 * 1024 * 1024)).toString('base64'),
      isBase64Encoded: true,
    });
    if (JSON.stringify(result).length > 6 * 1024 * 1024) throw new Error('Lambda would refuse a response this large.');
    response.writeHead(result.statusCode, result.headers);
    response.end(Buffer.from(result.body ?? '', result.isBase64Encoded ? 'base64' : 'utf8'));
  });

  const { ROSTERLINE_BUCKET: bucket, ROSTERLINE_TABLE: table } = functions[0].Environment.Variables;
  const blobs = s3Blobs(emulators.s3, bucket);
  return {
    base: `${gateway.origin}/operator/fhir`,
    clientBase: async () => `${gateway.origin}/fhir`,
    authorizations,
    calls,
    pools,
    bucket,
    emulators,
    logs,
    messages,
    blobs,
    table: dynamoTable(emulators.dynamo, table),
    upload: (key, content) => blobs.write(key, Buffer.from(content)),
    async list(Prefix) {
      const { Contents = [] } = await emulators.s3.send(new ListObjectsV2Command({ Bucket: bucket, Prefix }));
      return Contents.map(({ Key }) => Key);
    },
    // Lambda may end its execution environments at any time between invocations.
    restart: () => Promise.all([...pools.values()].map((pool) => pool.retireIdle())),
    async announceUploadsAgain() {
      for (const message of messages.filter(({ MessageBody }) => MessageBody.includes('aws:s3'))) {
        await emulators.sqs.send(new SendMessageCommand(message));
      }
    },
    async stop() {
      stop.abort();
      await endLongPolls();
      await Promise.all(loops);
      await gateway[Symbol.asyncDispose]();
      const made = distinctCalls(calls);
      if (warm) {
        await wipe(emulators, resources);
        calls.length = logs.length = 0;
        spare = account;
      } else {
        await Promise.all([...pools.values()].map((pool) => pool.stop()));
        await emulators.stop();
      }
      if (faults.length > 0) throw faults[0];
      const denied = await deniedCalls(made, (caller) => policyOf(resources, caller));
      if (denied.length > 0) throw new Error(`IAM would have denied:\n${denied.join('\n')}`);
    },
  };
}
