import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { policyOf } from '../support/aws/permissions.ts';
import { readTemplate, resolvedResources } from '../support/aws/template.ts';
import { ASSEMBLY } from '../support/synthesize.ts';

const resources = resolvedResources();

test('the operator route needs IAM, and the only other leaves its tokens to the function', () => {
  expect(resources('AWS::ApiGatewayV2::Route').map((route) => [route.RouteKey, route.AuthorizationType])).toEqual([
    ['ANY /fhir/{proxy+}', 'NONE'],
    ['ANY /operator/fhir/{proxy+}', 'AWS_IAM'],
    ['ANY /fhir', 'NONE'],
    ['ANY /operator/fhir', 'AWS_IAM'],
  ]);
});

test('every stage has a dead-letter queue, partial batch failures, and six times its timeout to answer', () => {
  const mappings = resources('AWS::Lambda::EventSourceMapping');
  expect(mappings).toHaveLength(6);
  for (const { EventSourceArn, FunctionName, FunctionResponseTypes } of mappings) {
    const queue = resources('AWS::SQS::Queue').find(({ arn }) => arn === EventSourceArn);
    const lambda = resources('AWS::Lambda::Function').find(({ name }) => name === FunctionName);
    expect(FunctionResponseTypes).toEqual(['ReportBatchItemFailures']);
    expect(queue.RedrivePolicy.maxReceiveCount).toBeGreaterThanOrEqual(5);
    expect(queue.VisibilityTimeout).toBe(lambda.Timeout * 6);
    expect([lambda.Runtime, ...lambda.Architectures]).toEqual(['nodejs24.x', 'arm64']);
  }
});

test('nothing that Rosterline writes to the bucket triggers a job', () => {
  const [{ NotificationConfiguration }] = resources('Custom::S3BucketNotifications');
  const prefixes = NotificationConfiguration.QueueConfigurations.map(
    ({ Filter }) => Filter.Key.FilterRules.find(({ Name }) => Name === 'prefix').Value,
  );

  expect(prefixes).toEqual(['inbox/', 'batches/']);
});

test('data outlives the stack, can be recovered, and moves only over TLS', () => {
  const stores = Object.values(readTemplate().Resources).filter(({ Type }) =>
    ['AWS::S3::Bucket', 'AWS::DynamoDB::Table'].includes(Type),
  );
  const refusesPlain = ({ PolicyDocument }) =>
    PolicyDocument.Statement.some(
      ({ Effect, Condition }) => Effect === 'Deny' && Condition.Bool['aws:SecureTransport'] === 'false',
    );

  expect(stores.map(({ DeletionPolicy }) => DeletionPolicy)).toEqual(['Retain', 'Retain', 'Retain']);
  expect(resources('AWS::DynamoDB::Table')).toMatchObject([
    {
      PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true },
      TimeToLiveSpecification: { Enabled: true },
    },
  ]);
  expect(
    ['S3::Bucket', 'SQS::Queue'].map((type) => resources(`AWS::${type}Policy`).filter(refusesPlain).length),
  ).toEqual([2, 12]);
});

test('each function has its own role, with no wildcard for an action or a whole resource', () => {
  const functions = resources('AWS::Lambda::Function').filter(({ Environment }) => Environment);
  const statements = functions.flatMap(({ name }) => policyOf(resources, name).Statement);

  expect(new Set(functions.map(({ Role }) => Role)).size).toBe(8);
  expect(
    statements.filter(({ Action, Resource }) => `${Action}`.includes('*') || [Resource].flat().includes('*')),
  ).toEqual([]);
});

test('only the functions that read the definitions carry them', () => {
  const carriers = resources('AWS::Lambda::Function').filter(
    ({ asset }) => asset && existsSync(join(ASSEMBLY, asset, 'definitions/R4.json')),
  );

  const readers = resources('AWS::Lambda::Function').filter(
    ({ Environment, asset }) =>
      Environment && readFileSync(join(ASSEMBLY, asset, 'index.mjs'), 'utf8').includes('./definitions/'),
  );

  expect(readers).toEqual(carriers);
  expect(carriers.map(({ name }) => /pipeline(.*)function/.exec(name)[1]).sort()).toEqual([
    'api',
    'finalize',
    'load',
    'start',
    'window',
  ]);
});

test('the API is throttled and logged, and every alarm tells someone', () => {
  expect(resources('AWS::ApiGatewayV2::Stage')).toMatchObject([
    {
      DefaultRouteSettings: { ThrottlingRateLimit: 200 },
      AccessLogSettings: { Format: expect.stringContaining('$context.path') },
    },
  ]);
  expect(resources('AWS::CloudWatch::Alarm').map(({ AlarmActions }) => AlarmActions.length)).toEqual([1, 1, 1, 1]);
});
