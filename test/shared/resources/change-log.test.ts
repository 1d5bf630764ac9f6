import { expect, test } from 'vitest';
import { LEASE_MS } from '../../../shared/platform/time-limits.ts';
import { batchKey, horizon, readBatches, readLoggedKeys, withChangeLog } from '../../../shared/resources/change-log.ts';
import { compactLog } from '../../../shared/resources/compaction.ts';
import { lastRevealed, noteRevealed } from '../../../shared/resources/revealed.ts';
import { writeResources } from '../../../shared/resources/write.ts';
import { patient, times } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';

/** So long that their batch keeps them in a blob. */
const LONG_IDS = times(80, (n) => `${n}`.padStart(60, 'p'));

async function write(sim, order, ids) {
  const changes = ids.map((id) => ({
    key: `Patient/${id}`,
    body: Buffer.from(JSON.stringify(patient(id, `Job ${order}`))),
  }));
  await writeResources(sim.platform, { order, stamp: false, dryRun: false }, changes);
  sim.clock.now += 10;
}

const batches = (sim, from = { updated: 0, entry: 0 }) =>
  Array.fromAsync(readBatches(sim.platform.table, 'Patient', from, Infinity));

async function idsByBatch(sim) {
  const logged = await Promise.all((await batches(sim)).map((batch) => readLoggedKeys(sim.platform, batch)));
  return logged.map((keys) => keys.map(({ key }) => key.replace('Patient/', '')));
}

const compact = (sim, platform = sim.platform) => compactLog(platform, sim.clock.now, Infinity);

/** A table that runs `meanwhile` once, after its first `get`. */
function afterFirstGet(table, meanwhile) {
  let gets = 0;
  async function get(key) {
    const row = await table.get(key);
    if (gets++ === 0) await meanwhile();
    return row;
  }
  return { ...table, get };
}

test('the horizon allows for a writer whose clock is behind', async () => {
  using sim = simulation({ ports: { clockSkewMs: 1000 } });

  expect((await horizon(sim.platform)).time).toBe(sim.clock.now - 1000);
});

test('a writer holds the horizon back until its lease ends, though expired rows are dropped', async () => {
  using sim = simulation();
  const started = sim.clock.now;

  await withChangeLog(sim.platform, async (log) => {
    await log.record(['Patient/a']);
    const [{ writer }] = await batches(sim);
    sim.clock.now += LEASE_MS - 1;
    await sim.store.table.dropExpired(sim.clock.now);
    expect(await horizon(sim.platform)).toEqual({ time: started, writers: [writer] });

    sim.clock.now += 2;
    expect(await horizon(sim.platform)).toEqual({ time: sim.clock.now, writers: [] });
  });
});

test('reading from a batch leaves out an earlier one of the same millisecond', async () => {
  using sim = simulation();
  const positions = [11, 12, 13].map((entry) => ({ updated: 1, entry }));
  await sim.platform.table.putMany(positions.map((data) => ({ ...batchKey('Patient', data), data })));

  expect(await batches(sim, positions[1])).toEqual(positions.slice(1));
});

test('a batch that was compacted away since its row was read has no ids', async () => {
  using sim = simulation();
  await write(sim, 1, LONG_IDS);
  const [first] = await batches(sim);
  await write(sim, 2, LONG_IDS);
  await compact(sim);

  expect(await readLoggedKeys(sim.platform, first)).toEqual([]);
});

test('a batch whose list of ids is lost fails its reader, who does not ask for ever', async () => {
  using sim = simulation();
  await write(sim, 1, LONG_IDS);
  const [batch] = await batches(sim);
  await sim.platform.blobs.remove(batch.blob);
  let reads = 0;
  const read = (key) => (reads++ < 5 ? sim.platform.blobs.read(key) : Promise.reject(new Error('Asked too often')));

  const reading = readLoggedKeys({ ...sim.platform, blobs: { ...sim.platform.blobs, read } }, batch);

  await expect(reading).rejects.toMatchObject({ name: 'BlobMissingError' });
});

test('compaction takes out ids that are stale or were never written, and batches that are left empty', async () => {
  using sim = simulation();
  await withChangeLog(sim.platform, (log) => log.record(['Patient/never']));
  sim.clock.now += 10;
  await write(sim, 1, ['a', 'b', 'c', 'd', 'e']);
  await write(sim, 2, ['c', 'd']);

  await compact(sim);

  expect(await idsByBatch(sim)).toEqual([
    ['a', 'b', 'e'],
    ['c', 'd'],
  ]);
});

test('compaction leaves alone a resource that changed at the very time from which it must', async () => {
  using sim = simulation();
  await write(sim, 1, ['a', 'b']);
  await write(sim, 2, ['a']);
  const before = sim.clock.now;
  await write(sim, 3, ['b']);

  await compactLog(sim.platform, before, Infinity);

  expect(await idsByBatch(sim)).toEqual([['b'], ['a'], ['b']]);
});

test('compaction stops at its deadline, and the next one finishes', async () => {
  using sim = simulation();
  for (const order of [1, 2, 3]) await write(sim, order, ['a']);
  const table = afterFirstGet(sim.platform.table, () => {
    sim.clock.now += 1000;
  });

  await compactLog({ ...sim.platform, table }, sim.clock.now, sim.clock.now + 500);
  expect(await idsByBatch(sim)).toEqual([['a'], ['a']]);

  await compact(sim);
  expect(await idsByBatch(sim)).toEqual([['a']]);
});

test('a compaction passes over a batch that another has removed meanwhile', async () => {
  using sim = simulation();
  for (const order of [1, 2, 3]) await write(sim, order, ['a']);

  await compact(sim, { ...sim.platform, table: afterFirstGet(sim.platform.table, () => compact(sim)) });

  expect(await idsByBatch(sim)).toEqual([['a']]);
});

test('compaction leaves a batch of format 1 for its migration', async () => {
  using sim = simulation();
  await write(sim, 1, ['a', 'b']);
  const [{ size, replacing, subjects, ...old }] = await batches(sim);
  await sim.platform.table.put({ ...batchKey('Patient', old), data: old });
  await write(sim, 2, ['a']);

  await compact(sim);

  expect((await batches(sim))[0]).toEqual(old);
});

function reveal(sim, time, table = sim.platform.table) {
  return withChangeLog({ ...sim.platform, now: () => time }, (log) => noteRevealed(table, log, ['Observation']));
}

test('the time of the last revealed resource never goes back', async () => {
  using sim = simulation();

  await reveal(sim, sim.clock.now + 10);
  await reveal(sim, sim.clock.now);

  expect(await lastRevealed(sim.platform.table, 'Observation')).toBe(sim.clock.now + 10);
});

test('of two writers who reveal resources at once, the later time stays', async () => {
  using sim = simulation();
  const table = afterFirstGet(sim.platform.table, () => reveal(sim, sim.clock.now));

  await reveal(sim, sim.clock.now + 10, table);

  expect(await lastRevealed(sim.platform.table, 'Observation')).toBe(sim.clock.now + 10);
});
