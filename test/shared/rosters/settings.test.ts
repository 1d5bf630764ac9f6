import { expect, test } from 'vitest';
import { jobOptions, settingsSchema } from '../../../shared/settings.ts';
import { group, ndjson, patient } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';

const set = (sim, id, change) => sim.request('POST', `Group/${id}/$settings`, change);

test('a change leaves the settings that it does not name, and null takes one back', async () => {
  using sim = simulation();
  await set(sim, 'r', { name: 'North', maxDrop: 5 });

  expect((await set(sim, 'r', { maxDrop: 0 })).json).toEqual({ group: 'Group/r', name: 'North', maxDrop: 0 });
  expect((await set(sim, 'r', { name: null })).json).toEqual({ group: 'Group/r', maxDrop: 0 });
  expect((await set(sim, 'r', { maxDrop: 101 })).status).toBe(400);
  expect((await set(sim, 'r', { maxdrop: 1 })).status).toBe(400);
});

test('a job names each roster that trips its own guard, and no other', async () => {
  using sim = simulation();
  const ids = ['one', 'two', 'free'];
  await sim.load(ids.map((id) => group(id, ['a', 'b'])));
  await set(sim, 'one', { maxDrop: 10 });
  await set(sim, 'two', { maxDrop: 20 });

  const { error } = await sim.load(ids.map((id) => group(id, ['a'])));

  expect(error).toMatch(/Group\/one .* own limit allows 10%.*Group\/two .* own limit allows 20%/);
  expect(error).not.toContain('free');
});

test("an operator's limit replaces a roster's, a client's may only tighten it, and a server's does neither", async () => {
  using sim = simulation();
  await sim.load([group('r', ['a', 'b'])]);
  await set(sim, 'r', { maxDrop: 10 });
  const half = ndjson([group('r', ['a'])]);
  const ofServer = jobOptions(settingsSchema.parse({ jobDefaults: { maxDrop: 90 } }));

  expect((await sim.import(half, ofServer)).error).toContain('own limit allows 10%');
  expect((await sim.import(half, { maxDrop: 90 }, { owner: 'payer' })).error).toContain('own limit allows 10%');
  expect((await sim.import(half, { maxDrop: 5 }, { owner: 'payer' })).error).toContain('--max-drop allows 5%');
  expect((await sim.import(half, { maxDrop: 90 })).status).toBe('completed');
});

test("the guard knows the job's own Patients, so one who is named in another way has not left", async () => {
  using sim = simulation();
  const identifier = { system: 'urn:ids', value: '1' };
  await sim.load([patient('a'), group('r', ['a'])]);
  await set(sim, 'r', { maxDrop: 0 });

  const renamed = { ...group('r'), member: [{ entity: { identifier } }] };
  const report = await sim.load([{ ...patient('a'), identifier: [identifier] }, renamed]);

  expect(report.error).toBeUndefined();
});

test('a PUT with no guard warns when most of a roster leave', async () => {
  using sim = simulation();
  await sim.load([group('r', ['a', 'b', 'c'])]);

  const { text } = await sim.request('PUT', 'Group/r', group('r', ['a']), { prefer: 'return=OperationOutcome' });

  expect(text).toContain('revert Group/r --to 1');
});
