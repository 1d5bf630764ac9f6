import { expect, test } from 'vitest';
import { latestJobs, mayStillWrite, takeOrder } from '../../../shared/jobs/ledger.ts';
import { ndjson, observation } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';
import { deliverSlowly, MINUTE, runUntil, stop, take } from './steps.ts';

const idsOf = (jobs) => jobs.map(({ id }) => id);

test('jobs that are admitted at once each get an order of their own', async () => {
  using sim = simulation();

  const orders = await Promise.all(['a', 'b', 'c'].map((id) => takeOrder(sim.platform.table, { id })));

  expect(orders.sort()).toEqual([1, 2, 3]);
});

test("a client's list has its own jobs, and the operator's has all", async () => {
  using sim = simulation();
  await sim.admit('', {}, { id: 'ours', owner: 'us' });
  await sim.admit('', {}, { id: 'theirs', owner: 'them' });
  const listOf = async (owner) => idsOf((await latestJobs(sim.platform.table, owner, undefined, 10)).jobs);

  expect(await listOf('us')).toEqual(['ours']);
  expect(await listOf(undefined)).toEqual(['theirs', 'ours']);
});

test('the pages of $jobs have each job once, newest first, even one that was admitted twice at once', async () => {
  using sim = simulation();
  for (const id of ['a', 'b', 'c', 'd']) await sim.admit('', {}, { id });
  await takeOrder(sim.platform.table, { id: 'a' });

  const first = (await sim.read('$jobs?_count=3')).json;
  const second = (await sim.read(first.next)).json;

  expect(first.jobs.map(({ job }) => job)).toEqual(['d', 'c']);
  expect(second.jobs.map(({ job }) => job)).toEqual(['b', 'a']);
  expect(second.next).toBeUndefined();
});

test.each([
  ['given up', (sim, id) => sim.request('DELETE', `$jobs/${id}`)],
  ['left to be resumed', () => {}],
])('a task that outlives its job, which was %s, does not undo a later import', async (_, then) => {
  using sim = simulation();
  const kept = observation('o', 'a', 'Kept');
  await sim.load([kept]);
  const id = await sim.admit(ndjson([observation('o', 'a', 'Stale')]));
  await runUntil(sim, id, 'load');
  const task = take(sim, id);

  await deliverSlowly(sim, task, 'putMany', async () => {
    await stop(sim, task);
    await then(sim, id);
    await sim.pass(MINUTE);
    await sim.load([kept]);
  });

  expect(await sim.get('Observation/o')).toContain('Kept');
});

test.each([
  ['has given up a load and a roster', { tasks: { load: 1, roster: 1 } }, 14 * MINUTE],
  ['could be resumed until a moment ago', { tasks: {}, stoppedIn: 'load' }, (72 * 60 + 14) * MINUTE],
])('a failed job that %s counts as a writer for as long as a task may live', (_, fields, now) => {
  const job = { status: 'failed', updated: 0, ...fields };

  expect(mayStillWrite(job, now)).toBe(true);
  expect(mayStillWrite(job, now + 2 * MINUTE)).toBe(false);
});
