import { hash } from 'node:crypto';
import { beforeEach, expect, test, vi } from 'vitest';
import { throughputOf } from '../../infra/throughput.ts';
import { seededIds } from '../faults/seeded-ids.ts';
import { counts, ndjson, times } from '../support/data/resources.ts';
import { seededRandom } from '../support/simulation.ts';
import { simulatedStack } from './stack.ts';

// Waits are jittered and ids are random. With both seeded, a run gives the same shares on every machine.
beforeEach(() => {
  const random = seededRandom(Number(process.env.CAPACITY_SEED ?? 1));
  const [jitter, ids] = [vi.spyOn(Math, 'random').mockImplementation(random), seededIds(random)];
  return () => {
    jitter.mockRestore();
    ids[Symbol.dispose]();
  };
});

/** Text that deflates by a quarter at most. */
const noise = (n, bytes) => hash('shake128', `${n}`, { outputLength: bytes * 0.75, outputEncoding: 'base64' });
const resources = (count, bytes) =>
  ndjson(times(count, (n) => ({ resourceType: 'Binary', id: `${n}`, data: noise(n, bytes) })));

// The table is a twentieth of a real one and doubles after 4 minutes where a real one takes 30. Each job has about
// 150 tasks and lasts six minutes, so its start and its end weigh more than in a long one.
test.each([
  ['1.5 KB', 1500, 36_000, 250],
  ['30 KB', 30_000, 3000, 20],
  ['100 KB', 100_000, 900, 6],
])(
  'a job of %s resources follows a table that grows, and the API is not kept waiting',
  async (_, bytes, count, batchSize) => {
    const stack = simulatedStack({ scale: 20, growthMs: 240_000 });
    const waits = [];
    async function probe() {
      const began = stack.clock.now();
      await stack.asApi(({ table }) => table.put({ pk: 'probe', sk: 'x', data: {} }));
      waits.push(stack.clock.now() - began);
    }

    const { report, writeShare } = await stack.clock.run(stack.import(resources(count, bytes), { batchSize }, probe));

    const waitsSorted = waits.sort((a, b) => a - b);
    expect(report.counts).toEqual(counts({ created: count }));
    expect(writeShare).toBeGreaterThan(0.8);
    expect(stack.writes.rate()).toBeGreaterThan(300);
    expect(waitsSorted[Math.floor(waits.length * 0.9)]).toBeLessThan(1000);
  },
);

test('an unchanged import and an export follow what the table gives for reading', async () => {
  const stack = simulatedStack({
    scale: 100,
    writes: { first: 400_000 },
    throughput: throughputOf(4e6),
    reads: { grows: false },
  });
  const content = resources(12_000, 100);
  await stack.clock.run(stack.import(content, { batchSize: 100 }));

  // A job's first tasks take ten seconds, and the rest wait for the next sweep. In a job this short, that wait would decide.
  await stack.clock.run(stack.beforeSweep(10));
  const { report, readShare } = await stack.clock.run(stack.import(content, { batchSize: 100 }));
  await stack.clock.run(stack.beforeSweep(10));
  const { headers } = await stack.clock.run(stack.request('GET', '$export'));
  const exported = await stack.clock.run(stack.follow(headers['content-location'].split('/').at(-1)));

  expect([report.counts, exported.job.status]).toEqual([counts({ unchanged: 12_000 }), 'completed']);
  expect(Math.min(readShare, exported.readShare)).toBeGreaterThan(0.8);
});

test('a table that gives less than one loader asks for makes tasks wait and pause, and never fail', async () => {
  const stack = simulatedStack({ scale: 20, writes: { first: 400, grows: false } });

  const { report, seconds, writeShare } = await stack.clock.run(
    stack.import(resources(1400, 30_000), { batchSize: 100 }),
  );

  expect([report.counts, seconds > 900, writeShare > 0.8]).toEqual([counts({ created: 1400 }), true, true]);
});

test('a writeUnitsPerSecond that is given is what loading asks for, though the table has more', async () => {
  const stack = simulatedStack({ scale: 20, throughput: throughputOf(2000), writes: { grows: false } });

  const { writeShare } = await stack.clock.run(stack.import(resources(600, 30_000), { batchSize: 20 }));

  expect(writeShare).toBeGreaterThan(0.4);
  expect(writeShare).toBeLessThan(0.55);
});
