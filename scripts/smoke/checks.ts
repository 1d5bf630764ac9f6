import { deepStrictEqual as same } from 'node:assert';
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { ask, askJson, type Backend } from '../../cli/backend/backend.ts';
import { awaitJob, jobOf } from '../../cli/backend/remote-job.ts';
import { startReceiver } from '../../cli/hooks/receiver.ts';
import { subscribe } from '../../cli/hooks/subscribe.ts';
import type { JobView } from '../../shared/api/jobs.ts';
import { isVersion, type Report } from '../../shared/imports/reports/report.ts';
import { OPERATOR_PATH } from '../../shared/platform/aws/environment.ts';
import { upTo } from '../../shared/platform/concurrently.ts';
import type { Blobs } from '../../shared/platform/ports.ts';
import type { Notification } from '../../shared/subscriptions/notification/read-notification.ts';
import { newSecret } from '../../shared/subscriptions/notification/signature.ts';

export interface SmokeFlags {
  server: string;
  bucket: string;
  hook?: string;
  port: number;
  patience: number;
}

export interface Check {
  name: string;
  /** The check that must have passed. */
  needs?: string;
  /** Why it is not run. */
  skipped?: string;
  run(): Promise<void>;
  /** Where to look if it fails. */
  advice: string;
}

const API = 'the API answers an operator';
const UPLOAD = 'an upload to the bucket is imported';

async function until<Value>(find: () => Promise<Value | undefined | false>): Promise<Value> {
  for (;;) {
    const found = await find();
    if (found) return found;
    await sleep(500);
  }
}

export function checksOf({ hook, port }: SmokeFlags, backend: Backend, bucket: Blobs): Check[] {
  const id = `smoke-${randomBytes(6).toString('hex')}`;
  const group = `Group/${id}`;
  const binary = `Binary/${id}`;
  const inboxKey = `inbox/${id}.ndjson`;
  const patients = upTo(3).map((n) => ({ resourceType: 'Patient', id: `${id}-${n}`, name: [{ family: 'Example' }] }));
  const roster = (...members: number[]): object => ({
    resourceType: 'Group',
    id,
    type: 'person',
    actual: true,
    member: members.map((n) => ({ entity: { reference: `Patient/${id}-${n}` } })),
  });
  const ndjson = (resources: object[]): Buffer =>
    Buffer.from(resources.map((one) => `${JSON.stringify(one)}\n`).join(''));

  async function finished(job: string): Promise<Report | undefined> {
    const { status, error, report } = await awaitJob(backend, job);
    if (status !== 'completed') throw new Error(`Job ${job} ${status}: ${error}`);
    if (report?.counts.rejected) throw new Error(`Job ${job} rejected a line: ${report.issues[0]?.message}`);
    return report;
  }

  async function send(...parts: Buffer[]): Promise<Report | undefined> {
    for (const [at, body] of parts.entries()) await ask(backend, `$uploads/${id}/${at}`, { method: 'PUT', body });
    const body = JSON.stringify({ input: [{ url: `upload:${id}?parts=${parts.length}`, keep: false }], maxDrop: 100 });
    const accepted = await ask(backend, '$import', { method: 'POST', body });
    return finished(jobOf(accepted));
  }

  /** The job that has imported the upload, once it has written its report. */
  async function jobOfUpload(): Promise<string | undefined> {
    const { jobs } = await askJson<{ jobs: JobView[] }>(backend, '$jobs');
    for (const { job } of jobs) {
      if (await bucket.stat(`reports/${inboxKey}/${job}/report.json`)) return job;
    }
    return undefined;
  }

  return [
    {
      name: API,
      advice:
        "--server must be the OperatorUrl, and your credentials need execute-api:Invoke. See the api function's log.",
      async run() {
        await ask(backend, '$jobs?_count=1');
      },
    },
    {
      name: 'the API refuses a caller with no token',
      needs: API,
      advice: 'Anyone can read this store. --server must be the OperatorUrl of a stack.',
      async run() {
        const publicBase = backend.base.replace(OPERATOR_PATH, '/fhir');
        const response = await fetch(`${publicBase}/Group`);
        same(response.status, 401);
      },
    },
    {
      name: UPLOAD,
      needs: API,
      advice: "Check --bucket, your right to write to inbox/, the bucket's notifications and the start function's log.",
      async run() {
        await bucket.write(inboxKey, ndjson([...patients, roster(0, 1)]));
        const job = await until(jobOfUpload);
        const report = await finished(job);
        same(report?.counts.created, 4);
      },
    },
    {
      name: "a roster's next version says who joined and left",
      needs: UPLOAD,
      advice: 'See `rosterline jobs`, and the logs of the start and finalize functions.',
      async run() {
        const report = await send(ndjson([roster(1, 2)]));
        const { version, added, removed } = report?.groups.find(isVersion) ?? {};
        same({ version, added, removed }, { version: '2', added: 1, removed: 1 });
      },
    },
    {
      name: "a roster's data is exported, and fetched by a direct link",
      needs: UPLOAD,
      advice:
        "See the logs of the plan and load functions. If S3 refused the link, see the bucket's policy and its key's.",
      async run() {
        const headers = { prefer: 'respond-async, direct-links' };
        const job = jobOf(await ask(backend, `${group}/$export?_type=Patient`, { headers }));
        await finished(job);
        const { output } = await askJson<{ output: { url: string }[] }>(backend, `$export-status/${job}`);
        const file = await fetch(output[0]?.url ?? '');
        const lines = (await file.text()).trim().split('\n');
        same({ status: file.status, lines: lines.length }, { status: 200, lines: 2 });
        await ask(backend, `$export-status/${job}`, { method: 'DELETE' });
      },
    },
    {
      name: 'a response too large for Lambda comes whole',
      needs: API,
      advice: "See the load function's log. If S3 refused the redirect, see the bucket's policy and its key's.",
      async run() {
        const data = randomBytes(4_500_000).toString('base64');
        const line = ndjson([{ resourceType: 'Binary', id, contentType: 'text/plain', data }]);
        await send(line.subarray(0, 3_000_000), line.subarray(3_000_000));
        const stored = await askJson<{ data: string }>(backend, binary);
        // They are compared here, or a failure would print megabytes.
        same(stored.data === data, true);
      },
    },
    {
      name: 'a change reaches a rest-hook, signed',
      needs: UPLOAD,
      skipped: hook ? undefined : `give --hook, an address that leads to port ${port} of this machine`,
      advice:
        "Check that --hook leads to --port, and see the deliver function's log. A private address needs privateHosts.",
      async run() {
        const secret = newSecret();
        const heard: Notification[] = [];
        await using _receiver = await startReceiver({ port, secret }, async (notification) => {
          heard.push(notification);
        });
        await using _subscription = await subscribe(backend, hook ?? '', secret, group);
        await until(async () => heard.length > 0);
        await send(ndjson([roster(0, 1, 2)]));
        const added = await until(async () => {
          const [event] = heard.flatMap(({ events }) => events);
          return event?.change?.added;
        });
        same(added, 1);
      },
    },
    {
      name: 'the invented data is deleted',
      needs: API,
      advice: `Delete what has an id that starts with ${id}.`,
      async run() {
        const urls = [group, binary, ...patients.map((one) => `Patient/${one.id}`)];
        const deletions = urls.map((url) => ({ request: { method: 'DELETE', url } }));
        await send(ndjson([{ resourceType: 'Bundle', type: 'transaction', entry: deletions }]));
        await bucket.remove(inboxKey);
        for (const url of urls) {
          const response = await backend.send(url);
          same(response.ok, false);
        }
      },
    },
  ];
}
