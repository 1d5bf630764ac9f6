// `npm run smoke -- --server URL --bucket NAME`: checks a deployment from end to end, with invented data.
import { S3Client } from '@aws-sdk/client-s3';
import { Command } from 'commander';
import { remoteBackend } from '../cli/backend/remote.ts';
import { wholeNumber } from '../cli/options/flags.ts';
import { s3Blobs } from '../shared/platform/aws/s3-blobs.ts';
import { errorMessage } from '../shared/platform/errors.ts';
import { checksOf, type SmokeFlags } from './smoke/checks.ts';

const flags = new Command('npm run smoke --')
  .requiredOption('--server <url>', "the stack's OperatorUrl")
  .requiredOption('--bucket <name>', "the stack's BucketName")
  .option('--hook <url>', 'an address at which the stack reaches --port, such as a tunnel')
  .option('--port <n>', 'the port on loopback that takes the notification', wholeNumber(65535), 8081)
  .option('--patience <seconds>', 'how long each check may take', wholeNumber(3600), 180)
  .parse()
  .opts<SmokeFlags>();

const backend = await remoteBackend(flags.server, { data: '' }).catch((error: unknown) => {
  console.error(errorMessage(error));
  process.exit(2);
});
const region = /\.execute-api\.([^.]+)\./.exec(flags.server)?.[1];
const bucket = s3Blobs(new S3Client({ region }), flags.bucket);
const failed = new Set<string>();
for (const { name, needs, skipped, run, advice } of checksOf(flags, backend, bucket)) {
  if (skipped) {
    console.log(`skipped  ${name}: ${skipped}`);
    continue;
  }
  if (needs && failed.has(needs)) {
    failed.add(name);
    console.log(`skipped  ${name}: it needs "${needs}"`);
    continue;
  }
  const late = new Promise((_, reject) => {
    setTimeout(reject, flags.patience * 1000, new Error(`It had not happened after ${flags.patience} seconds.`));
  });
  try {
    await Promise.race([run(), late]);
    console.log(`ok       ${name}`);
  } catch (error) {
    failed.add(name);
    console.log(`FAILED   ${name}\n         ${errorMessage(error)}\n         ${advice}`);
  }
}
// A check that ran out of time is still waiting.
process.exit(failed.size > 0 ? 1 : 0);
