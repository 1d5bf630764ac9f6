import { expect, test } from 'vitest';
import { sweepJobs } from '../../../shared/jobs/upkeep/sweep.ts';
import { counts, ndjson, observation, times } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';
import { deliver, MINUTE, runUntil, take } from './steps.ts';

const LIMITED = { ports: { firstWidth: 4, sweepMs: MINUTE } };
const waitingTasks = (sim) => sim.waiting.map(({ message }) => message.task);

async function startLoading(sim, tasks) {
  const id = await sim.admit(ndjson(times(tasks, (n) => observation(`o${n}`, 'a'))), { batchSize: 1 });
  await runUntil(sim, id, 'load');
  return id;
}

/** Sweeps once. Whenever the sweeper waits, the tasks that are out run. Gives how many those were each time. */
async function sweepInRounds(sim, portsOfWorker = {}) {
  const rounds = [];
  await sweepJobs({
    ...sim.platform,
    async sleep(milliseconds) {
      sim.clock.now += milliseconds;
      const round = sim.waiting.splice(0);
      rounds.push(round.length);
      for (const delivery of round) await deliver(sim, delivery, portsOfWorker);
    },
  });
  return rounds;
}

test('while the table keeps up, the sweeper lets out more loads each round, and each of them once', async () => {
  using sim = simulation(LIMITED);
  const id = await startLoading(sim, 30);
  expect(waitingTasks(sim)).toEqual([0, 1, 2, 3]);

  const rounds = await sweepInRounds(sim);
  await sim.drain();

  expect(rounds).toEqual([4, 8, 16, 2]);
  expect((await sim.report(id)).counts).toEqual(counts({ created: 30 }));
});

test('while the table throttles, it lets out fewer, and the job still ends', async () => {
  using sim = simulation(LIMITED);
  const id = await startLoading(sim, 13);
  let throttledMs = 0;

  const rounds = await sweepInRounds(sim, { strainMs: () => (throttledMs += 1000) });
  await sim.drain();

  expect(rounds).toEqual([4, 3, 2, 2, 2]);
  expect((await sim.report(id)).counts).toEqual(counts({ created: 13 }));
});

test('tasks that were lost are sent again without those that are not out yet', async () => {
  using sim = simulation(LIMITED);
  const id = await startLoading(sim, 8);
  await deliver(sim, take(sim, id));
  sim.waiting.length = 0;

  for (const _ of ['it has moved', 'it is quiet']) {
    sim.clock.now += 180 * MINUTE;
    await sweepJobs({ ...sim.platform, sweepMs: 0 });
  }

  expect(waitingTasks(sim)).toEqual([1, 2, 3]);
});

test('the tasks of other phases all go out at once', async () => {
  using sim = simulation(LIMITED);
  const id = await sim.admit('\n'.repeat(96), { windowSize: 16 });

  await runUntil(sim, id, 'window');

  expect(waitingTasks(sim)).toEqual([0, 1, 2, 3, 4, 5]);
});
