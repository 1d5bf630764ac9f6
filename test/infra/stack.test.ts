import { expect, test } from 'vitest';
import { resolvedResources } from '../support/template.ts';

const resources = resolvedResources();

test('the operator route needs IAM, and the only other leaves its tokens to the function', () => {
  expect(resources('AWS::ApiGatewayV2::Route').map((route) => [route.RouteKey, route.AuthorizationType])).toEqual([
    ['ANY /fhir/{proxy+}', 'NONE'],
    ['ANY /operator/fhir/{proxy+}', 'AWS_IAM'],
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
