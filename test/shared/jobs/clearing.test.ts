import { expect, test } from 'vitest';
import { scratchOf } from '../../../shared/jobs/scratch.ts';
import { ndjson, observation, patient, times } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';
import { MINUTE, runUntil, stop, take } from './steps.ts';

const one = ndjson([observation('o', 'a')]);

test('a large item of working data is kept in a blob, and its row expires only after two weeks', async () => {
  using sim = simulation();
  const scratch = scratchOf(sim.platform, { id: 'j' });

  await scratch.put('large', Buffer.alloc(500_000));

  expect((await sim.platform.table.get(scratch.key('large'))).body?.length ?? 0).toBe(0);
  expect(scratch.expires).toBe(sim.clock.now + 14 * 24 * 60 * MINUTE);
});

test('what a task leaves after its job has ended is cleared, although sweeps came before it', async () => {
  using sim = simulation();
  const id = await sim.admit(one);
  await sim.drain();
  await sim.pass(MINUTE);
  const scratch = scratchOf(sim.platform, await sim.job(id));
  await scratch.put('late', Buffer.from('A name'));

  await sim.pass(15 * MINUTE);

  await expect(scratch.open('late')).rejects.toThrow('working data is gone');
});

test('a stopped job keeps its working data until it can no longer be resumed', async () => {
  using sim = simulation();
  const id = await sim.admit(one);
  const scratch = scratchOf(sim.platform, await sim.job(id));
  await scratch.put('item', Buffer.from('A name'));
  await stop(sim, take(sim, id));

  await sim.pass(60 * MINUTE);
  expect(String(await (await scratch.open('item')).read())).toBe('A name');

  await sim.pass(72 * 60 * MINUTE);
  await expect(scratch.open('item')).rejects.toThrow('working data is gone');
});

test('an export that has failed for good leaves no file', async () => {
  using sim = simulation();
  await sim.load([patient('a')]);
  const id = (await sim.read('$export')).headers['content-location'].split('/').at(-1);
  await runUntil(sim, id, 'manifest');
  await stop(sim, take(sim, id));
  expect(sim.files('results')).not.toEqual([]);

  await sim.pass(73 * 60 * MINUTE);

  expect(sim.files('results')).toEqual([]);
});

test('compaction leaves what an export may look for whose clock is behind', async () => {
  using sim = simulation({ ports: { clockSkewMs: 1000 } });
  const patients = (family) => times(600, (n) => patient(`patient-${n}`, family));
  await sim.load(patients('First'));
  const [firstIds] = sim.files('store/v1/changes');
  sim.clock.now += 60 * MINUTE;
  await sim.load(patients('Second'));

  await sim.pass(1500);
  expect(sim.files('store/v1/changes')).toContain(firstIds);

  await sim.pass(MINUTE);
  expect(sim.files('store/v1/changes')).not.toContain(firstIds);
});
