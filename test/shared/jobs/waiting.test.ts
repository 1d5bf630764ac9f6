import { expect, test } from 'vitest';
import { footprintOf, joinFootprints, overlaps } from '../../../shared/jobs/turns/footprint.ts';
import { sweepWaitingJobs } from '../../../shared/jobs/upkeep/sweep.ts';
import { byIdentifier, group, ndjson, observation, patient, person, times } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';
import { deliver, deliverSlowly, MINUTE, of, runUntil, take } from './steps.ts';

const people = ndjson([patient('a')]);
const roster = ndjson([group('g', ['a'])]);
const many = (type) => footprintOf(times(40, (n) => `${type}/${n}`));
const sheet = (name) => ({ ...footprintOf(['Group/g', 'Patient/a']), sheet: name });
const statusOf = async (sim, id) => (await sim.job(id)).status;

test.each([
  ['the same Patient', footprintOf(['Patient/a']), footprintOf(['Patient/b', 'Patient/a'])],
  ['the same Group', footprintOf(['Group/g']), footprintOf(['Group/g'])],
  ['a Group, and people', footprintOf(['Group/g']), footprintOf(['Practitioner/p'])],
  ['many Patients, and any Patient', many('Patient'), footprintOf(['Patient/a'])],
  ['many Groups, and any Group', many('Group'), footprintOf(['Group/g'])],
  ['many Patients in a first section', joinFootprints(many('Patient'), footprintOf([])), footprintOf(['Patient/a'])],
  ['many Patients in a last section', joinFootprints(footprintOf([]), many('Patient')), footprintOf(['Patient/a'])],
  ['spreadsheets of one roster', sheet('r'), sheet('r')],
  ['a spreadsheet, and people', sheet('r'), footprintOf(['Patient/b'])],
])('two jobs take turns that have %s', (_, one, other) => {
  expect(overlaps(one, other)).toBe(true);
  expect(overlaps(other, one)).toBe(true);
});

test.each([
  { earlier: false, later: true, status: 'running' },
  { earlier: true, later: false, status: 'running' },
  { earlier: true, later: true, status: 'completed' },
])('only two dry runs do not wait for each other: %j', async ({ earlier, later, status }) => {
  using sim = simulation();
  await sim.admit(people, { dryRun: earlier });
  const id = await sim.admit(roster, { dryRun: later });

  await sim.drain(of(id));

  expect(await statusOf(sim, id)).toBe(status);
});

test('a job goes on as soon as the one before it turns out to hold nothing in its way', async () => {
  using sim = simulation();
  const first = await sim.admit(ndjson([observation('o', 'a')]));
  const id = await sim.admit(roster);
  await sim.drain(of(id));

  await runUntil(sim, first, 'load');
  await sim.drain(of(id));

  expect(await statusOf(sim, id)).toBe('completed');
});

test('a job goes on although the one before it ended just as it was pausing', async () => {
  using sim = simulation();
  const first = await sim.admit(people);
  const id = await sim.admit(roster);
  await runUntil(sim, id, 'turn');

  await deliverSlowly(sim, take(sim, id), 'put', () => sim.drain(of(first)));
  await sim.drain();

  expect(await statusOf(sim, id)).toBe('completed');
});

/** Two jobs on a platform where they may not wake each other. The second has sent its turn task. */
async function twoInLine(sim) {
  sim.platform.sleep = async (milliseconds) => {
    sim.clock.now += milliseconds;
  };
  const first = await sim.admit(people);
  const second = await sim.admit(roster);
  await runUntil(sim, second, 'turn');
  return { first, second };
}

const AS_LAMBDA = { ports: { detectsLoops: true, sweepMs: MINUTE } };

test('where jobs may not wake each other, the next in line keeps looking for a while', async () => {
  using sim = simulation(AS_LAMBDA);
  const { first, second } = await twoInLine(sim);

  await deliver(sim, take(sim, second), { sleep: () => sim.drain(of(first)) });
  await sim.drain();

  expect(await statusOf(sim, second)).toBe('completed');
});

test('the sweeper stays while a job waits, and wakes it when its turn comes', async () => {
  using sim = simulation(AS_LAMBDA);
  const { first, second } = await twoInLine(sim);
  await sim.drain(of(second));

  await sweepWaitingJobs({ ...sim.platform, sleep: () => sim.drain(of(first)) });
  await sim.drain();

  expect(await statusOf(sim, second)).toBe('completed');
});

test('the sweeper stays no longer than until the next sweep', async () => {
  using sim = simulation(AS_LAMBDA);
  await twoInLine(sim);
  const nextSweep = sim.clock.now + MINUTE;

  await sweepWaitingJobs({
    ...sim.platform,
    async sleep(milliseconds) {
      expect(sim.clock.now).toBeLessThan(nextSweep);
      sim.clock.now += milliseconds;
    },
  });

  expect(sim.clock.now).toBe(nextSweep);
});

test("a job's footprint does not grow with its file", () => {
  const footprint = footprintOf(times(1000, (n) => `Patient/${n}`));

  expect(JSON.stringify(footprint).length).toBeLessThan(1000);
});

test('a job that has had to wait does not go on waiting for a job with other Patients', async () => {
  using sim = simulation();
  const first = await sim.admit(people);
  const id = await sim.admit(ndjson([patient('b')]));
  await sim.drain(of(id));

  await runUntil(sim, first, 'load');
  await sim.drain(of(id));

  expect(await statusOf(sim, id)).toBe('completed');
});

test('an edit that becomes a job does not wait for an import that was admitted after it was accepted', async () => {
  using sim = simulation();
  await sim.load([person('a'), group('g')]);
  await sim.request('POST', 'Group/g/$add', group('x', ['b']), { prefer: 'respond-async' });
  let later = null;
  sim.platform.sleep = async () => {
    later ??= await sim.admit(people);
    sim.clock.now += MINUTE;
  };

  const { headers } = await sim.request('POST', 'Group/g/$add', group('x', [byIdentifier('a')]));
  await sim.drain((delivery) => !of(later)(delivery));

  expect((await sim.read(headers['content-location'])).status).toBe(200);
});
