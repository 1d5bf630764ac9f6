import { expect, test } from 'vitest';
import { admitImport } from '../../../shared/imports/admit.ts';
import { DEFAULT_OPTIONS } from '../../../shared/jobs/options.ts';
import { resumeJob } from '../../../shared/jobs/resume.ts';
import { MAX_RECEIVES } from '../../../shared/platform/ports.ts';
import { group, ndjson, observation, patient } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';
import { BROKEN_QUEUE, deliver, deliverSlowly, MINUTE, of, runUntil, stop, take } from './steps.ts';

const one = ndjson([observation('o', 'a')]);
const statusOf = async (sim, id) => (await sim.job(id)).status;

test('a task that moved its job on but could not send the next messages sends them when it is tried again', async () => {
  using sim = simulation();
  const id = await sim.admit(one);
  const task = take(sim, id);
  await expect(deliver(sim, task, BROKEN_QUEUE)).rejects.toThrow('The queue is down.');

  await deliver(sim, { ...task, attempt: 2 });
  await sim.drain();

  expect(await statusOf(sim, id)).toBe('completed');
});

test('the sweeper starts a job whose admission was cut off', async () => {
  using sim = simulation();
  await sim.platform.blobs.write('inbox/a', Buffer.from(one));
  const request = { id: 'j', inputs: [{ name: 'a', location: 'inbox/a' }], options: DEFAULT_OPTIONS };
  await expect(admitImport({ ...sim.platform, ...BROKEN_QUEUE }, request)).rejects.toThrow('The queue is down.');

  await sim.pass(2 * MINUTE);

  expect(await statusOf(sim, 'j')).toBe('completed');
  expect(sim.metrics).toContainEqual(['StalledJobs', 0]);
});

test('the sweeper starts a job whose resumption was cut off', async () => {
  using sim = simulation();
  const id = await sim.admit(one);
  await stop(sim, take(sim, id));
  await expect(resumeJob({ ...sim.platform, ...BROKEN_QUEUE }, id)).rejects.toThrow('The queue is down.');

  await sim.pass(2 * MINUTE);

  expect(await statusOf(sim, id)).toBe('completed');
});

test('a job that stopped after the last task of a phase had finished can be resumed', async () => {
  using sim = simulation();
  const id = await sim.admit(one);
  const task = take(sim, id);
  const { table } = sim.platform;
  async function addToSet(...given) {
    await table.addToSet(...given);
    throw new Error('The reply was lost.');
  }
  await deliver(sim, { ...task, attempt: MAX_RECEIVES - 2 }, { table: { ...table, addToSet } });
  await sim.drain();

  expect(await resumeJob(sim.platform, id)).toBe(true);
  await sim.drain();

  expect(await statusOf(sim, id)).toBe('completed');
});

test('a task from before a job was resumed cannot stop it again', async () => {
  using sim = simulation();
  const id = await sim.admit(one);
  const task = take(sim, id);

  await deliverSlowly(sim, { ...task, attempt: MAX_RECEIVES - 2 }, 'addToSet', async () => {
    await stop(sim, task);
    await resumeJob(sim.platform, id);
    throw new Error('No capacity');
  });
  await sim.drain();

  expect(await statusOf(sim, id)).toBe('completed');
});

test('a slow copy of the report task does not stop a job that has completed', async () => {
  using sim = simulation();
  const id = await sim.admit(one);
  await runUntil(sim, id, 'report');
  const task = take(sim, id);

  await deliverSlowly(sim, task, 'addToSet', async () => {
    await deliver(sim, task);
    throw new Error('No capacity');
  });

  expect(await statusOf(sim, id)).toBe('completed');
});

test('a job that is resumed applies --max-drop again', async () => {
  using sim = simulation();
  await sim.load([group('g', ['a'])]);
  const id = await sim.admit(ndjson([group('g', ['a'])]), { maxDrop: 10 });
  await runUntil(sim, id, 'roster');
  await stop(sim, take(sim, id));
  await sim.request('POST', 'Group/g/$add', group('x', ['b', 'c']));

  await resumeJob(sim.platform, id);
  await sim.drain(of(id));

  expect((await sim.report(id)).error).toContain('would lose 2 of its 3');
});

test('a job that has waited for its turn once waits again when it is resumed', async () => {
  using sim = simulation();
  const first = await sim.admit(ndjson([patient('a')]));
  const id = await sim.admit(ndjson([group('g', ['a'])]));
  await sim.drain(of(id));
  await sim.drain(of(first));
  await runUntil(sim, id, 'roster');
  await stop(sim, take(sim, id));
  await runUntil(sim, await sim.admit(ndjson([patient('b')])), 'load');

  await resumeJob(sim.platform, id);
  await sim.drain(of(id));

  expect(await sim.job(id)).toMatchObject({ status: 'running', phase: 'turn' });
});

test('a job whose input is replaced during the check fails for good, with one cause', async () => {
  using sim = simulation();
  const id = await sim.admit(one);
  await runUntil(sim, id, 'window');

  await sim.platform.blobs.write('inbox/0', Buffer.from(one + one));
  await sim.drain();

  expect(await statusOf(sim, id)).toBe('failed');
  expect((await sim.job(id)).error).toBe((await sim.report(id)).error);
  expect(await resumeJob(sim.platform, id)).toBe(false);
});

test("a cause that is very long does not make the job's row grow with it", async () => {
  using sim = simulation();
  const id = await sim.admit(one);

  await deliverSlowly(sim, { ...take(sim, id), attempt: MAX_RECEIVES - 2 }, 'addToSet', async () => {
    throw new Error('x'.repeat(500_000));
  });

  expect((await sim.job(id)).error.length).toBeLessThan(3000);
});

test.each([
  { phase: 'prepare', task: 0 },
  { job: 'j', phase: 'prepare' },
  { job: 'j', phase: 'unknown', task: 0 },
  { job: 'j', phase: 'load', task: 0 },
])('the start stage refuses %j, so that it becomes a dead letter', async (message) => {
  using sim = simulation();

  await expect(deliver(sim, { queue: 'start', message, attempt: 1 })).rejects.toThrow(/not a task|wrong queue/);
});

test('the sweeper starts a job that has its row in the ledger but not yet its order', async () => {
  using sim = simulation();
  await sim.platform.blobs.write('inbox/a', Buffer.from(one));
  const request = { id: 'j', inputs: [{ name: 'a', location: 'inbox/a' }], options: DEFAULT_OPTIONS };
  const { table } = sim.platform;
  const put = (row) => (row.data?.order > 0 ? Promise.reject(new Error('No capacity')) : table.put(row));
  await expect(admitImport({ ...sim.platform, table: { ...table, put } }, request)).rejects.toThrow('No capacity');

  await sim.pass(2 * MINUTE);

  expect(await statusOf(sim, 'j')).toBe('completed');
});

test('a job ends once, though two copies of its last task finish', async () => {
  using sim = simulation();
  const id = await sim.admit(one);
  await runUntil(sim, id, 'report');
  const task = take(sim, id);

  await deliverSlowly(sim, task, 'addToSet', () => deliver(sim, task));

  expect(sim.metrics.filter(([metric]) => metric === 'CompletedJobs')).toHaveLength(1);
});
