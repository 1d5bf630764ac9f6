import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { createApi } from '../../../shared/api/router.ts';
import { settingsSchema } from '../../../shared/settings.ts';
import { coverage, group, member, observation, patient, times } from '../../support/data/resources.ts';
import { allPages, BASE, keyOf } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';

const PDEX = 'exportType=hl7.fhir.us.davinci-pdex%23provider-download';
const chart = (id) => [patient(id), observation(`of-${id}`, id)];
const lenient = (sim) => (url) => sim.request('GET', url, '', { prefer: 'respond-async, handling=lenient' });
const errorsOf = async (sim, { error }) =>
  (await sim.read(error[0].url)).text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line).issue[0].diagnostics);

// Past 20,000 members the data is found in another way.
describe.each([
  ['a small roster', []],
  ['a large roster', times(20_000, (n) => `absent-${n}`)],
])('%s', (_, padding) => {
  const roster = (...members) => group('g', [...members, ...padding]);

  test('gives its members and their data, and then what has changed, gone or come with a new member', async () => {
    using sim = simulation();
    const doctor = { resourceType: 'Practitioner', id: 'x' };
    const stays = member('stays', { provider: 'x' });
    await sim.load([
      ...['stays', 'joins', 'other'].flatMap(chart),
      ...['gone', 'same', 'moves'].map((id) => observation(id, 'stays')),
      doctor,
      roster(stays),
      group('h', ['other']),
    ]);
    const get = await sim.client('aco', ['g', 'h']);
    sim.clock.now += 10;
    const first = await sim.export('Group/g/$export', get);
    const whole = await sim.export(`Group/g/$davinci-data-export?${PDEX}`, get);

    await sim.load([
      observation('of-stays', 'stays', 'Height'),
      observation('of-other', 'other', 'Height'),
      observation('moves', 'joins'),
      roster(stays, 'joins'),
    ]);
    await sim.delete('Observation/gone');
    const next = await sim.export(`Group/g/$export?_since=${first.transactionTime}`, get);
    const idle = await sim.export(`Group/g/$export?_since=${next.transactionTime}`, get);

    expect(first.keys).toEqual([
      'Observation/gone',
      'Observation/moves',
      'Observation/of-stays',
      'Observation/same',
      'Patient/stays',
    ]);
    expect(whole.keys).toEqual([...first.keys, 'Group/g', 'Practitioner/x'].sort());
    expect([next.keys, next.deletions]).toEqual([
      ['Observation/moves', 'Observation/of-joins', 'Observation/of-stays', 'Patient/joins'],
      ['Observation/gone'],
    ]);
    expect([idle.keys, idle.deletions]).toEqual([[], []]);
  });
});

test('the export of a small roster reads its own rows, and not the store', async () => {
  using sim = simulation();
  await sim.load([...times(500, String).flatMap(chart), group('g', ['7'])]);
  const { table } = sim.platform;
  const read = new Set();
  const getMany = (keys) => table.getMany(keys.map((key) => read.add(key.pk) && key));
  sim.platform.table = { ...table, getMany };

  const { keys } = await sim.export('Group/g/$export');

  expect([...read].filter((key) => /^(Patient|Observation)/.test(key)).sort()).toEqual(keys);
  expect(keys).toEqual(['Observation/of-7', 'Patient/7']);
});

test("Patient/$export has all of a client's patients once, or everybody's", async () => {
  using sim = simulation();
  await sim.load([
    ...['a', 'b', 'c'].flatMap(chart),
    { resourceType: 'Practitioner', id: 'x' },
    group('g', ['a', 'b']),
    group('h', ['b']),
  ]);
  const get = await sim.client('aco', ['g', 'h']);

  const idsOf = async (...how) => (await sim.export(...how)).resources.map(({ id }) => id).sort();

  expect(await idsOf('Patient/$export', get)).toEqual(['a', 'b', 'of-a', 'of-b']);
  expect(await idsOf('Patient/$export')).toEqual(['a', 'b', 'c', 'of-a', 'of-b', 'of-c']);
  expect(await idsOf('Patient/$export?patient=Patient/c')).toEqual(['c', 'of-c']);
  expect(await idsOf('Patient/$export?patient=Patient/b&_type=Observation', get)).toEqual(['of-b']);
  expect((await get('Patient/$export?patient=Patient/c')).status).toBe(400);
});

