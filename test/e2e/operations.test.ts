import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { deniedCalls, distinctCalls, policyOf } from '../support/aws/permissions.ts';
import { resolvedResources } from '../support/aws/template.ts';
import { group, member, ndjson, patient, times } from '../support/data/resources.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { eventually } from '../support/eventually.ts';
import { startHook } from '../support/servers.ts';

// Every deployment on the emulators checks all its calls against the policies when it stops: see aws-deployment.ts.
onPlatformsBySuite((app) => {
  test('after a run with bad lines, no patient data is in a log, a metric or a queue message', async () => {
    const hook = await startHook();
    await app.subscribe(hook, { content: 'full-resource' });
    const name = 'Zzyzx';
    const lines = [
      patient(`${name}-1`, name.repeat(80_000)),
      { ...patient(`${name}-2`), birthDate: name, [name]: name },
      `{"resourceType":"Patient","name":${name}}`,
      `{"resourceType":"${name}"}`,
      patient(`${name}-1`, name.repeat(70_000)),
      group(
        'private',
        times(300, (n) => member(`${name}-${n}`)),
      ),
    ];

    const report = await app.load(lines, { maxDrop: 50 });
    const failed = await app.importUpload('inbox/cut.gz', gzipSync(ndjson(lines)).subarray(0, 200));
    await app.load([patient(`${name}-1`, name.repeat(75_000))]);
    await app.fetch(`Group?name=${name}`);
    await app.fetch('Group/private/$add', { body: group('x', [member(name, { inactive: name })]) });
    await hook.awaitEvents(1);

    expect([
      report.counts.rejected,
      failed.status,
      JSON.stringify(report).includes(name),
      hook.taken[1].body.includes(name),
    ]).toEqual([3, 'failed', true, true]);
    await eventually(() => app.logs.filter((line) => line.includes('Job ended')).length === 3);
    const messages = app.messages?.map(({ MessageBody }) => MessageBody) ?? [];
    expect([...app.logs, ...messages].filter((line) => line.includes(name))).toEqual([]);
  });

  if (app.isEmbedded) return;

  test('each of our own metrics on the dashboard is one that the functions emit', async () => {
    const [{ DashboardBody }] = resolvedResources()('AWS::CloudWatch::Dashboard');
    const graphed = JSON.parse(DashboardBody)
      .widgets.flatMap(({ properties }) => properties.metrics ?? [])
      .filter(([namespace]) => namespace === 'Rosterline');
    const emitted = () =>
      app.logs
        .map((line) => JSON.parse(line))
        .flatMap(
          ({ _aws, service }) =>
            _aws?.CloudWatchMetrics.map(
              ({ Namespace, Metrics, Dimensions }) => `${Namespace} ${Metrics[0].Name} ${Dimensions} ${service}`,
            ) ?? [],
        );
    await eventually(() => emitted().some((metric) => metric.includes('FailingHooks')));

    // No job here runs out of retries.
    expect(
      graphed.map((metric) => metric.slice(0, 4).join(' ')).filter((metric) => !emitted().includes(metric)),
    ).toEqual([expect.stringContaining('StoppedJobs')]);
  });

  test('taking out any one grant that a function used makes the permission check fail', async () => {
    const resources = resolvedResources();
    const calls = distinctCalls(app.calls);
    const used = new Map(calls.map((call) => [`${call.caller} ${call.action}`, call]));
    expect(await deniedCalls(calls, (caller) => policyOf(resources, caller))).toEqual([]);
    expect(used.size).toBeGreaterThan(40);

    for (const call of used.values()) {
      const policy = policyOf(resources, call.caller);
      const Statement = policy.Statement.map((one) => ({
        ...one,
        Action: ['s3:GetBucketTagging', ...[one.Action].flat().filter((action) => action !== call.action)],
      }));
      expect(await deniedCalls([call], () => ({ ...policy, Statement }))).toHaveLength(1);
    }
    const read = calls.find(({ caller, action }) => caller.includes('start') && action === 'dynamodb:GetItem');
    expect(await deniedCalls([{ ...read, keys: ['Patient/a'] }], (caller) => policyOf(resources, caller))).toHaveLength(
      1,
    );
  });
});
