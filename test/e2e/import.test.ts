import { PutObjectCommand } from '@aws-sdk/client-s3';
import { SendMessageCommand } from '@aws-sdk/client-sqs';
import { expect, test } from 'vitest';
import { unsettledJobs } from '../../shared/jobs/ledger.ts';
import { lastNumber } from '../../shared/platform/rows.ts';
import {
  counts,
  group,
  ndjson,
  patient,
  subscription,
  TOPIC,
  times,
  withoutServerMeta,
} from '../support/data/resources.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { eventually } from '../support/eventually.ts';
import { bySuite } from '../support/scale.ts';
import { serveFiles, startHook } from '../support/servers.ts';

onPlatformsBySuite((app) => {
  async function subscribe(groupId) {
    const hook = await startHook();
    await app.subscribe(hook, { filters: [`Group/${groupId}`] });
    expect(hook.taken).toMatchObject([
      { type: 'handshake', status: 'requested', 'events-since-subscription-start': '0' },
    ]);
    return hook;
  }

  test('an upload is stored, and its roster is announced once its patients can be read', async () => {
    const hook = await subscribe('uploaded');
    const readable = [];
    hook.answer = async () => {
      readable.push((await app.fetch('Patient/up-59')).status);
      return 200;
    };
    const ids = times(60, (n) => `up-${n}`);
    const content = ndjson([group('uploaded', ids), '{"resourceType":', '', ...ids.map((id) => patient(id, 'Müller'))]);

    const report = await app.importUpload('inbox/roster.ndjson', content);

    expect(report).toMatchObject({
      status: 'completed',
      counts: counts({ created: 61, rejected: 1, blank: 1 }),
      issues: [{ file: 'roster.ndjson', line: 2, offset: content.indexOf('\n') + 1, severity: 'error' }],
      groups: [{ id: 'uploaded', version: '1', added: 60, removed: 0, changed: 0 }],
    });
    expect(await hook.awaitEvents(1)).toMatchObject([{ 'event-number': '1', focus: `${app.base}/Group/uploaded` }]);
    expect(hook.taken[1]).toMatchObject({ type: 'event-notification', status: 'active', topic: TOPIC });
    expect(hook.taken[1].body).not.toContain('Patient/');
    expect(readable).toEqual([200]);
    const response = await app.fetch('Group/uploaded');
    expect(response.headers.get('etag')).toBe('W/"1"');
    expect(withoutServerMeta(await response.text())).toBe(JSON.stringify(group('uploaded', ids)));
  });

  test('$import fetches its inputs, reports on them, and announces the roster', async () => {
    const hook = await subscribe('fetched');
    const origin = await serveFiles({
      'Patient.ndjson': ndjson([patient('fetched-1'), 'oops', patient('fetched-2')]),
      'Group.ndjson': ndjson([group('fetched', ['fetched-1', 'fetched-2'])]),
    });
    const input = ['Patient', 'Group'].map((type) => ({ type, url: `${origin}/${type}.ndjson?signature=secret` }));

    const response = await app.kickOff({
      inputFormat: 'application/fhir+ndjson',
      inputSource: 'https://plan.example',
      input,
    });

    const manifest = await response.json();
    expect(manifest.extension.report.counts).toEqual(counts({ created: 3, rejected: 1 }));
    expect(manifest.output.map(({ count }) => count)).toEqual([2, 1]);
    expect(JSON.stringify(manifest)).not.toContain('secret');
    const outcome = await app.json(manifest.error[0].url);
    expect(outcome.issue[0].diagnostics).toMatch(/Patient\.ndjson, line 2, byte offset 74$/);
    expect(await hook.awaitEvents(1)).toMatchObject([{ focus: `${app.base}/Group/fetched` }]);
  });

  test('the same Group again makes no version and no notification, and a changed one makes one of each', async () => {
    const hook = await subscribe('monthly');
    await app.importUpload('inbox/1.ndjson', ndjson([group('monthly', ['a', 'b'])]));

    const same = await app.importUpload(
      'inbox/2.ndjson',
      ndjson([group('monthly', ['b', 'a']), group('other', ['a'])]),
    );
    const changed = await app.importUpload('inbox/3.ndjson', ndjson([group('monthly', ['b', 'c', 'd'])]));

    expect(same).toMatchObject({ counts: counts({ unchanged: 1, created: 1 }), groups: [{ id: 'other' }] });
    expect(changed.groups).toMatchObject([{ id: 'monthly', version: '2', added: 2, removed: 1, changed: 0 }]);
    // Events come in order, so a notification for the second upload would be among these.
    await hook.awaitEvents(2);
    const { lastUpdated, versionId } = (await app.json('Group/monthly')).meta;
    expect(versionId).toBe('2');
    expect(hook.events()).toMatchObject([{ 'event-number': '1' }, { 'event-number': '2', timestamp: lastUpdated }]);
  });

  test.each(['with space.ndjson', 'a+b %41.ndjson', 'février/Müller & fils.ndjson'])(
    'the key %s works',
    async (name) => {
      const id = Buffer.from(name).toString('hex').slice(0, 40);

      const report = await app.importUpload(`inbox/${name}`, ndjson([patient(id), '[']));

      expect(report).toMatchObject({ counts: counts({ created: 1, rejected: 1 }), issues: [{ file: name }] });
    },
  );

  test('an empty upload completes with no lines', async () => {
    expect(await app.importUpload('inbox/empty.ndjson', '')).toMatchObject({ status: 'completed', counts: counts({}) });
  });

  test('an upload that is announced again starts no second job', async () => {
    await app.importUpload('inbox/once.ndjson', ndjson([patient('once')]));
    const jobs = await lastNumber(app.table, 'jobs');

    await app.announceUploadsAgain();
    await app.importUpload('inbox/afterwards.ndjson', ndjson([patient('afterwards')]));

    expect(await lastNumber(app.table, 'jobs')).toBe(jobs + 1);
    expect(await app.reportsOf('inbox/once.ndjson')).toHaveLength(1);
  });

  test('an object that is replaced mid-job never yields a mix of both', async () => {
    const size = app.isEmbedded ? 3000 : bySuite({ usual: 100, slow: 200 });
    const version = (name, count) => ndjson(times(count, (n) => patient(`${name}-${n}`, 'x'.repeat(900))));
    await app.upload('inbox/moving.ndjson', version('old', size));
    await eventually(async () =>
      (await Array.fromAsync(unsettledJobs(app.table))).some(({ job }) => job?.phase === 'window'),
    );

    await app.upload('inbox/moving.ndjson', version('new', 30));

    await app.afterJob(async () => (await app.reportsOf('inbox/moving.ndjson')).length === 2);
    const reports = await app.reportsOf('inbox/moving.ndjson');
    expect(reports.find(({ status }) => status === 'failed').error).toContain('moving.ndjson was replaced');
    expect(reports.find(({ status }) => status === 'completed').counts).toEqual(counts({ created: 30 }));
    for (const n of [0, 1, size / 2, size - 1]) expect((await app.fetch(`Patient/old-${n}`)).status).toBe(404);
  });

  test('a missing input fails the job and is named', async () => {
    const origin = await serveFiles({ 'there.ndjson': ndjson([patient('not-stored')]) });

    const response = await app.kickOff({
      input: ['there', 'gone'].map((name) => ({ url: `${origin}/${name}.ndjson` })),
    });

    expect(response.status).toBe(422);
    expect((await response.json()).issue[0].diagnostics).toContain(`${origin}/gone.ndjson answered HTTP 404`);
    expect((await app.fetch('Patient/not-stored')).status).toBe(404);
  });

  test('a resource too large for a row or a Lambda response comes back whole', async () => {
    const line = JSON.stringify({
      resourceType: 'Binary',
      id: 'large',
      contentType: 'text/plain',
      data: 'QUJD'.repeat(1_700_000),
    });
    const origin = await serveFiles({ large: line });

    await app.kickOff({ input: [{ url: `${origin}/large` }], windowSize: 2 ** 20 });

    expect(withoutServerMeta(await (await app.fetch('Binary/large')).text()) === line).toBe(true);
  });

  test.each([
    ['Patient/nobody', {}, 404],
    ['nowhere/at/all', {}, 404],
    ['Patient/%E0%A4%A', {}, 400],
    ['%24import', { body: '{' }, 400],
    ['$import', { body: { input: [{ url: 's3://not-allowed/a' }] } }, 400],
    ['$import', { method: 'PUT' }, 405],
    ['Subscription', { body: subscription('http://plain.example/hook') }, 422],
  ])('%s %j is refused with an OperationOutcome', async (path, init, status) => {
    const response = await app.fetch(path, init);

    expect([response.status, (await response.json()).resourceType]).toEqual([status, 'OperationOutcome']);
  });

  if (!app.isEmbedded) {
    test('$import reads from an allowed bucket, and not from the store', async () => {
      const Body = ndjson([patient('from-partner')]);
      await app.emulators.s3.send(new PutObjectCommand({ Bucket: 'partner-drop', Key: 'a b+é.ndjson', Body }));

      const manifest = await (await app.kickOff({ input: [{ url: 's3://partner-drop/a b+é.ndjson' }] })).json();
      const refused = await app.fetch('$import', { body: { input: [{ url: `s3://${app.bucket}/store/v1/x` }] } });

      expect(manifest.extension.report.counts).toEqual(counts({ created: 1 }));
      expect(refused.status).toBe(400);
    });

    test('a client cannot read a file in a bucket through its rejected lines', async () => {
      const client = await app.client('nosy', { groups: [] });

      const answer = await client.json('$import', {
        body: { input: [{ url: 's3://partner-drop/a' }], keepRejected: true },
      });

      expect(answer.issue[0].diagnostics).toContain('only an operator may keep');
    });

    test('one bad message in a batch comes back alone', async () => {
      const { QueueUrl } = app.messages.find(({ MessageBody }) => MessageBody.includes('subscription'));
      const good = '{"subscription":"unknown"}';
      const received = (body) => app.messages.filter(({ MessageBody }) => MessageBody === body).length;

      await Promise.all(
        ['not JSON', good].map((MessageBody) =>
          app.emulators.sqs.send(new SendMessageCommand({ QueueUrl, MessageBody })),
        ),
      );

      await eventually(() => received('not JSON') >= 2);
      expect(received(good)).toBe(1);
    });
  }

  test('logs are JSON lines', () => {
    expect(app.logs.map((line) => JSON.parse(line))).toContainEqual(
      expect.objectContaining({ level: 'INFO', message: 'Job ended', status: 'completed' }),
    );
  });
});
