import { describe, expect, test } from 'vitest';
import { loadDefinitions } from '../../../shared/fhir/model/load.ts';
import { Model } from '../../../shared/fhir/model/model.ts';
import { SHARED_TYPES, subjectElementsOf } from '../../../shared/fhir/values/subject.ts';
import { counts, group, MEMBER_IDS, ndjson, observation, person, times } from '../../support/data/resources.ts';
import { csv } from '../../support/data/sheets.ts';
import { allPages, keyOf } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';

const SOURCE = 'https://source.example/fhir';
const WITH_BASE = { sourceBase: [SOURCE] };

const account = (id: string, ...subjects: (string | object)[]): object => ({
  resourceType: 'Account',
  id,
  status: 'active',
  subject: subjects.map((subject) => (typeof subject === 'string' ? { reference: subject } : subject)),
});

async function search(get, url: string): Promise<string[]> {
  return (await allPages(get, url)).resources.map(keyOf).sort();
}

// Past 20,000 members the data is found in another way.
describe.each([
  ['a small roster', []],
  ['a large roster', times(20_000, (n) => `absent-${n}`)],
])('%s', (_, padding) => {
  test('what comes again with the base that it lacked is news, once, and no new version', async () => {
    using sim = simulation();
    const data = [
      { ...observation('late', 'a'), subject: { reference: `${SOURCE}/Patient/a` } },
      { ...observation('of-other', 'b'), subject: { reference: `${SOURCE}/Patient/b` } },
      account('late', 'Patient/a', `${SOURCE}/Patient/c`),
    ];
    await sim.load([...data, observation('known', 'a'), group('g', ['a', 'c', ...padding])]);
    const get = await sim.client('aco', ['g']);
    sim.clock.now += 10;
    const first = await sim.export('Group/g/$export', get);
    const since = first.transactionTime;

    const again = await sim.load(data, WITH_BASE);

    expect(first.keys).toEqual(['Observation/known']);
    expect(again.counts).toEqual(counts({ unchanged: 3 }));
    const next = await sim.export(`Group/g/$export?_since=${since}`, get);
    expect(next.keys).toEqual(['Account/late', 'Observation/late']);
    expect(next.resources.map(({ meta }) => meta.versionId)).toEqual(['1', '1']);
    expect(await search(get, `Observation?_lastUpdated=gt${since}`)).toEqual(['Observation/late']);
    expect(await search(get, `Observation?patient=a&_lastUpdated=gt${since}`)).toEqual(['Observation/late']);

    await sim.load(data, WITH_BASE);
    await sim.load(data);
    expect((await sim.export(`Group/g/$export?_since=${next.transactionTime}`, get)).keys).toEqual([]);
    expect(await search(get, `Observation?_lastUpdated=gt${next.transactionTime}`)).toEqual([]);
    expect((await get('Observation/late')).status).toBe(200);
  });

  test('a resource about several patients needs all of them in sight, and goes out once', async () => {
    using sim = simulation();
    const shown = [
      account('both', 'Patient/a', 'Patient/b'),
      account('one', 'Patient/a'),
      account('with-payer', 'Organization/x', 'Patient/a', { type: 'Organization', display: 'Plan' }),
    ];
    const hidden = [
      account('with-other', 'Patient/a', 'Patient/other'),
      account('with-remote', 'Patient/a', `${SOURCE}/Patient/b`),
      account('with-unnamed', 'Patient/a', { display: 'Someone' }),
      { resourceType: 'Contract', id: 'with-group', subject: [{ reference: 'Patient/a' }, { reference: 'Group/h' }] },
      account('of-nobody', 'Organization/x'),
    ];
    await sim.load([...shown, ...hidden, group('g', ['a', 'b', ...padding]), group('h')]);
    const get = await sim.client('aco', ['g', 'h']);
    sim.clock.now += 10;

    const first = await sim.export('Group/g/$export', get);
    expect(first.keys).toEqual(shown.map(keyOf));
    expect(await search(get, 'Account')).toEqual(shown.map(keyOf));
    expect(await search(get, 'Account?patient=b')).toEqual(['Account/both']);
    for (const key of hidden.map(keyOf)) expect((await get(key)).status, key).toBe(403);

    await sim.load([group('h', ['other'])]);
    await sim.delete('Account/both', 'Account/with-remote');
    const next = await sim.export(`Group/g/$export?_since=${first.transactionTime}`, get);
    expect(next.keys).toEqual(['Account/with-other']);
    expect(next.deletions).toEqual(['Account/both']);
  });
});

test("a late base is news in an operator's exports of patients, and not in that of the store", async () => {
  using sim = simulation();
  const late = { ...observation('late', 'a'), subject: { reference: `${SOURCE}/Patient/a` } };
  await sim.load([late, person('a'), group('g', ['a'])]);
  const since = (await sim.export('$export')).transactionTime;

  await sim.load([late], WITH_BASE);

  for (const path of ['Group/g/$export?', 'Patient/$export?', 'Patient/$export?patient=a&'])
    expect((await sim.export(`${path}_since=${since}`)).keys, path).toEqual(['Observation/late']);
  expect(await search(sim.read, `Observation?patient=a&_lastUpdated=gt${since}`)).toEqual(['Observation/late']);
  expect((await sim.export(`$export?_since=${since}`)).keys).toEqual([]);
  expect(await search(sim.read, `Observation?_lastUpdated=gt${since}`)).toEqual([]);
});

