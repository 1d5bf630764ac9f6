import { expect, test } from 'vitest';
import { resumeJob } from '../../../shared/jobs/resume.ts';
import { MAX_RECEIVES } from '../../../shared/platform/ports.ts';
import { STAGES } from '../../../shared/stages/all.ts';
import { counts, group, ndjson, observation, patient, times, withoutServerMeta } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';

const of = (job) => (delivery) => delivery.message.job === job;

test('a bad line is reported with its file, line and offset, and the rest load', async () => {
  using sim = simulation();
  const good = ndjson([patient('a')]);

  const report = await sim.import({
    'one.ndjson': good,
    'two.ndjson': `\n${good}{"resourceType":"Patient","id":"a/b"}\n`,
  });

  expect(report.counts).toEqual(counts({ blank: 1, created: 1, superseded: 1, rejected: 1 }));
  expect(report.issues).toMatchObject([
    { file: 'two.ndjson', line: 3, offset: good.length + 1, severity: 'error', code: 'value', path: 'Patient.id' },
    { file: 'one.ndjson', line: 1, offset: 0, severity: 'warning', code: 'duplicate' },
  ]);
});

test('the report holds the first 1,000 issues and the outcome files hold all', async () => {
  using sim = simulation();
  const id = await sim.admit(ndjson([patient('a'), patient('a'), ...times(6000, () => '{}')]), { windowSize: 200 });
  await sim.drain();

  const { issues, outcomes, summary } = await sim.report(id);
  const { folder } = await sim.job(id);

  expect(issues.map(({ line }) => line)).toEqual(times(1000, (n) => n + 3));
  const files = await Promise.all(outcomes.map(({ name }) => sim.platform.blobs.read(`${folder}/${name}`)));
  expect(files.join('').trimEnd().split('\n')).toHaveLength(6001);
  expect(summary).toMatchObject([
    { severity: 'error', lines: 6000, first: { line: 3 } },
    { severity: 'warning', lines: 1 },
  ]);
});

test.each([16, 100, 2 ** 20])(
  'the issues kept under a limit are the first, with windows of %i bytes',
  async (windowSize) => {
    using sim = simulation({ seed: 1 });

    const report = await sim.import(ndjson(times(40, (n) => (n % 2 ? patient('a') : '{}'))), {
      windowSize,
      maxIssues: 17,
    });

    expect(report.issues.map(({ line }) => line)).toEqual([
      ...times(17, (n) => 2 * n + 1),
      ...times(17, (n) => 2 * n + 2),
    ]);
    expect(report).toMatchObject({ omittedIssues: 5, counts: counts({ rejected: 20, superseded: 19, created: 1 }) });
  },
);

test('whenever the input is replaced, the job stores all of the old content or nothing', async () => {
  const content = (family) => ndjson(times(4, (n) => patient(`p${n}`, family)));
  const endings = new Set();
  for (let steps = 1; steps < 14; steps++) {
    using sim = simulation({ seed: steps });
    const id = await sim.admit(content('Old'), { windowSize: 50 });
    for (let step = 0; step < steps; step++) await sim.step();

    await sim.platform.blobs.write('inbox/0', Buffer.from(content('New')));
    await sim.drain();

    const { status } = await sim.report(id);
    const stored = await Promise.all(times(4, async (n) => (await sim.get(`Patient/p${n}`))?.includes('Old')));
    expect(stored).toEqual(times(4, () => (status === 'completed' ? true : undefined)));
    endings.add(status);
  }
  expect([...endings].sort()).toEqual(['completed', 'failed']);
});

test.each([
  ['Observation/o', 'is slow', (name) => observation('o', 'p', name)],
  ['Patient/p', 'has stopped', (name) => patient('p', name)],
  ['Group/g', 'has stopped', (name) => group('g', [name])],
])('the later job wins %s, though it changes nothing, while the earlier one %s', async (key, state, make) => {
  using sim = simulation();
  await sim.import(ndjson([make('kept')]));
  const earlier = await sim.admit(ndjson([make('overtaken')]));
  if (state === 'has stopped') {
    sim.waiting.find(of(earlier)).attempt = MAX_RECEIVES;
    await sim.drain();
  }
  const later = await sim.admit(ndjson([make('kept')]));

  await sim.drain(of(later));
  await resumeJob(sim.platform, earlier);
  await sim.drain();

  expect(withoutServerMeta(await sim.get(key))).toBe(JSON.stringify(make('kept')));
  expect((await sim.report(later)).counts).toEqual(counts({ unchanged: 1 }));
  expect((await sim.report(earlier)).counts).toEqual(counts({ superseded: 1 }));
});

test('a task that keeps failing ends its job with the cause', async () => {
  using sim = simulation();
  const id = await sim.admit(ndjson([patient('a')]));
  await sim.drain(({ queue }) => queue !== 'load');
  const { message } = sim.waiting.pop();
  const broken = {
    ...sim.platform,
    table: { ...sim.platform.table, putMany: () => Promise.reject(new Error('No capacity')) },
  };

  await expect(STAGES.load(broken, { message, attempt: 1 })).rejects.toThrow('No capacity');
  await STAGES.load(broken, { message, attempt: MAX_RECEIVES - 2 });
  await sim.drain();

  expect(await sim.report(id)).toMatchObject({
    status: 'failed',
    error: expect.stringContaining('No capacity'),
    notLoaded: 1,
  });
});

test('the sweeper finishes a job whose messages were lost', async () => {
  using sim = simulation();
  const id = await sim.admit(ndjson(times(5, (n) => patient(`p${n}`))), { windowSize: 40 });
  for (let step = 0; step < 4; step++) await sim.step();
  sim.waiting.length = 0;

  for (let hour = 0; hour < 4; hour++) await sim.pass(60 * 60 * 1000);

  expect((await sim.report(id)).counts).toEqual(counts({ created: 5 }));
});

test('a failed job whose report runs out of retries can be resumed, and then has its issues and its own cause', async () => {
  using sim = simulation();
  const id = await sim.admit(ndjson([patient('a'), '{oops']), { maxErrors: 0 });
  await sim.drain(({ message }) => message.phase !== 'report');
  sim.waiting[0].attempt = MAX_RECEIVES;
  await sim.drain();
  expect((await sim.report(id)).error).toMatch(/--max-errors allows 0.*rosterline resume/);

  await resumeJob(sim.platform, id);
  await sim.drain();

  expect(await sim.report(id)).toMatchObject({
    status: 'failed',
    error: expect.stringMatching(/Nothing was stored\.$/),
    counts: { lines: 2, rejected: 1 },
    issues: [{ line: 2 }],
  });
  expect(await sim.get('Patient/a')).toBeUndefined();
});
