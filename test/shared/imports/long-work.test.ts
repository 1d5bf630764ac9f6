import { rmSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { MAX_RECEIVES } from '../../../shared/platform/ports.ts';
import { STAGES } from '../../../shared/stages/all.ts';
import { zip } from '../../support/data/forms.ts';
import { counts, ndjson, patient, times } from '../../support/data/resources.ts';
import { serveForTest } from '../../support/servers.ts';
import { simulation } from '../../support/simulation.ts';

const HOUR = 60 * 60 * 1000;
const content = (family) => ndjson(times(100, (n) => patient(`p${n}`, family)));

/** Gives the prepare task no time beyond its next checkpoint, again and again. Gives how many turns it needed. */
async function prepareInTurns(sim, between) {
  for (let turns = 1; ; turns++) {
    await STAGES.start(sim.platform, { ...sim.waiting.pop(), deadline: sim.clock.now });
    if (sim.waiting.length > 0) return turns;
    await between?.();
    await sim.sweep();
  }
}

async function startDownload(sim, handle) {
  const { headers } = await sim.request('POST', '$import', {
    input: [{ url: await serveForTest(handle) }],
    windowSize: 256,
  });
  return headers['content-location'].split('/').at(-1);
}

test.each([
  ['gzip', gzipSync(content('A'))],
  ['zip', zip({ a: content('A').slice(0, 690), b: content('A').slice(690) })],
])('a %s that outlasts an invocation goes on from its checkpoint, started by the sweeper', async (_, packed) => {
  using sim = simulation();
  const expected = (await sim.import({ packed }, { dryRun: true })).counts;
  const id = await sim.admit({ packed }, { windowSize: 256 });

  expect(await prepareInTurns(sim)).toBeGreaterThan(MAX_RECEIVES - 2);
  await sim.drain();

  expect([(await sim.report(id)).counts, expected.created > 97]).toEqual([expected, true]);
});

test('a spreadsheet of several months that outlasts an invocation still makes each person once', async () => {
  using sim = simulation();
  const rows = ['202501', '202502', '202503'].flatMap((month) => times(5, (n) => `${month},M${n}\n`));
  const id = await sim.admit(`Month,Member ID\n${rows.join('')}`, { roster: 'aco', windowSize: 256 });

  expect(await prepareInTurns(sim)).toBeGreaterThan(3);
  await sim.drain();

  expect((await sim.report(id)).counts).toEqual(counts({ created: 6, superseded: 2 }));
});

test('an upload in many parts goes on from near its checkpoint, not from its first part', async () => {
  using sim = simulation();
  const parts = content('A').match(/.{1,20}/gs);
  for (const [at, part] of parts.entries()) await sim.request('PUT', `$uploads/u/${at}`, part);
  const { headers } = await sim.request('POST', '$import', {
    input: [{ url: `upload:u?parts=${parts.length}` }],
    windowSize: 256,
  });

  let turn = 0;
  await prepareInTurns(sim, () => {
    // The third turn has gone past the first 64 parts.
    if (++turn === 3) for (const file of sim.files('staging/uploads')) if (/\/[0-5]?\d$/.test(file)) rmSync(file);
  });
  await sim.drain();

  expect([turn > 3, (await sim.report(headers['content-location'].split('/').at(-1))).counts]).toEqual([
    true,
    counts({ created: 100 }),
  ]);
});

test('a download goes on with a range where the server takes one', async () => {
  using sim = simulation();
  const body = content('A');
  const starts = [];
  const id = await startDownload(sim, ({ headers }, response) => {
    const start = headers['if-range'] === '"1"' ? Number(/\d+/.exec(headers.range)) : 0;
    starts.push(start);
    response
      .writeHead(start ? 206 : 200, {
        etag: '"1"',
        'content-range': `bytes ${start}-${body.length - 1}/${body.length}`,
      })
      .end(body.slice(start));
  });

  await prepareInTurns(sim);
  await sim.drain();

  expect([starts.slice(2, 4), (await sim.report(id)).counts]).toEqual([[1024, 2048], counts({ created: 100 })]);
});

test.each([
  ['stays the same', 'A', { counts: counts({ created: 100 }) }],
  ['changes', 'B', { status: 'failed', error: expect.stringContaining('changed while it was being read') }],
])('a download with no ranges that %s between turns is never a mix', async (_, later, report) => {
  using sim = simulation();
  let family = 'A';
  const id = await startDownload(sim, (_, response) => response.end(content(family)));

  await prepareInTurns(sim, () => {
    family = later;
  });
  await sim.drain();

  expect(await sim.report(id)).toMatchObject(report);
});

async function stopInLoad(sim) {
  const id = await sim.admit(content('Earlier'), { batchSize: 40 });
  await sim.drain(({ queue }) => queue !== 'load');
  await sim.step();
  await STAGES.load(sim.platform, { ...sim.waiting.pop(), attempt: MAX_RECEIVES - 1 });
  await sim.drain();
  return id;
}

test('a job whose retries ran out can be resumed, and what was imported meanwhile still wins', async () => {
  using sim = simulation();
  await sim.import(ndjson([patient('p99', 'Later')]));
  const id = await stopInLoad(sim);
  expect(await sim.report(id)).toMatchObject({
    status: 'failed',
    error: expect.stringContaining(`rosterline resume ${id}`),
    notLoaded: 60,
  });
  await sim.pass(48 * HOUR);
  await sim.import(ndjson([patient('p99', 'Later')]));

  expect((await sim.request('POST', `$jobs/${id}/resume`)).status).toBe(202);
  await sim.drain();

  expect(await sim.report(id)).toEqual(
    expect.objectContaining({ status: 'completed', counts: counts({ created: 99, superseded: 1 }) }),
  );
  expect([await sim.get('Patient/p99'), sim.metrics]).toEqual([
    expect.stringContaining('Later'),
    expect.arrayContaining([['StoppedJobs', 1]]),
  ]);
});

test('after three days it cannot be', async () => {
  using sim = simulation();
  const id = await stopInLoad(sim);

  await sim.pass(73 * HOUR);

  expect((await sim.request('POST', `$jobs/${id}/resume`)).status).toBe(409);
});

test('a job counts as stalled only while none of its tasks finishes', async () => {
  using sim = simulation();
  await sim.admit(content('A'), { batchSize: 10 });
  await sim.drain(({ queue }) => queue !== 'load');
  const stalledAfter = async (hours) => {
    sim.clock.now += hours * HOUR;
    await sim.sweep();
    return sim.metrics.findLast(([metric]) => metric === 'StalledJobs')[1];
  };

  const seen = [await stalledAfter(0.6)];
  await sim.step();
  seen.push(await stalledAfter(0.6), await stalledAfter(0.4), await stalledAfter(0.2));

  expect(seen).toEqual([1, 0, 0, 1]);
});
