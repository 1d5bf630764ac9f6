import { expect, test } from 'vitest';
import { group, observation, patient, times } from '../../support/data/resources.ts';
import { allPages, keyOf } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';

/** The present moment, with some time before and after it. */
function moment(sim) {
  sim.clock.now += 10;
  const time = new Date(sim.clock.now).toISOString();
  sim.clock.now += 10;
  return time;
}

async function search(sim, get, url) {
  sim.clock.now += 10;
  const { resources } = await allPages(get, url);
  return resources.map(keyOf).sort();
}

test('a poller that may read a further type gets its old resources', async () => {
  using sim = simulation();
  await sim.load([patient('a'), observation('o', 'a'), group('g', ['a'])]);
  await sim.client('aco', ['g'], ['system/Patient.read']);
  const since = moment(sim);

  const get = await sim.client('aco', ['g'], ['system/Patient.read', 'system/Observation.read']);

  expect(await search(sim, get, `Observation?_lastUpdated=gt${since}`)).toEqual(['Observation/o']);
});

test('a poller that may write a further type gets nothing again', async () => {
  using sim = simulation();
  await sim.load([patient('a'), observation('o', 'a'), group('g', ['a'])]);
  await sim.client('aco', ['g'], ['system/Patient.read']);
  const since = moment(sim);

  const get = await sim.client('aco', ['g'], ['system/Patient.read', 'system/Observation.write']);

  expect(await search(sim, get, `Patient?_lastUpdated=gt${since}`)).toEqual([]);
});

test('a poller whose grant narrows from all Groups to one gets nothing again', async () => {
  using sim = simulation();
  await sim.load([patient('a'), group('g', ['a'])]);
  await sim.client('aco', 'all');
  const since = moment(sim);

  const get = await sim.client('aco', ['g']);

  expect(await search(sim, get, `Patient?_lastUpdated=gt${since}`)).toEqual([]);
});

test('a poller that is granted all Groups gets the old resources that it could not see', async () => {
  using sim = simulation();
  await sim.load([patient('a'), group('g')]);
  await sim.client('aco', ['g']);
  const since = moment(sim);

  const get = await sim.client('aco', 'all');

  expect(await search(sim, get, `Patient?_lastUpdated=gt${since}`)).toEqual(['Patient/a']);
});

test("an operator's sorted poll by patient gets what has since been found to be about them", async () => {
  using sim = simulation();
  const base = 'https://source.example/fhir';
  const late = { ...observation('late', 'a'), subject: { reference: `${base}/Patient/a` } };
  await sim.load([late]);
  const since = moment(sim);

  await sim.load([late], { sourceBase: [base] });

  const url = `Observation?patient=a&_sort=_lastUpdated&_lastUpdated=gt${since}`;
  expect(await search(sim, sim.read, url)).toEqual(['Observation/late']);
});

test("when someone joins, a client's next export has them and not the other members again", async () => {
  using sim = simulation();
  await sim.load([patient('a'), patient('b'), group('g', ['a'])]);
  const get = await sim.client('aco', ['g']);
  const since = moment(sim);

  await sim.load([group('g', ['a', 'b'])]);

  expect((await sim.export(`Patient/$export?_type=Patient&_since=${since}`, get)).keys).toEqual(['Patient/b']);
});

test('a member of the last of many Groups can be read, and is no news on joining the first', async () => {
  using sim = simulation();
  const others = times(40, (n) => `g${n}`);
  await sim.load([patient('a'), ...others.map((id) => group(id)), group('last', ['a'])]);
  const get = await sim.client('aco', [...others, 'last']);
  expect((await get('Patient/a')).status).toBe(200);
  const since = moment(sim);

  await sim.load([group('g0', ['a'])]);

  expect(await search(sim, get, `Patient?_lastUpdated=gt${since}`)).toEqual([]);
});

test('a member that is no person is in sight, and another of its type is not', async () => {
  using sim = simulation();
  await sim.load([
    { resourceType: 'Device', id: 'listed' },
    { resourceType: 'Device', id: 'other' },
    group('g', [{ entity: { reference: 'Device/listed' } }], { type: 'device' }),
  ]);
  const get = await sim.client('aco', ['g']);

  expect((await get('Device/listed')).status).toBe(200);
  expect((await get('Device/other')).status).toBe(403);
});
