import { expect, test } from 'vitest';
import { ROWS } from '../../../shared/platform/keys.ts';
import { group, patient } from '../../support/data/resources.ts';
import { allPages, keyOf, readExport } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';
import { newKey } from '../../support/smart.ts';

const { jwks } = await newKey();

function register(sim, id, groups = 'all', scopes = ['system/*.read']) {
  return sim.request('PUT', `$clients/${id}`, { groups, scopes, jwks });
}

async function clientIds(sim) {
  const { json } = await sim.read('$clients');
  return json.map(({ id }) => id);
}

test('a client that is removed leaves the list, and its token stops working', async () => {
  using sim = simulation();
  const get = await sim.client('gone', 'all');
  await register(sim, 'kept');
  expect(await clientIds(sim)).toEqual(['gone', 'kept']);

  await sim.request('DELETE', '$clients/gone');

  expect(await clientIds(sim)).toEqual(['kept']);
  expect((await get('Patient/a')).status).toBe(401);
});

test('the list passes over a client whose removal was cut short', async () => {
  using sim = simulation();
  await register(sim, 'gone');
  await register(sim, 'kept');

  await sim.store.table.remove({ pk: `${ROWS.client}gone`, sk: 'client' });

  expect(await clientIds(sim)).toEqual(['kept']);
});

test('a change to a client is stored, though another change came between its read and its write', async () => {
  using sim = simulation();
  await register(sim, 'aco', ['first']);
  const { table } = sim.store;
  let hasInterfered = false;
  sim.platform.table = {
    ...table,
    async put(write) {
      if (write.sk === 'client' && !hasInterfered) {
        hasInterfered = true;
        await register(sim, 'aco', ['between']);
      }
      return table.put(write);
    },
  };

  await register(sim, 'aco', ['last']);

  expect((await sim.read('$clients/aco')).json.groups).toEqual(['last']);
});

test('a scope without permissions is not taken', async () => {
  using sim = simulation();

  expect((await register(sim, 'aco', 'all', ['system/Patient.'])).status).toBe(400);
});

test('the export of a client that is removed meanwhile ends with nothing in it', async () => {
  using sim = simulation();
  await sim.load([patient('a'), group('g', ['a'])]);
  const get = await sim.client('aco', ['g']);
  const { headers } = await get('Patient/$export');

  await sim.request('DELETE', '$clients/aco');
  await sim.drain();

  expect((await readExport(sim.read, headers['content-location'])).keys).toEqual([]);
});

test('an operator is not taken for a client whose id is "undefined"', async () => {
  using sim = simulation();
  await sim.load([patient('a')]);
  await register(sim, 'undefined', ['g']);

  const { resources } = await allPages(sim.read, 'Patient?_lastUpdated=gt2000');

  expect(resources.map(keyOf)).toEqual(['Patient/a']);
});
