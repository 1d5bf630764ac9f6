import { expect, test } from 'vitest';
import { scratchOf } from '../../../shared/jobs/scratch.ts';
import { finishTask } from '../../../shared/jobs/tasks/barrier.ts';
import { ndjson, observation, times } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';
import { runUntil } from './steps.ts';

test.each([256, 257, 513])('a phase of %i tasks is over with the last of them, and no sooner', async (count) => {
  using sim = simulation();
  const job = { id: 'j', phase: 'load', tasks: { load: count } };
  const context = { platform: sim.platform, job, scratch: scratchOf(sim.platform, job) };
  const closers = [];

  for (const task of times(count, Number)) {
    if (await finishTask(context, task)) closers.push(task);
  }

  expect(closers).toEqual([count - 1]);
});

test("a job's progress grows with each task that finishes", async () => {
  using sim = simulation();
  const id = await sim.admit(ndjson(times(4, (n) => observation(`o${n}`, 'a'))), { batchSize: 1 });
  await runUntil(sim, id, 'load');
  const fraction = async () => (await sim.read(`$jobs/${id}`)).json.progress.fraction;

  expect(await fraction()).toBeCloseTo(0.5);
  await sim.step();
  await sim.step();
  expect(await fraction()).toBeCloseTo(0.69);
});
