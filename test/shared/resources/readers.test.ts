import { expect, test } from 'vitest';
import { LEASE_MS } from '../../../shared/platform/time-limits.ts';
import { byIdentifier, group, ndjson, observation, patient, person, times } from '../../support/data/resources.ts';
import { pauseNextWriter, poller } from '../../support/polling.ts';
import { keyOf } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';

const SOURCE = 'https://source.example/fhir';
const based = { ...observation('o', 'a'), subject: { reference: `${SOURCE}/Patient/a` } };

/** Delivers a task that throws once more, as a queue would. */
async function drainWithRetries(sim): Promise<void> {
  while (sim.waiting.length > 0) {
    const [delivery] = sim.waiting;
    await sim.step().catch((error: Error) => {
      if (delivery.attempt > 1) throw error;
      sim.waiting.push({ ...delivery, attempt: 2 });
    });
  }
}

test.each([
  { writes: 'a resource', before: [group('g', ['a'])], late: [patient('a')], key: 'Patient/a' },
  { writes: 'a Group version', before: [group('g', ['a'])], late: [group('g', ['b'])], key: 'Group/g' },
  {
    writes: 'the people whom a version takes in',
    before: [group('g', [byIdentifier('a')]), person('a')],
    late: [group('g', [byIdentifier('a')])],
    key: 'Patient/a',
  },
  {
    writes: 'whom a resource is about',
    before: [group('g', ['a']), based],
    late: [based],
    options: { sourceBase: [SOURCE] },
    key: 'Observation/o',
  },
])('a poller that has given up on a slow writer of $writes still gets it', async ({ before, late, options, key }) => {
  using sim = simulation();
  for (const resource of before) await sim.load([resource]);
  // A token does not outlast the pause.
  const get = async (url: string) => (await sim.client('aco', ['g']))(url);
  const poll = poller(get, key.split('/')[0]);
  await poll();
  sim.clock.now += 10;
  let meanwhile: string[] | undefined;
  pauseNextWriter(sim, async () => {
    sim.clock.now += LEASE_MS + 1000;
    meanwhile = await poll();
  });

  const job = await sim.admit(ndjson(late), options);
  await drainWithRetries(sim);
  sim.clock.now += 10;

  expect((await sim.job(job)).status).toBe('completed');
  expect({ meanwhile, after: await poll() }).toEqual({ meanwhile: [], after: [key] });
});

test('an export has every resource, though all of them change and the log is compacted while it runs', async () => {
  using sim = simulation();
  // So many that their batch keeps its ids in a blob, which the export reads only when it writes its files.
  const patients = (family: string): object[] => times(600, (n) => patient(`patient-${n}`, family));
  await sim.load(patients('First'));
  const idsBefore = sim.files('store/v1/changes');

  const { keys } = await sim.export('$export', sim.read, async () => {
    await sim.load(patients('Second'));
    await sim.sweep();
  });
  await sim.pass(10);

  expect(keys).toEqual(patients('Any').map(keyOf).sort());
  // The batch was due, and only the export had kept it.
  expect(idsBefore).toHaveLength(1);
  expect(sim.files('store/v1/changes')).not.toContain(idsBefore[0]);
});

test('a compaction of old batches under a running export keeps what has changed since it began', async () => {
  using sim = simulation();
  const patients = (count: number, family: string): object[] => times(count, (n) => patient(`patient-${n}`, family));
  await sim.load(patients(1200, 'First'));
  const [firstIds] = sim.files('store/v1/changes');
  // This makes the first batch due, and no sweep comes before the export.
  await sim.load(patients(600, 'Second'));
  sim.clock.now += 2 * LEASE_MS;
  expect(sim.files('store/v1/changes')).toContain(firstIds);

  const { keys } = await sim.export('$export', sim.read, async () => {
    await sim.load(patients(1200, 'Third').slice(600));
    await sim.sweep();
  });

  expect(sim.files('store/v1/changes')).not.toContain(firstIds);
  expect(keys).toEqual(patients(1200, 'Any').map(keyOf).sort());
});
