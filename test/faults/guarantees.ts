import assert from 'node:assert/strict';
import { readLog } from '../../shared/events/log.ts';
import { readReport } from '../../shared/imports/reports/report.ts';
import { readJob } from '../../shared/jobs/job.ts';
import { restore } from '../../shared/platform/embedded/short-json.ts';
import { readResource, textOfStored } from '../../shared/resources/read.ts';
import { readVersion } from '../../shared/rosters/versions/versions.ts';
import { times, withoutServerMeta } from '../support/data/resources.ts';
import { MARKER, sequentialModel } from './workload.ts';

const KEYS = [
  'Patient/a',
  'Patient/b',
  'Patient/c',
  'Patient/d',
  'Observation/o',
  'Observation/p',
  'Group/g',
  'Group/h',
];

/** Holds each write of a resource, as it happens, against the phase that its job has reached. */
export function watchWrites(table, run) {
  async function check({ pk, sk, data }) {
    if (sk !== 'current') return;
    const job = (await Promise.all(run.ids.map((id) => readJob(table, id)))).find((one) => one?.order === data.order);
    const reached = job.stoppedIn ?? job.phase;
    const allowed = pk.startsWith('Group/') ? ['roster', 'report'] : ['load', 'roster', 'report'];
    if (!allowed.includes(reached))
      run.violations.push(`Guarantees 3 and 7: ${pk} was written in the ${reached} phase.`);
    if (!sequentialModel(run.jobs).outcomes[run.ids.indexOf(job.id)].writes)
      run.violations.push(`Guarantee 3: ${job.id} wrote ${pk}.`);
  }
  return {
    ...table,
    put: async (write) => (await Promise.all([table.put(write), check(write)]))[0],
    putMany: async (writes) => (await Promise.all([table.putMany(writes), ...writes.map(check)]))[0],
  };
}

/** The guarantees of docs/architecture.md, against the sequential model. */
export async function checkGuarantees(world, run) {
  const { platform } = world;
  const model = sequentialModel(run.jobs);
  assert.deepEqual(run.violations, []);
  const reports = await Promise.all(
    run.ids.map(async (id) => readReport(platform.blobs, await readJob(platform.table, id))),
  );

  for (const [number, { status, counts, notLoaded = 0, issues }] of reports.entries()) {
    const expected = model.outcomes[number];
    const { lines, ...parts } = counts;
    assert.equal(status, expected.status, `Guarantee 8: job ${number} is ${status}: ${reports[number].error}`);
    assert.equal(
      Object.values(parts).reduce((sum, count) => sum + count, notLoaded),
      expected.counts.lines,
      'Guarantee 1: the counts add up.',
    );
    const bad = run.jobs[number].lines.flatMap(({ text }, at) => (text ? at + 1 : []));
    assert.deepEqual(
      issues.flatMap(({ severity, line }) => (severity === 'error' ? line : [])),
      bad,
      'Guarantee 1: line numbers.',
    );
    // Between jobs that overlap, which of them finds a resource already overtaken depends on the run.
    if (!run.overlap) assert.deepEqual(counts, expected.counts, 'Guarantees 2 and 6: the counts.');
  }

  const events = (await Array.fromAsync(readLog(platform.table, 0))).flatMap((entry) => entry.events);
  for (const key of KEYS) {
    const stored = await readResource(platform, key);
    const text = await textOfStored(platform, stored);
    assert.equal(
      text && withoutServerMeta(String(text)),
      model.store.get(key),
      `Guarantees 4 and 5: the content of ${key}.`,
    );
    if (!run.overlap)
      assert.equal(stored?.version, model.versions.get(key), `Guarantees 2 and 6: the version of ${key}.`);
    const [type, id] = key.split('/');
    if (type !== 'Group') continue;

    const own = events.filter(({ group }) => group === id);
    const numbers = times(stored?.version ?? 0, (n) => n + 1);
    const made = reports.flatMap(({ groups, dryRun }) => (dryRun ? [] : groups)).filter((group) => group.id === id);
    assert.deepEqual(
      own.map(({ version }) => version),
      numbers,
      `Guarantee 7: one event for each version of ${key}.`,
    );
    assert.deepEqual(
      made.map(({ version }) => Number(version)),
      numbers,
      `Guarantee 1: each version of ${key} is in one report.`,
    );
    let listed = 0;
    for (const { version, added, removed } of own) {
      const { blob } = await readVersion(platform.table, id, version);
      listed += added - removed;
      assert.equal(
        (blob && JSON.parse(await platform.blobs.read(blob.key)).member?.length) ?? 0,
        listed,
        `The diffs of ${key} add up.`,
      );
    }
  }

  const arrivals = run.hook
    .events()
    .map((event) => `${event['event-number']} ${event.focus.split('/').at(-1)} ${event.version}`);
  const inOrder = events.map(({ group, version }, at) => `${at + 1} ${group} ${version}`);
  assert.deepEqual(
    arrivals.filter((arrival, at) => arrival !== arrivals[at - 1]),
    inOrder,
    'Guarantee 7: delivery, in order.',
  );
  checkTraces(
    world,
    run.hook.taken.map(({ body }) => body),
  );
}

/** What a schedule leaves, once all has settled: no endless chain, no working data, no stray blob, and no content astray. */
export function checkTraces({ platform, database, longestChain, said }, sent = []) {
  assert.ok(longestChain < 16, `A chain of ${longestChain} invocations would be stopped as a loop.`);
  const rows = database
    .prepare('SELECT pk, data, body FROM records')
    .all()
    .map((row) => ({ ...row, data: restore(row.data) }));
  const isKept = (key) => rows.some(({ data }) => data.includes(`"${key.replace(/\.\w+$/, '')}"`));
  const admitted = ({ pk }) =>
    rows.some((row) => row.pk === `job/${pk.split('/')[1]}` && JSON.parse(row.data).order > 0);
  assert.deepEqual(
    [
      ...platform.blobs
        .keys()
        .filter((key) => key.startsWith('staging/') || (key.startsWith('store/') && !isKept(key))),
      ...rows
        .filter((row) => row.pk.startsWith('scratch/') && row.body?.length > 0 && admitted(row))
        .map(({ pk }) => pk),
      ...rows.filter(({ pk }) => pk === 'loose-blobs').map(({ data }) => data),
    ],
    [],
    'Guarantee 8: nothing is left behind.',
  );
  assert.deepEqual(
    [...said, ...sent].filter((text) => text.includes(MARKER)),
    [],
    'Guarantee 9.',
  );
}
