import { expect, test } from 'vitest';
import { ndjson, observation, times } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';
import { deliver, deliverSlowly, runUntil, stop, take } from './steps.ts';

const three = ndjson(times(3, (n) => observation(`o${n}`, 'a', 'Zzyzx')));
const cancel = (sim, id) => sim.request('DELETE', `$jobs/${id}`);

async function startLoading(sim) {
  const id = await sim.admit(three, { batchSize: 1 });
  await runUntil(sim, id, 'load');
  return id;
}

test('a cancelled job finishes the batches that it had begun, reports them, and passes over the rest', async () => {
  using sim = simulation();
  const id = await startLoading(sim);
  const retried = { ...take(sim, id), attempt: 2 };

  await deliverSlowly(sim, take(sim, id), 'putMany', async () => {
    await cancel(sim, id);
    await sim.drain();
  });
  await deliver(sim, retried);
  await sim.drain();

  expect(await sim.report(id)).toMatchObject({ status: 'cancelled', counts: { created: 2 }, notLoaded: 1 });
  expect(await sim.get('Observation/o2')).toBeUndefined();
  expect((await sim.read(`$import-status/${id}`)).status).toBe(404);
  expect(sim.metrics.filter(([metric]) => metric.endsWith('Jobs'))).toEqual([]);
});

test('a job that has only its report left is not cancelled', async () => {
  using sim = simulation();
  const id = await sim.admit(three);
  await runUntil(sim, id, 'report');

  await cancel(sim, id);
  await sim.drain();

  expect(await sim.report(id)).toMatchObject({ status: 'completed', counts: { created: 3 } });
  expect(sim.metrics).toContainEqual(['CompletedJobs', 1]);
});

test('deleting an export that has ended removes its files', async () => {
  using sim = simulation();
  await sim.import(three);
  const { url } = await sim.export('$export');
  expect(sim.files('results')).not.toEqual([]);

  await sim.request('DELETE', url);

  expect(sim.files('results')).toEqual([]);
});

test('a stopped job that is cancelled cannot be resumed', async () => {
  using sim = simulation();
  const id = await startLoading(sim);
  await stop(sim, take(sim, id));

  await cancel(sim, id);

  expect((await sim.request('POST', `$jobs/${id}/resume`)).status).toBe(409);
});
