import { App, Stack, Validations } from 'aws-cdk-lib';
import { Match, Template } from 'aws-cdk-lib/assertions';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { AwsSolutionsChecks, HIPAASecurityChecks } from 'cdk-nag';
import { expect, test } from 'vitest';
import { Rosterline } from '../../infra/rosterline.ts';
import { folderWith } from '../support/files.ts';

function synthesize(propsFor) {
  const context = {
    'aws:cdk:bundling-stacks': [],
    '@aws-cdk/aws-s3:serverAccessLogsUseBucketPolicy': true,
    '@aws-cdk/core:validateAgainstDefaultRules': true,
  };
  const app = new App({ outdir: folderWith(), context });
  Validations.of(app).addPlugins(new AwsSolutionsChecks(app), new HIPAASecurityChecks(app));
  const stack = new Stack(app, 'Theirs');
  new Rosterline(stack, 'Rosters', propsFor(stack));
  return Template.fromStack(stack);
}

test('with a customer key, everything that holds data is encrypted with it, and cdk-nag still passes', () => {
  const template = synthesize((stack) => ({
    encryptionKey: new Key(stack, 'Key', { enableKeyRotation: true }),
    writeUnitsPerSecond: 30_000,
  }));

  const key = { 'Fn::GetAtt': [Match.stringLikeRegexp('^Key'), 'Arn'] };
  template.allResourcesProperties('AWS::SQS::Queue', { KmsMasterKeyId: key });
  template.allResourcesProperties('AWS::Logs::LogGroup', { KmsKeyId: key });
  template.allResourcesProperties('AWS::SNS::Topic', { KmsMasterKeyId: key });
  template.hasResourceProperties('AWS::DynamoDB::Table', {
    SSESpecification: { KMSMasterKeyId: key },
    WarmThroughput: { WriteUnitsPerSecond: 30_000 },
  });
  template.hasResourceProperties('AWS::Lambda::EventSourceMapping', {
    FunctionName: { Ref: Match.stringLikeRegexp('load') },
    ScalingConfig: { MaximumConcurrency: 40 },
  });
  expect(JSON.stringify(template.findResources('AWS::S3::Bucket'))).toContain('"SSEAlgorithm":"aws:kms"');
});

test('an existing bucket gets the triggers, and keeps the notifications that it has', () => {
  const template = synthesize((stack) => ({ bucket: Bucket.fromBucketName(stack, 'Existing', 'their-bucket') }));

  expect(template.findResources('AWS::S3::Bucket')).toEqual({});
  template.hasResourceProperties('Custom::S3BucketNotifications', { BucketName: 'their-bucket', Managed: false });
});
