import { expect, test } from 'vitest';
import { createValidator } from '../../../shared/fhir/validation/validator.ts';
import { counts, group, ndjson, patient, times } from '../../support/data/resources.ts';
import { allPages as pagesOf } from '../../support/requester.ts';
import { serveForTest } from '../../support/servers.ts';
import { seededRandom, simulation } from '../../support/simulation.ts';

const validate = createValidator('strict');

const allPages = (sim, first) => pagesOf((url) => sim.request('GET', url), first);

test('reads are conditional, and a Group keeps its history', async () => {
  using sim = simulation();
  for (const name of ['a', 'b', 'c']) await sim.import(ndjson([patient('p', name), group('g', [name])]));
  await sim.request('DELETE', 'Group/g');
  const status = async (path, headers) => (await sim.request('GET', path, '', headers)).status;
  const stamp = new Date(sim.clock.now).toUTCString();

  const conditions = [
    { 'if-none-match': 'W/"3"' },
    { 'if-none-match': 'W/"2"', 'if-modified-since': stamp },
    { 'if-modified-since': stamp },
    { 'if-modified-since': new Date(0).toUTCString() },
  ];
  expect(await Promise.all(conditions.map((headers) => status('Patient/p', headers)))).toEqual([304, 200, 304, 200]);
  const versions = [
    'Group/g/_history/2',
    'Group/g/_history/4',
    'Group/g/_history/5',
    'Patient/p/_history/3',
    'Patient/p/_history/2',
  ];
  expect(await Promise.all(versions.map((path) => status(path)))).toEqual([200, 410, 404, 200, 404]);
  const { resources, bundle } = await allPages(sim, 'Group/g/_history?_count=3');
  expect([resources.map((resource) => resource?.member[0].entity.reference), validate(bundle)]).toEqual([
    [undefined, 'Patient/c', 'Patient/b', 'Patient/a'],
    [],
  ]);
});

test.each(times(8, (seed) => seed))(
  'polling by _lastUpdated misses nothing while jobs are loading (%i)',
  async (seed) => {
    using sim = simulation({ seed, lanes: 4, duplicates: 0.2 });
    const random = seededRandom(seed);
    const seen = new Map();
    let since = '2000';
    async function poll() {
      const { resources } = await allPages(sim, `Patient?_lastUpdated=gt${since}&_count=7`);
      for (const { id, meta } of resources) seen.set(id, meta.versionId);
      since = resources.at(-1)?.meta.lastUpdated ?? since;
    }
    // A batch that has its time is held back, while later ones overtake it and the client polls.
    const { putMany } = sim.platform.table;
    let polling = Promise.resolve();
    sim.platform.table = {
      ...sim.platform.table,
      async putMany(writes) {
        for (let turns = writes[0]?.sk === 'current' ? Math.floor(random() * 4) : 0; turns > 0; turns--) {
          sim.clock.now += 5;
          polling = polling.then(poll);
          await polling;
        }
        return putMany(writes);
      },
    };

    for (const job of [0, 1, 2])
      await sim.admit(ndjson(times(40, (n) => patient(`p${job * 20 + n}`, `Job ${job}`))), { batchSize: 6 });
    await sim.drain();
    sim.clock.now += 5;
    await poll();

    const stored = await Promise.all(
      times(80, async (n) => [`p${n}`, JSON.parse(await sim.get(`Patient/p${n}`)).meta.versionId]),
    );
    expect(Object.fromEntries(seen)).toEqual(Object.fromEntries(stored));
  },
);

