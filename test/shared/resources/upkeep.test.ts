import { expect, test } from 'vitest';
import { readBatches, readLoggedKeys } from '../../../shared/resources/change-log.ts';
import { writeResources } from '../../../shared/resources/write.ts';
import { group, patient, times } from '../../support/data/resources.ts';
import { allPages, keyOf } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';

const HOURS = 2 * 60 * 60 * 1000;
const patients = (family, keep = () => true) =>
  times(600, (n) => patient(`patient-${n}`, family)).filter((_, n) => keep(n));

async function logged({ platform }, type) {
  const batches = await Array.fromAsync(readBatches(platform.table, type, { updated: 0, entry: 0 }, Infinity));
  return (await Promise.all(batches.map((batch) => readLoggedKeys(platform, batch)))).flat().length;
}

test('the change log stays about as long as the store, whichever resources change', async () => {
  using sim = simulation();
  await sim.load([...patients('First'), group('g')]);

  for (const round of times(20, Number)) {
    await sim.load(patients(`Round ${round}`, (n) => (n * 7 + round) % 3 === 0 || n % 50 === round));
    await sim.request('POST', 'Group/g/$add', group('x', [`p${round}`]));
    await sim.pass(10);
  }

  expect(await logged(sim, 'Patient')).toBeLessThan(600 * 1.4);
  expect([await logged(sim, 'Group'), sim.files('store/v1/changes').length < 10]).toEqual([1, true]);
  const { resources } = await allPages((url) => sim.request('GET', url), 'Patient?_count=70');
  expect(resources.map(keyOf).sort()).toEqual(patients().map(keyOf).sort());
});

test('a next link holds though its batch is compacted meanwhile', async () => {
  using sim = simulation();
  await sim.load(patients('First'));
  const first = (await sim.request('GET', 'Patient?_count=300')).json;
  const given = new Set(first.entry.map(({ resource }) => resource.id));

  await sim.load(patients('Second', (n) => given.has(`patient-${n}`)));
  await sim.sweep();
  const { resources } = await allPages((url) => sim.request('GET', url), first.link[1].url);

  expect(await logged(sim, 'Patient')).toBe(600);
  expect(new Set(resources.map(keyOf)).size).toBe(600);
});

const large = (letter) => ({
  key: 'Binary/b',
  body: Buffer.from(`{"resourceType":"Binary","id":"b","data":"${letter.repeat(400_000)}"}`),
});
const write = (platform, order, change) => writeResources(platform, { order, stamp: false, dryRun: false }, [change]);

test.each([
  ['loses the race', async (go, sim) => (await write(sim.platform, 3, large('C'))) && go(), 'CCCC'],
  ['loses its reply', async (go) => (await go()).map(() => false), 'BBBB'],
  ['dies before its write', () => Promise.reject(new Error('Killed')), 'AAAA'],
  ['dies after its write', (go) => go().then(() => Promise.reject(new Error('Killed'))), 'BBBB'],
])('a large resource is left with one blob by a writer that %s', async (_, fate, content) => {
  using sim = simulation();
  const { table } = sim.platform;
  await write(sim.platform, 1, large('A'));
  const putMany = (writes) =>
    writes[0]?.sk === 'current' ? fate(() => table.putMany(writes), sim) : table.putMany(writes);

  await write({ ...sim.platform, table: { ...table, putMany } }, 2, large('B')).catch(() => sim.pass(HOURS));

  expect(sim.files('store/v1/Binary')).toHaveLength(1);
  expect(await sim.get('Binary/b')).toContain(content);
});

test('a Group version that never became current is removed, with its index and audience', async () => {
  using sim = simulation();
  await sim.load([
    group(
      'g',
      times(1000, (n) => `p${n}`),
    ),
  ]);
  const kept = sim.files('store/v1/Group');
  const { table } = sim.platform;
  sim.platform.table = {
    ...table,
    put: (row) => (row.sk === 'current' ? Promise.reject(new Error('Killed')) : table.put(row)),
  };

  await sim.request('POST', 'Group/g/$add', group('x', ['new']));
  const left = sim.files('store/v1/Group');
  await sim.pass(HOURS);

  expect([kept.length, left.length, sim.files('store/v1/Group')]).toEqual([3, 6, kept]);
});
