import { App, Stack, Validations } from 'aws-cdk-lib';
import { Annotations, Match, Template } from 'aws-cdk-lib/assertions';
import { Table } from 'aws-cdk-lib/aws-dynamodb';
import { Vpc } from 'aws-cdk-lib/aws-ec2';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { AwsSolutionsChecks, HIPAASecurityChecks } from 'cdk-nag';
import { expect, test } from 'vitest';
import { Rosterline } from '../../infra/rosterline.ts';
import { deniedCalls, policyOf } from '../support/aws/permissions.ts';
import { resolvedResources } from '../support/aws/template.ts';
import { folderWith } from '../support/files.ts';

function stackWith(propsFor) {
  const context = {
    'aws:cdk:bundling-stacks': [],
    '@aws-cdk/aws-s3:serverAccessLogsUseBucketPolicy': true,
    '@aws-cdk/core:validateAgainstDefaultRules': true,
  };
  const app = new App({ outdir: folderWith(), context });
  Validations.of(app).addPlugins(new AwsSolutionsChecks(app), new HIPAASecurityChecks(app));
  const stack = new Stack(app, 'Theirs');
  return { stack, rosterline: new Rosterline(stack, 'Rosters', propsFor(stack)) };
}

const synthesize = (propsFor) => Template.fromStack(stackWith(propsFor).stack);
const keyArn = (id) => `arn:aws:kms:us-east-1:000000000000:key/00000000-0000-0000-0000-${id.padStart(12, '0')}`;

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

test("a restored table, a sender's key and a VPC are open to just the functions that need them", async () => {
  const { stack, rosterline } = stackWith((stack) => ({
    table: Table.fromTableAttributes(stack, 'Restored', {
      tableName: 'restored',
      encryptionKey: Key.fromKeyArn(stack, 'TableKey', keyArn('1')),
    }),
    inputBuckets: [Bucket.fromBucketName(stack, 'Sender', 'sender')],
    inputKeys: [Key.fromKeyArn(stack, 'SenderKey', keyArn('2'))],
    vpc: Vpc.fromVpcAttributes(stack, 'Vpc', {
      vpcId: 'vpc-0123456789abcdef0',
      availabilityZones: ['a'],
      privateSubnetIds: ['subnet-0123456789abcdef0'],
    }),
    privateHosts: ['hooks.internal'],
    maxWriteUnitsPerSecond: 10_000,
  }));
  const resources = resolvedResources(Template.fromStack(stack).toJSON());
  const functions = resources('AWS::Lambda::Function').filter(({ Environment }) => Environment);
  const names = (some) => some.map(({ name }) => /pipeline(.*)function/.exec(name)[1]).sort();
  async function whoMay(action, resource, keys) {
    const may = [];
    for (const one of functions) {
      const denied = await deniedCalls([{ caller: one.name, action, resource, keys }], (caller) =>
        policyOf(resources, caller),
      );
      if (denied.length === 0) may.push(one);
    }
    return names(may);
  }

  const readers = await whoMay('s3:GetObject', 'arn:aws:s3:::sender/a');
  expect(readers).toEqual(['api', 'start', 'window']);
  expect(await whoMay('kms:Decrypt', keyArn('2'))).toEqual(readers);
  expect(rosterline.readerRoles.map(({ node }) => node.id).sort()).toEqual(readers.map((name) => `${name}Role`));
  expect(await whoMay('kms:Decrypt', keyArn('1'))).toEqual(names(functions));
  const whoMayWrite = (key) =>
    whoMay('dynamodb:PutItem', 'arn:aws:dynamodb:us-east-1:000000000000:table/restored', [key]);
  expect(await whoMayWrite('Observation/a')).toEqual(['load']);
  // A revert deletes the Patients that only a wrong file made.
  expect(await whoMayWrite('Patient/a')).toEqual(['finalize', 'load']);
  expect(await whoMay('ec2:DescribeSubnets', '*')).toEqual(['api', 'deliver', 'start']);
  expect(names(functions.filter(({ VpcConfig }) => VpcConfig))).toEqual(['api', 'deliver', 'start']);
  expect(resources('AWS::DynamoDB::Table')).toEqual([]);
  expect(
    resources('AWS::Lambda::EventSourceMapping').find(({ FunctionName }) => FunctionName.includes('load'))
      .ScalingConfig,
  ).toEqual({ MaximumConcurrency: 12 });
});

test('what the construct cannot see to by itself is a warning, and a key of its own is none', () => {
  const warningsWith = (propsFor) =>
    Annotations.fromStack(stackWith(propsFor).stack)
      .findWarning('/Theirs/Rosters', Match.anyValue())
      .map(({ entry }) => entry.data);

  expect(
    warningsWith((stack) => ({
      encryptionKey: Key.fromKeyArn(stack, 'Key', keyArn('3')),
      table: Table.fromTableName(stack, 'Restored', 'restored'),
      privateHosts: ['hooks.internal'],
    })),
  ).toEqual(['An existing key', 'time to live', 'Without a vpc'].map((text) => expect.stringContaining(text)));
  expect(warningsWith((stack) => ({ encryptionKey: new Key(stack, 'Key', { enableKeyRotation: true }) }))).toEqual([]);
});
