import { App, CfnOutput, Stack } from 'aws-cdk-lib';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import * as z from 'zod';
import { settingsSchema } from '../shared/settings.ts';
import { Rosterline } from './rosterline.ts';

const app = new App();
const stack = new Stack(app, 'Rosterline');

// An object from cdk.json, or JSON text from `--context`.
const context: unknown = app.node.tryGetContext('rosterline') ?? {};
const { inputBuckets, ...props } = settingsSchema
  .omit({ ownBucket: true, allowLoopback: true })
  .extend({ packages: z.array(z.string()).optional() })
  .parse(typeof context === 'string' ? JSON.parse(context) : context);

const rosterline = new Rosterline(stack, 'Rosterline', {
  ...props,
  inputBuckets: inputBuckets.map((name) => Bucket.fromBucketName(stack, `Input-${name}`, name)),
});

new CfnOutput(stack, 'BucketName', { value: rosterline.bucket.bucketName });
new CfnOutput(stack, 'BaseUrl', { value: rosterline.baseUrl });
new CfnOutput(stack, 'OperatorUrl', { value: rosterline.operatorUrl });
