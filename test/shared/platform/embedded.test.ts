import { chmodSync, cpSync } from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { inboxScanner } from '../../../shared/platform/embedded/inbox.ts';
import { embeddedPlatform } from '../../../shared/platform/embedded/platform.ts';
import { ndjson, patient, times } from '../../support/data/resources.ts';
import { folderWith } from '../../support/files.ts';
import { simulation } from '../../support/simulation.ts';

test('a request that waits for the write lock lets others be answered', async () => {
  using sim = simulation();
  await sim.import(ndjson([patient('a')]));
  using other = new DatabaseSync(join(sim.folder, 'rosterline.sqlite'));
  other.exec('BEGIN IMMEDIATE');

  const writing = sim.request('GET', '$export');
  const sending = sim.store.queue.send('plan', [{}]);
  await sleep(20);
  const read = await sim.request('GET', 'Patient/a');
  other.exec('COMMIT');

  expect(read.status).toBe(200);
  expect((await writing).status).toBe(202);
  await expect(sending).resolves.toBeUndefined();
});

test('a search that reads on and on gives way to other requests', async () => {
  using sim = simulation();
  await sim.import(ndjson(times(3000, (n) => patient(`p${n}`))), { batchSize: 300 });
  sim.clock.now += 1;
  const order = [];

  const search = sim.request('GET', 'Patient?_id=nobody&_sort=_lastUpdated').then(() => order.push('search'));
  setImmediate(() => order.push('another request'));
  await search;

  expect(order).toEqual(['another request', 'search']);
});

/** Scans a store's inbox as a new `serve` would, and gives the sequencer of the one file there. */
async function scanned(folder) {
  using platform = embeddedPlatform(folder, console);
  const taken = [];
  const scan = inboxScanner(platform, ['inbox/'], async ({ sequencer }) => void taken.push(sequencer));
  for (const _ of times(3, Number)) await scan();
  expect(taken).toHaveLength(1);
  // File times are coarser than the clock.
  await sleep(20);
  return taken[0];
}

test('a file that is put in the inbox again is new, whatever its time; one that has only been lying there is not', async () => {
  const folder = folderWith({ good: 'good', bad: 'wrong', 'store/inbox/roster': '' });
  const store = join(folder, 'store');
  const copy = join(folder, 'copy');
  const roster = join(store, 'inbox/roster');
  const put = (name) => cpSync(join(folder, name), roster, { preserveTimestamps: true });
  const arrivals = [];

  for (const name of ['good', 'bad', 'good', 'good']) {
    put(name);
    arrivals.push(await scanned(store));
  }
  const restarted = await scanned(store);
  chmodSync(roster, 0o640);
  const protectedAnew = await scanned(store);
  cpSync(store, copy, { recursive: true, preserveTimestamps: true });

  expect(new Set(arrivals).size).toBe(4);
  const lastArrival = arrivals.at(-1);
  expect(restarted).toBe(lastArrival);
  expect(protectedAnew).toBe(lastArrival);
  expect(await scanned(copy)).toBe(lastArrival);
  // What format 1 knew it by, so that an upgrade does not import it again.
  expect(arrivals[0]).toMatch(/^4-\d+$/);
});
