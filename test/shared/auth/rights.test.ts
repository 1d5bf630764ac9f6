import { expect, test } from 'vitest';
import { group, patient } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';

test("a client gets the changes of its own Group, and not another's", async () => {
  using sim = simulation();
  await sim.load([group('own', ['a']), group('other', ['b'])]);
  const get = await sim.client('aco', ['own']);

  expect((await get('Group/own/$changes')).status).toBe(200);
  expect((await get('Group/other/$changes')).status).toBe(403);
});

test('a job shows to its client and to an operator, and is 404 to another client', async () => {
  using sim = simulation();
  const owner = await sim.client('owner', 'all');
  const other = await sim.client('other', 'all');

  const { url } = await sim.export('$export', owner);

  expect((await owner(url)).status).toBe(200);
  expect((await sim.read(url)).status).toBe(200);
  expect((await other(url)).status).toBe(404);
});

test('a client exports only the types that it may read', async () => {
  using sim = simulation();
  const get = await sim.client('aco', 'all', ['system/Patient.read']);

  expect((await get('$export?_type=Patient')).status).toBe(202);
  expect((await get('$export?_type=Observation')).status).toBe(403);
});

test('a Subscription scope starts no export', async () => {
  using sim = simulation();
  const get = await sim.client('aco', 'all', ['system/Subscription.cruds']);

  expect((await get('$export')).status).toBe(403);
});

// Whoever is let in finds that there is no such job.
test.each([
  ['system/Patient.cu', 404],
  ['system/Patient.cd', 404],
  ['system/Group.read system/Patient.write', 404],
  ['system/Patient.c', 403],
  ['system/Patient.ud', 403],
  ['system/*.read system/Subscription.write', 403],
])('with %s, the status of an unknown import is %i', async (scopes, status) => {
  using sim = simulation();
  const get = await sim.client('sender', 'all', scopes.split(' '));

  expect((await get('$import-status/unknown')).status).toBe(status);
});

test.each([
  { before: ['g'], after: ['g', 'h'], status: 200 },
  { before: ['g'], after: 'all', status: 200 },
  { before: ['g', 'h'], after: ['g'], status: 403 },
  { before: 'all', after: ['g'], status: 403 },
  // The letters of "all" are ids like any other.
  { before: 'all', after: ['g', 'a', 'l'], status: 403 },
])('an export made with $before is $status once the grant is $after', async ({ before, after, status }) => {
  using sim = simulation();
  await sim.load([patient('a'), group('g', ['a'])]);
  const get = await sim.client('aco', before);
  const { url } = await sim.export('Group/g/$export', get);

  await sim.client('aco', after);

  expect((await get(url)).status).toBe(status);
});
