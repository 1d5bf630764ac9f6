import { execFile } from 'node:child_process';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { listenOnLoopback } from '../../cli/http-server.ts';
import { deployOnEmulators } from '../support/aws/deployment.ts';
import { group, member, ndjson, patient, times } from '../support/data/resources.ts';
import { clientOf } from '../support/deployments.ts';
import { eventually } from '../support/eventually.ts';
import { bySuite } from '../support/scale.ts';
import { serveForTest, startHook } from '../support/servers.ts';
import { ROOT } from '../support/synthesize.ts';

// What only the stack has. With no sweeper, so that nothing here leans on it.
const app = clientOf(false);
beforeAll(async () => {
  Object.setPrototypeOf(app, await deployOnEmulators({ sweeps: false, jobDefaults: {} }));
});
afterAll(() => app.stop());

const poolOf = (name) => [...app.pools].find(([id]) => id.includes(`${name}function`))[1];

test('an uploaded roster of 1,000 members reaches its hook after five queues', async () => {
  const hook = await startHook();
  await app.subscribe(hook, { filters: ['Group/hops'] });
  const before = app.messages.length;
  const members = times(1000, (n) => member(`hop-${n}`, { provider: 'a', coverage: `c${n}`, changeType: 'new' }));

  await app.upload('inbox/hops', ndjson([...times(1000, (n) => patient(`hop-${n}`)), group('hops', members)]));

  expect(await hook.awaitEvents(1)).toMatchObject([{ added: 1000 }]);
  expect(
    app.messages.slice(before).map(({ QueueUrl }) => /pipeline(.*?)(queue)?[0-9a-f]{8}$/.exec(QueueUrl)[1]),
  ).toEqual(['start', 'plan', 'load', 'finalize', 'deliver']);
});

test('an invocation does not answer while its task still runs, however little time it has left', async () => {
  const waiting = [];
  const origin = await serveForTest((_, response) => void waiting.push(response));
  const { headers } = await app.fetch('$import', { body: { input: [{ url: origin }] } });
  await eventually(() => waiting.length === 1);
  const { MessageBody: body } = app.messages.findLast(({ MessageBody }) => MessageBody.includes('prepare'));
  const record = { messageId: 'late', body, attributes: { ApproximateReceiveCount: '1' } };

  const invocation = poolOf('start').invoke({ Records: [record] }, 1);
  await eventually(() => waiting.length === 2);
  // Past the timeout, where Lambda itself would have ended the environment.
  const early = await Promise.race([invocation.catch(String), new Promise((over) => setTimeout(over, 1200))]);
  for (const response of waiting) response.end(ndjson([patient('late')]));
  await invocation.catch(() => undefined);

  expect(early).toBeUndefined();
  await eventually(async () => (await app.fetch(headers.get('content-location'))).status === 200);
});

test('a manifest has links that need no token when it is asked to', async () => {
  await app.load([patient('linked'), group('links', ['linked'])]);
  const client = await app.client('linker', { groups: ['links'] });
  const manifestWith = async (prefer) => {
    const headers = { ...client.headers, prefer };
    const accepted = await fetch(`${client.base}/Group/links/$export?_type=Patient`, { headers });
    const { requiresAccessToken, output } = await (await app.awaitResult(accepted, client)).json();
    const file = await fetch(output[0].url);
    return [requiresAccessToken, file.status, (await file.text()).includes('linked')];
  };

  expect(await manifestWith('respond-async, direct-links')).toEqual([false, 200, true]);
  expect(await manifestWith('respond-async')).toEqual([true, 401, false]);
});

const slowTest = test.runIf(bySuite({ usual: false, slow: true }));

function smoke(...args) {
  const options = { cwd: ROOT, env: { ...process.env, ...app.emulators.env } };
  return new Promise((ended) => {
    execFile('npm', ['run', '--silent', 'smoke', '--', '--server', app.base, ...args], options, (error, stdout) =>
      ended({ code: error?.code ?? 0, stdout, verdicts: stdout.match(/^\w+/gm) }),
    );
  });
}

slowTest('the smoke test passes on a stack that works, and leaves none of its data', async () => {
  const spare = await listenOnLoopback(0, async () => {});
  await spare[Symbol.asyncDispose]();

  const { code, stdout, verdicts } = await smoke(
    '--bucket',
    app.bucket,
    '--hook',
    spare.origin,
    '--port',
    new URL(spare.origin).port,
  );

  expect([code, verdicts], stdout).toEqual([0, times(8, () => 'ok')]);
  const left = [await app.pages('Patient?_count=1000'), await app.pages('Subscription'), await app.list('inbox/')];
  expect(JSON.stringify(left)).not.toContain('smoke');
});

slowTest('it says which check failed and where to look, when the bucket starts no job', async () => {
  const { code, stdout, verdicts } = await smoke('--bucket', 'partner-drop', '--patience', '10');

  expect([code, verdicts.join(' ')]).toEqual([1, 'ok ok FAILED skipped skipped ok skipped ok']);
  expect(stdout).toMatch(/FAILED +an upload to the bucket is imported\n.*after 10 seconds.*\n.*notifications/);
});