describe('_typeFilter', () => {
  const category = (code) => [{ coding: [{ system: 'urn:x:category', code }] }];
  const READINGS = [
    {
      ...observation('lab', 'a'),
      category: category('laboratory'),
      effectiveDateTime: '2026-01-15T10:00:00Z',
      performer: [{ reference: 'Practitioner/x' }],
    },
    {
      ...observation('vital', 'a'),
      category: category('vital-signs'),
      effectivePeriod: { start: '2025-12-30', end: '2026-01-02' },
      valueCodeableConcept: category('high')[0],
    },
    { ...observation('plain', 'a'), status: 'amended' },
  ];

  test.each([
    [['category=laboratory,vital-signs'], 'lab,vital'],
    [['category=urn:x:category|laboratory'], 'lab'],
    [['category=urn:x:other|laboratory'], ''],
    [['category:not=laboratory'], 'plain,vital'],
    [['category:missing=true'], 'plain'],
    [['status=final&category=vital-signs'], 'vital'],
    [['status=amended', 'category=laboratory'], 'lab,plain'],
    [['status=amended,Observation?category=laboratory'], 'lab,plain'],
    [['value-concept=high'], 'vital'],
    [['date=2026-01'], 'lab'],
    [['date=ge2026-01-01&date=lt2026-01-10'], 'vital'],
    [['date=sa2026-01-02'], 'lab'],
    [['performer=Practitioner/x'], 'lab'],
    [['patient=a&_id=plain&_lastUpdated=gt2020'], 'plain'],
  ])('%j', async (queries, ids) => {
    using sim = simulation();
    await sim.load([patient('a'), ...READINGS, group('g', ['a'])]);

    const { resources } = await sim.export(
      `Group/g/$export?${new URLSearchParams(queries.map((query) => ['_typeFilter', `Observation?${query}`]))}`,
    );

    expect(
      resources
        .map(({ id }) => id)
        .sort()
        .join(),
    ).toBe(['a', ids].filter(Boolean).join());
  });
});

test('what cannot be honoured is refused or, on request, passed over and listed', async () => {
  using sim = simulation();
  await sim.load([...chart('a'), group('g', ['a'])]);
  const faults = [
    'organizeOutputBy=Patient',
    '_type=Nothing,Observation',
    '_elements=nothing',
    'patient=a,stranger',
    '_typeFilter=Observation%3Fvalue-quantity%3D5',
    '_typeFilter=Observation%3Fdate%3Dsoon',
  ];

  const statuses = await Promise.all(faults.map(async (fault) => (await sim.read(`Group/g/$export?${fault}`)).status));
  const result = await sim.export(`Group/g/$export?${faults.join('&')}`, lenient(sim));
  const nobody = await sim.export('Group/g/$export?patient=stranger', lenient(sim));

  expect([statuses, result.keys, nobody.keys]).toEqual([faults.map(() => 400), ['Observation/of-a'], []]);
  expect(
    (await errorsOf(sim, result)).map(
      (text) => /organizeOutputBy|Nothing|nothing|stranger|value-quantity|soon/.exec(text)[0],
    ),
  ).toHaveLength(6);
});

