import { PolicyStatement, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { BucketNotificationDestinationType, type IBucketNotificationDestination } from 'aws-cdk-lib/aws-s3';
import type { Queue } from 'aws-cdk-lib/aws-sqs';

/** Like CDK's SqsDestination, which names the bucket in the queue's key policy: a cycle, when the bucket has that key too. */
export function uploadDestination(queue: Queue): IBucketNotificationDestination {
  return {
    bind(_scope, bucket) {
      const { policyDependable } = queue.addToResourcePolicy(
        new PolicyStatement({
          principals: [new ServicePrincipal('s3.amazonaws.com')],
          actions: ['sqs:SendMessage'],
          resources: [queue.queueArn],
          conditions: { ArnEquals: { 'aws:SourceArn': bucket.bucketRef.bucketArn } },
        }),
      );
      // S3 sends a test event as soon as it is told of the queue.
      return {
        arn: queue.queueArn,
        type: BucketNotificationDestinationType.QUEUE,
        dependencies: [policyDependable ?? queue],
      };
    },
  };
}
