import { Stack } from 'aws-cdk-lib';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import { PolicyStatement, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { Construct } from 'constructs';
import { ROWS } from '../shared/platform/keys.ts';
import type { Access } from './functions.ts';

export function rowStatements(
  { tableArn }: ITable,
  { read, write, remove = [] }: Access,
  hasBarriers: boolean,
): PolicyStatement[] {
  const statements: PolicyStatement[] = [];
  function allow(actions: string[], keys: string[]): void {
    if (keys.length === 0) return;
    const conditions = { 'ForAllValues:StringLike': { 'dynamodb:LeadingKeys': keys } };
    statements.push(new PolicyStatement({ actions, resources: [tableArn], conditions }));
  }
  allow(['dynamodb:GetItem', 'dynamodb:BatchGetItem', 'dynamodb:Query'], read);
  allow(['dynamodb:PutItem'], write);
  if (hasBarriers) allow(['dynamodb:UpdateItem'], [`${ROWS.scratch}*`]);
  allow(['dynamodb:DeleteItem'], remove);
  return statements;
}

export function blobStatements(bucket: IBucket, { read, write, remove = [] }: Access): PolicyStatement[] {
  const onObjects: PolicyStatement[] = [];
  function allow(actions: string[], keys: string[]): void {
    if (keys.length === 0) return;
    onObjects.push(new PolicyStatement({ actions, resources: keys.map((key) => bucket.arnForObjects(key)) }));
  }
  allow(['s3:GetObject'], read);
  allow(['s3:PutObject', 's3:AbortMultipartUpload'], write);
  allow(['s3:DeleteObject'], remove);
  // Without this, S3 answers 403 for an object that is merely missing.
  return [...onObjects, new PolicyStatement({ actions: ['s3:ListBucket'], resources: [bucket.bucketArn] })];
}

/** https://docs.aws.amazon.com/lambda/latest/dg/configuration-vpc.html#configuration-vpc-permissions */
export function networkStatement(): PolicyStatement {
  const actions = [
    'CreateNetworkInterface',
    'DescribeNetworkInterfaces',
    'DescribeSubnets',
    'DeleteNetworkInterface',
    'AssignPrivateIpAddresses',
    'UnassignPrivateIpAddresses',
  ];
  return new PolicyStatement({ actions: actions.map((action) => `ec2:${action}`), resources: ['*'] });
}

/** Lets S3 send events, CloudWatch send alarms, and Logs store logs under a customer key, for this account only. */
export function grantServices(scope: Construct, key: IKey): void {
  const { account, partition, region } = Stack.of(scope);
  for (const service of ['s3', 'cloudwatch']) {
    const conditions = { StringEquals: { 'aws:SourceAccount': account } };
    key.grant(new ServicePrincipal(`${service}.amazonaws.com`, { conditions }), 'kms:Decrypt', 'kms:GenerateDataKey*');
  }
  const conditions = {
    ArnLike: { 'kms:EncryptionContext:aws:logs:arn': `arn:${partition}:logs:${region}:${account}:*` },
  };
  const logs = new ServicePrincipal(`logs.${region}.amazonaws.com`, { conditions });
  key.grant(logs, 'kms:Encrypt', 'kms:Decrypt', 'kms:ReEncrypt*', 'kms:GenerateDataKey*', 'kms:DescribeKey');
}
