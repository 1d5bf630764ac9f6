import { Annotations, Duration, RemovalPolicy } from 'aws-cdk-lib';
import { AttributeType, BillingMode, Table, TableEncryption } from 'aws-cdk-lib/aws-dynamodb';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { BlockPublicAccess, Bucket, BucketEncryption, type IBucket } from 'aws-cdk-lib/aws-s3';
import type { Construct } from 'constructs';
import { EXPIRY_DAYS } from '../shared/jobs/admission.ts';
import { acknowledge } from './exceptions.ts';
import { NEW_TABLE_UNITS } from './throughput.ts';

/** As far back as point-in-time recovery goes, so that a restored table finds the blobs that it points at. */
const RECOVERY_DAYS = 35;

const GUARDED = {
  blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
  enforceSSL: true,
  versioned: true,
  removalPolicy: RemovalPolicy.RETAIN,
};

export function createBucket(scope: Construct, encryptionKey: IKey | undefined): Bucket {
  const logs = new Bucket(scope, 'AccessLogs', {
    ...GUARDED,
    encryption: BucketEncryption.S3_MANAGED,
    lifecycleRules: [{ expiration: Duration.days(365), noncurrentVersionExpiration: Duration.days(1) }],
  });
  acknowledge(logs, 'accessLogs');
  const encryption = encryptionKey
    ? { encryptionKey, bucketKeyEnabled: true }
    : { encryption: BucketEncryption.S3_MANAGED };
  const bucket = new Bucket(scope, 'Bucket', {
    ...GUARDED,
    ...encryption,
    serverAccessLogsBucket: logs,
    lifecycleRules: [
      {
        abortIncompleteMultipartUploadAfter: Duration.days(1),
        noncurrentVersionExpiration: Duration.days(RECOVERY_DAYS),
        expiredObjectDeleteMarker: true,
      },
    ],
  });
  acknowledge(bucket, 'bucket');
  return bucket;
}

/** Working data and results expire. A bucket that is only referred to has to be given these rules by its owner. */
export function addExpiry(scope: Construct, bucket: IBucket): void {
  for (const [prefix, days] of Object.entries(EXPIRY_DAYS)) {
    const rule = { prefix, expiration: Duration.days(days), noncurrentVersionExpiration: Duration.days(1) };
    if (bucket instanceof Bucket) {
      bucket.addLifecycleRule(rule);
    } else {
      Annotations.of(scope).addWarning(`Give the bucket a lifecycle rule that expires ${prefix} after ${days} days.`);
    }
  }
}

export function createTable(scope: Construct, encryptionKey: IKey | undefined, writeUnitsPerSecond = 0): Table {
  const table = new Table(scope, 'Table', {
    partitionKey: { name: 'pk', type: AttributeType.STRING },
    sortKey: { name: 'sk', type: AttributeType.STRING },
    billingMode: BillingMode.PAY_PER_REQUEST,
    warmThroughput: writeUnitsPerSecond > NEW_TABLE_UNITS ? { writeUnitsPerSecond } : undefined,
    encryption: encryptionKey ? TableEncryption.CUSTOMER_MANAGED : TableEncryption.DEFAULT,
    encryptionKey,
    timeToLiveAttribute: 'expires',
    pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true },
    deletionProtection: true,
    removalPolicy: RemovalPolicy.RETAIN,
  });
  acknowledge(table, 'table');
  return table;
}