test('a Group that comes again with the base that it lacked brings its members as news', async () => {
  using sim = simulation();
  const roster = group('g', [{ entity: { reference: `${SOURCE}/Patient/a` } }]);
  await sim.load([person('a'), observation('of-a', 'a'), roster]);
  const get = await sim.client('aco', ['g']);
  sim.clock.now += 10;
  const first = await sim.export('Group/g/$export', get);

  await sim.load([roster], WITH_BASE);

  const next = await sim.export(`Group/g/$export?_since=${first.transactionTime}`, get);
  expect({ first: first.keys, next: next.keys }).toEqual({ first: [], next: ['Observation/of-a', 'Patient/a'] });
});

test('the shared types are those whose subject repeats in some version of FHIR', () => {
  const found = new Set<string>();
  for (const version of ['STU3', 'R4', 'R4B', 'R5', 'R6']) {
    const definitions = loadDefinitions(version);
    const model = new Model(version, definitions);
    for (const name of Object.keys(definitions.types)) {
      const type = model.resourceType(name);
      if (subjectElementsOf(type).some((element) => type.fields.get(element).element.repeats)) found.add(name);
    }
  }

  expect([...found].sort()).toEqual(SHARED_TYPES);
});

describe('a Coverage that is made with --id-system', () => {
  const OPTIONS = { roster: 'r', idSystem: MEMBER_IDS };
  const sheet = (...ids: string[]): string => csv([['Member ID', 'Plan'], ...ids.map((id) => [`M-${id}`, 'Gold'])]);
  const memberIds = (resources): string[] =>
    resources.flatMap(({ beneficiary }) => beneficiary?.identifier.value ?? []).sort();
  const coverages = async (get, query = ''): Promise<string[]> =>
    memberIds((await allPages(get, `Coverage${query}`)).resources);

  async function importSheet(sim, files: object): Promise<void> {
    sim.clock.now += 10;
    expect(await sim.import(files, OPTIONS)).toMatchObject({ status: 'completed' });
    sim.clock.now += 10;
  }

  test('is the data of the one Patient who has the identifier', async () => {
    using sim = simulation();
    const otherSystem = person('elsewhere', { identifier: [{ system: 'urn:other', value: 'M-a' }] });
    const twin = person('twin', { identifier: person('shared').identifier });
    await sim.load([person('a'), person('b'), person('shared'), twin, otherSystem]);
    await sim.load([group('h', ['b', 'shared', 'twin', 'elsewhere'])]);
    await importSheet(sim, { file: sheet('a', 'b', 'shared', 'nobody') });
    const get = await sim.client('aco', ['r']);

    for (const path of ['Group/r/$export', 'Group/r/$davinci-data-export', 'Patient/$export'])
      expect(memberIds((await sim.export(path, get)).resources), path).toEqual(['M-a', 'M-b']);
    expect(await coverages(get)).toEqual(['M-a', 'M-b']);
    expect(await coverages(get, '?patient=a')).toEqual(['M-a']);
    expect(await coverages(await sim.client('other', ['h']))).toEqual(['M-b']);
  });

  test("is the data of whoever has the identifier once its job's Patients are stored, whichever batch is first", async () => {
    using sim = simulation();
    await sim.load([{ ...person('a'), id: 'wrong' }]);
    const patients = [person('wrong'), { ...person('a'), id: 'right' }].map((one) => JSON.stringify(one)).join('\n');

    await sim.import({ sheet: sheet('a'), patients }, { ...OPTIONS, batchSize: 1 });

    expect(await coverages(sim.read, '?patient=right')).toEqual(['M-a']);
    expect(await coverages(sim.read, '?patient=wrong')).toEqual([]);
  });

  test('is news when the sheet comes again after its Patient', async () => {
    using sim = simulation();
    await sim.load([group('h', ['a'])]);
    await importSheet(sim, { file: sheet('a') });
    await sim.load([person('a')]);
    const get = await sim.client('aco', ['h']);
    sim.clock.now += 10;
    const first = await sim.export('Group/h/$export', get);

    await importSheet(sim, { file: sheet('a') });

    const next = await sim.export(`Group/h/$export?_since=${first.transactionTime}`, get);
    expect(memberIds(first.resources)).toEqual([]);
    expect(memberIds(next.resources)).toEqual(['M-a']);
    expect(await coverages(get, `?_lastUpdated=gt${first.transactionTime}`)).toEqual(['M-a']);
  });

  test('stays with its Patient when the identifier moves, until the next sheet', async () => {
    using sim = simulation();
    await sim.load([person('a'), group('first', ['a']), group('second', ['b'])]);
    await importSheet(sim, { file: sheet('a') });
    const first = await sim.client('first', ['first']);
    const second = await sim.client('second', ['second']);
    const seen = async (): Promise<object> => ({ first: await coverages(first), second: await coverages(second) });

    await sim.load([person('a', { identifier: undefined }), person('b', { identifier: person('a').identifier })]);
    expect(await seen()).toEqual({ first: ['M-a'], second: [] });

    await importSheet(sim, { file: sheet('a', 'c') });
    expect(await seen()).toEqual({ first: [], second: ['M-a'] });

    await sim.delete('Patient/b');
    await importSheet(sim, { file: sheet('a') });
    expect(await seen()).toEqual({ first: [], second: [] });
  });

  test('finds a Patient who comes in the same batch', async () => {
    using sim = simulation();

    await importSheet(sim, { 'roster.csv': sheet('a'), 'people.ndjson': ndjson([person('a')]) });

    expect(await coverages(sim.read, '?patient=a')).toEqual(['M-a']);
  });
});