test('_elements keeps what is named and what is required, as written, and _until leaves out what came later', async () => {
  using sim = simulation();
  await sim.load([{ ...observation('o', 'a'), valueQuantity: { value: JSON.rawJSON('1.50') }, note: [{ text: 'x' }] }]);
  const until = new Date(sim.clock.now).toISOString();
  await sim.load([observation('later', 'a')]);

  const { output, resources, transactionTime } = await sim.export(
    `$export?_elements=Observation.value&_until=${until}`,
  );

  expect(resources.map(Object.keys)).toEqual([['resourceType', 'id', 'meta', 'status', 'code', 'valueQuantity']]);
  expect([(await sim.read(output[0].url)).text, transactionTime < until]).toEqual([
    expect.stringMatching(/SUBSETTED.*1\.50/),
    true,
  ]);
});

test('files are of bounded size, and gzipped on request', async () => {
  using sim = simulation();
  const binary = (n) => ({
    resourceType: 'Binary',
    id: `${n}`,
    contentType: 'text/plain',
    data: 'QUJD'.repeat(3 * 2 ** 20),
  });
  await sim.load(times(4, binary), { validation: 'minimal' });

  const { output } = await sim.export('$export');
  const api = createApi(sim.platform, settingsSchema.parse({}));
  const ask = (encoding) =>
    api({
      method: 'GET',
      url: new URL(output[1].url),
      base: BASE,
      operator: 'test',
      headers: { 'accept-encoding': encoding },
      body: Buffer.alloc(0),
    });
  const [packed, plain] = [await ask('br, gzip'), await ask('gzip;q=0')];

  expect(output.map(({ count }) => count)).toEqual([3, 1]);
  expect([
    packed.headers['content-encoding'],
    gunzipSync(packed.body).length,
    plain.headers['content-encoding'],
  ]).toEqual(['gzip', plain.body.size, undefined]);
});

test("ATR's export has the subscribers that the client may see, reports a stranger, and needs its three types", async () => {
  using sim = simulation();
  const covered = (id, reference) => ({ ...coverage(id, 'a'), subscriber: { reference } });
  const parent = { resourceType: 'RelatedPerson', id: 'parent', patient: { reference: 'Patient/a' } };
  const members = ['1', '2'].map((id) => member('a', { coverage: id }));
  await sim.load([
    patient('a'),
    patient('spouse'),
    parent,
    covered('1', 'RelatedPerson/parent'),
    covered('2', 'Patient/spouse'),
    group('g', members),
  ]);
  const path = 'Group/g/$davinci-data-export';

  const result = await sim.export(`${path}?patient=a,spouse`, await sim.client('aco', ['g']));
  const refused = [
    'exportType=hl7.fhir.us.davinci-atr&_type=Group,Patient',
    PDEX.replace('download', 'delta'),
    '_type=Observation',
  ];

  expect(result.keys).toEqual(['Coverage/1', 'Coverage/2', 'Group/g', 'Patient/a', 'RelatedPerson/parent']);
  expect(await errorsOf(sim, result)).toEqual([expect.stringContaining('Patient/spouse')]);
  for (const query of refused) expect([query, (await sim.read(`${path}?${query}`)).status]).toEqual([query, 400]);
});

test('?patient= and ?subject= follow a resource to its patient, in pages and within a grant', async () => {
  using sim = simulation();
  await sim.load(
    [...times(150, (n) => observation(`reading-${n}`, 'a')), ...chart('b'), coverage('c', 'a'), group('g', ['b'])],
    { batchSize: 20 },
  );
  await sim.load([observation('reading-0', 'b')]);
  const found = async (path, get = sim.read) => (await allPages(get, path)).resources.map(keyOf).sort();

  expect(await found('Observation?patient=a')).toHaveLength(149);
  expect(await found('Observation?subject=Patient/a,Patient/b', await sim.client('aco', ['g']))).toEqual([
    'Observation/of-b',
    'Observation/reading-0',
  ]);
  expect(await found('Coverage?patient=Patient/a')).toEqual(['Coverage/c']);
  for (const path of ['Observation?subject=Group/g', 'Location?subject=Patient/a'])
    expect((await sim.read(path)).status).toBe(400);
});
