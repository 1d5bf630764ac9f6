import { hash } from 'node:crypto';
import { expect, test } from 'vitest';
import { ABANDONED_MS } from '../../../shared/platform/time-limits.ts';
import { currentKey } from '../../../shared/resources/current.ts';
import { noteLooseBlobs, sweepLooseBlobs } from '../../../shared/resources/loose-blobs.ts';
import { parseStored, readResource, textOfStored } from '../../../shared/resources/read.ts';
import { writeResources } from '../../../shared/resources/write.ts';
import { patient } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';

const change = (resource) => ({
  key: `${resource.resourceType}/${resource.id}`,
  body: Buffer.from(JSON.stringify(resource)),
});
const write = ({ platform }, order, changes, rest = {}) =>
  writeResources(platform, { order, stamp: false, dryRun: false, ...rest }, changes);

const LARGE = change({ resourceType: 'Binary', id: 'b', data: 'A'.repeat(320_000) });
const rowOfLarge = (sim) => sim.platform.table.get(currentKey(LARGE.key));

async function changeBlob(sim, edit) {
  const { key } = (await rowOfLarge(sim)).data.blob;
  await sim.platform.blobs.write(key, Buffer.from(edit(String(await sim.platform.blobs.read(key)))));
}

test('a repeated task counts as it did before, and the same text from a later job is unchanged', async () => {
  using sim = simulation();
  const changes = [change(patient('a'))];

  expect(await write(sim, 1, changes)).toEqual(['created']);
  expect(await write(sim, 1, changes)).toEqual(['created']);
  expect(await write(sim, 2, changes)).toEqual(['unchanged']);
});

test('a deletion counts only if there was something to delete, and leaves no trace otherwise', async () => {
  using sim = simulation();
  await write(sim, 1, [change(patient('a'))]);

  expect(await write(sim, 2, [{ key: 'Patient/a' }])).toEqual(['deleted']);
  expect(await write(sim, 2, [{ key: 'Patient/never' }], { stamp: true })).toEqual(['unchanged']);
  expect(await readResource(sim.platform, 'Patient/never')).toBeUndefined();
});

test('a write that loses to a later job is counted once, as superseded', async () => {
  using sim = simulation();
  const { table } = sim.platform;
  async function putMany(writes) {
    if (writes[0]?.sk === 'current') await write(sim, 2, [change(patient('a', 'Later'))]);
    return table.putMany(writes);
  }

  const outcomes = await write({ platform: { ...sim.platform, table: { ...table, putMany } } }, 1, [
    change(patient('a')),
  ]);

  expect(outcomes).toEqual(['superseded']);
});

test.each([
  { id: 'sheet-a', first: 'FHIR', second: 'a spreadsheet', outcome: 'superseded' },
  { id: 'sheet-a', first: 'a spreadsheet', second: 'a spreadsheet', outcome: 'updated' },
  { id: 'sheet-a', first: 'FHIR', second: 'FHIR', outcome: 'updated' },
  { id: 'a', first: 'FHIR', second: 'a spreadsheet', outcome: 'updated' },
])('$id from $first, and then in a job with $second, is $outcome', async ({ id, first, second, outcome }) => {
  using sim = simulation();
  await write(sim, 1, [change(patient(id, 'First'))], { makes: first !== 'FHIR' });

  expect(await write(sim, 2, [change(patient(id, 'Second'))], { makes: second !== 'FHIR' })).toEqual([outcome]);
});

test('a large resource is read back whole, has the digest that stores hold, and is no change again', async () => {
  using sim = simulation();
  await write(sim, 1, [LARGE]);

  const text = await textOfStored(sim.platform, await readResource(sim.platform, LARGE.key));

  expect(JSON.parse(text).data).toHaveLength(320_000);
  expect((await rowOfLarge(sim)).data.blobDigest).toBe(hash('sha256', text, 'base64url').slice(0, 22));
  expect(await write(sim, 2, [LARGE])).toEqual(['unchanged']);
});

test.each([
  ['has a wrong version', (sim) => changeBlob(sim, (text) => text.replace('"versionId":"1"', '"versionId":"9"'))],
  ['is missing', async (sim) => sim.platform.blobs.remove((await rowOfLarge(sim)).data.blob.key)],
])('a large resource whose blob %s is written anew', async (_, damage) => {
  using sim = simulation();
  await write(sim, 1, [LARGE]);
  await damage(sim);

  expect(await write(sim, 2, [LARGE])).toEqual(['updated']);
});

test('a blob of format 2, which has no digest, is whole as long as it is JSON', async () => {
  using sim = simulation();
  await write(sim, 1, [LARGE]);
  const { blobDigest, ...data } = (await rowOfLarge(sim)).data;
  await sim.platform.table.put({ ...currentKey(LARGE.key), data });
  expect(await write(sim, 2, [LARGE])).toEqual(['unchanged']);

  await changeBlob(sim, (text) => text.slice(0, 100));

  await expect(parseStored(sim.platform, await rowOfLarge(sim))).rejects.toThrow('Binary/b is damaged');
  expect(await write(sim, 3, [LARGE])).toEqual(['updated']);
});

test('a blob that cannot be read for now fails the write, and makes no version', async () => {
  using sim = simulation();
  await write(sim, 1, [LARGE]);
  const blobs = { ...sim.platform.blobs, read: () => Promise.reject(new Error('Timed out')) };

  await expect(write({ platform: { ...sim.platform, blobs } }, 2, [LARGE])).rejects.toThrow('Timed out');
});

test('deleting a large resource removes its blob', async () => {
  using sim = simulation();
  await write(sim, 1, [LARGE]);

  expect(await write(sim, 2, [{ key: LARGE.key }])).toEqual(['deleted']);
  expect(sim.files('store/v1/Binary')).toEqual([]);
});

test('the sweeper leaves a blob whose writer may be alive, and removes it later', async () => {
  using sim = simulation();
  const blob = 'store/v1/Binary/loose';
  await noteLooseBlobs(sim.platform, { blobs: [blob], rows: [currentKey('Binary/b')] });
  await sim.platform.blobs.write(blob, Buffer.from('{}'));

  sim.clock.now += ABANDONED_MS - 1;
  await sweepLooseBlobs(sim.platform);
  expect(sim.files('store/v1/Binary')).toHaveLength(1);

  sim.clock.now += 2;
  await sim.store.table.dropExpired(sim.clock.now);
  await sweepLooseBlobs(sim.platform);
  expect(sim.files('store/v1/Binary')).toEqual([]);
});