test('Groups are found by what they are now, each once, over any number of pages', async () => {
  using sim = simulation();
  const npi = (value) => ({ system: 'urn:x:npi', value });
  const characteristic = [
    {
      code: { coding: [{ system: 'urn:x:c', code: 'attributed-to' }] },
      valueCodeableConcept: { coding: [{ code: '77' }] },
      exclude: false,
    },
  ];
  await sim.import(
    ndjson([group('a', [], { name: 'Eastern old', identifier: [npi('0')] }), group('gone', [], { name: 'Eastern' })]),
  );
  await sim.request('DELETE', 'Group/gone');
  await sim.import(
    ndjson([
      group('a', ['p'], {
        name: 'Éastern ACO',
        identifier: [npi('1'), npi('2,3')],
        managingEntity: { reference: 'Organization/o' },
      }),
      group('b', [], { name: 'East', type: 'device', identifier: [{ value: '1' }], characteristic }),
      ...times(25, (n) => group(`more-${n}`)),
    ]),
  );
  sim.clock.now += 1;
  const expected = {
    'identifier=1': 'a b',
    'identifier=urn:x:npi|1': 'a',
    'identifier=|1': 'b',
    'identifier=urn:x:npi|': 'a',
    'identifier=0': '',
    'identifier=1,2\\,3': 'a b',
    'name=EAST': 'a b',
    'name=eastern&type=person': 'a',
    'type=device': 'b',
    'characteristic=urn:x:c|attributed-to&characteristic-value=77': 'b',
    'managing-entity=Organization/o': 'a',
    '_id=b,a,gone': 'a b',
    '_lastUpdated=ge2026&name=east': 'a b',
  };

  for (const [query, ids] of Object.entries(expected)) {
    const { resources } = await allPages(sim, `Group?${query}&_count=1`);
    expect([
      query,
      resources
        .map(({ id }) => id)
        .sort()
        .join(' '),
    ]).toEqual([query, ids]);
  }
  expect(new Set((await allPages(sim, 'Group?_count=4')).resources.map(({ id }) => id)).size).toBe(27);
  expect((await sim.request('GET', 'Group?type=person&_summary=count')).json.total).toBe(26);
  expect(validate((await sim.request('GET', 'Group?_summary=true')).json)).toEqual([]);
  expect((await sim.request('GET', 'Patient?family=x')).status).toBe(400);
});

test.each(times(18, (steps) => steps))(
  'a job that is cancelled after %i steps reports exactly what it wrote',
  async (steps) => {
    using sim = simulation({ seed: steps });
    const id = await sim.admit(ndjson([...times(10, (n) => patient(`p${n}`)), group('g')]), { batchSize: 2 });
    for (let step = 0; step < steps; step++) await sim.step();
    const polled = await sim.request('GET', `$import-status/${id}`);

    const cancelled = await sim.request('DELETE', `$import-status/${id}`);
    await sim.drain();

    const { report } = (await sim.request('GET', `$jobs/${id}`)).json;
    const stored = await Promise.all([...times(10, (n) => `Patient/p${n}`), 'Group/g'].map(sim.get));
    expect(polled).toMatchObject({
      status: 202,
      headers: { 'x-progress': expect.stringMatching(/\d%$/), 'retry-after': '1' },
    });
    expect([cancelled.status, (await sim.request('GET', `$import-status/${id}`)).status]).toEqual([202, 404]);
    // Five steps check and plan, five compare the Patients, and one guards the Group.
    const written = Math.min(Math.max(steps - 11, 0) * 2, 10) + Number(steps === 17);
    expect([report.status, report.counts.created, stored.filter(Boolean).length]).toEqual([
      steps === 17 ? 'completed' : 'cancelled',
      written,
      written,
    ]);
  },
);

test.each([
  [{ saveMode: 'overwrite' }, 'saveMode'],
  [{ inputFormat: 'application/vnd.apache.parquet' }, 'inputFormat'],
  [{ errorContainerName: 'errors' }, 'errorContainerName'],
  [{ allowNegativeVersions: true }, 'allowNegativeVersions'],
  [{ maxLineBytes: 2 ** 28 }, 'maxLineBytes'],
  [{ exportUrl: 'https://plan.example/$export' }, 'static'],
  [{ input: [{ url: 'https://unlisted.example/a' }] }, 'has not allowed its host'],
  [{ input: [{ url: 'file:///a.ndjson' }] }, 'not an HTTPS URL'],
])('$import refuses %j', async (options, reason) => {
  using sim = simulation();

  const { status, text } = await sim.request('POST', '$import', { input: [{ url: 'upload:a?parts=0' }], ...options });

  expect([status, text]).toEqual([400, expect.stringContaining(reason)]);
});

test("a kickoff's credential, ETag and job options are honoured", async () => {
  using sim = simulation();
  const origin = await serveForTest(({ headers }, response) => {
    const expected = headers.authorization === `Basic ${btoa('user:pass')}` && headers['if-match'] === '"v1"';
    response.writeHead(expected ? 200 : 401).end(ndjson([patient('a')]));
  });
  const parameter = [
    {
      name: 'input',
      part: [
        { name: 'url', valueUrl: origin },
        { name: 'etag', valueString: 'v1' },
      ],
    },
    { name: 'storageDetail', part: [{ name: 'credentialHttpBasic', valueString: 'user:pass' }] },
    { name: 'dry-run', valueBoolean: true },
  ];

  const { headers } = await sim.request('POST', '$import', { resourceType: 'Parameters', parameter });
  await sim.drain();

  expect((await sim.request('GET', headers['content-location'])).json.extension.report).toMatchObject({
    dryRun: true,
    counts: counts({ created: 1 }),
  });
});
