import { expect, test } from 'vitest';
import { coverage, group, member, ndjson, observation, patient, times } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';

const ROSTER = 'Group/g/$davinci-data-export';
const doctor = { resourceType: 'Practitioner', id: 'doc' };
const instant = (sim) => new Date(sim.clock.now).toISOString();

/** Has the next write of resources stop after `count` of them, as if its process had been killed there. */
function killAfter(sim, count) {
  const { table } = sim.platform;
  const killed = Promise.withResolvers();
  sim.platform.table = {
    ...table,
    async putMany(writes) {
      if (writes[0]?.sk !== 'current') return table.putMany(writes);
      await table.putMany(writes.slice(0, count));
      sim.platform.table = table;
      return new Promise(() => killed.resolve(() => table.putMany(writes.slice(count))));
    },
  };
  return killed.promise;
}

test('a system export keeps to _type, and under _since lists deletions', async () => {
  using sim = simulation();
  await sim.load([patient('a'), patient('b'), group('g'), group('gone')]);
  const since = instant(sim);
  await sim.load([patient('a', 'Second')]);
  await sim.request('DELETE', 'Group/gone');

  expect(await sim.export(`$export?_since=${since}`)).toMatchObject({ keys: ['Patient/a'], deletions: ['Group/gone'] });
  expect(await sim.export('$export?_type=Group')).toMatchObject({ keys: ['Group/g'], deletions: [] });
});

test.each([1, 2, 3])('a resource that changes %i times during an export is in it', async (changes) => {
  using sim = simulation();
  await sim.load([patient('a'), patient('b'), patient('c')]);

  const { keys } = await sim.export('$export', undefined, async () => {
    for (const n of times(changes, Number)) await sim.load([patient('a', `Name ${n}`), patient('new')]);
    await sim.sweep();
  });

  expect(keys).toEqual(['Patient/a', 'Patient/b', 'Patient/c']);
});

test('what a killed writer had stored is in an export, once, also after the same job has run again', async () => {
  using sim = simulation();
  await sim.load([observation('p0', 'a', 'Old'), observation('p4', 'a', 'Old')]);
  const all = times(6, (n) => observation(`p${n}`, 'a'));
  const killed = killAfter(sim, 3);
  void sim.load(all);
  await killed;
  sim.clock.now += 10;

  const halfway = await sim.export('$export');
  await sim.load(all);

  expect(halfway.keys).toEqual(['p0', 'p1', 'p2', 'p4'].map((id) => `Observation/${id}`));
  expect((await sim.export('$export')).keys).toEqual(all.map(({ id }) => `Observation/${id}`));
});

test('transactionTime stays before a writer that is at work, so the next _since has what it then writes', async () => {
  using sim = simulation();
  const killed = killAfter(sim, 0);
  void sim.load([patient('late')]);
  const finish = await killed;
  sim.clock.now += 10;

  const first = await sim.export('$export');
  await finish();

  expect(first.keys).toEqual([]);
  expect((await sim.export(`$export?_since=${first.transactionTime}`)).keys).toEqual(['Patient/late']);
});

test.each(['$export', ROSTER])('a change after %s is in the one from its transactionTime', async (path) => {
  using sim = simulation();
  await sim.load([patient('a'), patient('b'), group('g', ['a', 'b'])]);

  const first = await sim.export(path);
  await sim.load([patient('b', 'Changed')]);

  expect((await sim.export(`${path}?_since=${first.transactionTime}`)).keys).toEqual(['Patient/b']);
});

test("a version made between a roster export's kickoff and its work is in it or in the next", async () => {
  using sim = simulation();
  await sim.load([patient('a'), doctor, group('g', ['a'])]);

  const first = await sim.export(ROSTER, async (url) => {
    const answer = await sim.request('GET', url);
    if (url === ROSTER) await sim.load([group('g', [member('a', { provider: 'doc' })])]);
    return answer;
  });
  const next = await sim.export(`${ROSTER}?_since=${first.transactionTime}`);

  expect([first.keys, next.keys]).toEqual([['Group/g', 'Patient/a', 'Practitioner/doc'], []]);
  expect(first.resources[0].meta.versionId).toBe('2');
});

test("a roster's export keeps to its listed members, _type and patient", async () => {
  using sim = simulation();
  const entries = [member('a', { provider: 'doc' }), 'b', member('c', { inactive: true, coverage: 'c' })];
  await sim.load([...['a', 'b', 'c'].map((id) => patient(id)), doctor, coverage('c', 'c'), group('g', entries)]);

  expect((await sim.export(ROSTER)).keys).toEqual(['Group/g', 'Patient/a', 'Patient/b', 'Practitioner/doc']);
  expect((await sim.export(`${ROSTER}?patient=Patient/a&_type=Patient,Practitioner`)).keys).toEqual([
    'Patient/a',
    'Practitioner/doc',
  ]);
  for (const query of ['_type=Claim', '_typeFilter=x', '_since=soon'])
    expect((await sim.request('GET', `${ROSTER}?${query}`)).status).toBe(400);
});

test("under _since, a roster's export has whoever joined or came back, and what an entry newly names", async () => {
  using sim = simulation();
  const stays = member('stays', { provider: 'doc' });
  const people = ['stays', 'joins', 'returns', 'moves'].map((id) => patient(id));
  await sim.load([...people, doctor, coverage('new', 'moves'), group('g', [stays, 'returns', 'moves'])]);
  const since = instant(sim);
  await sim.load([group('g', [stays, 'moves'])]);
  await sim.load([
    group('g', [stays, 'returns', member('moves', { coverage: 'new' }), member('joins', { provider: 'doc' })]),
  ]);

  expect((await sim.export(`${ROSTER}?_since=${since}`)).keys).toEqual([
    'Coverage/new',
    'Group/g',
    'Patient/joins',
    'Patient/returns',
  ]);
});

test("a roster's export gives a client nothing that GET refuses it, deletions included", async () => {
  using sim = simulation();
  const child = member('child', { coverage: 'family' });
  child.extension.push({ url: 'https://plan.example/subscriber', valueReference: { reference: 'Patient/parent' } });
  const others = [patient('parent'), coverage('family', 'parent'), group('theirs', ['parent'])];
  await sim.load([
    ...others,
    patient('child'),
    coverage('own', 'child'),
    group('g', [child, member('child', { coverage: 'own' })]),
  ]);
  const [mine, both] = [await sim.client('mine', ['g']), await sim.client('both', ['g', 'theirs'])];

  const first = await sim.export(ROSTER, mine);
  const wider = await sim.export(ROSTER, both);
  await sim.delete('Coverage/own', 'Coverage/family', 'Patient/parent');

  expect(first.keys).toEqual(['Coverage/own', 'Group/g', 'Patient/child']);
  expect(wider.keys).toEqual(['Coverage/family', 'Coverage/own', 'Group/g', 'Patient/child', 'Patient/parent']);
  expect((await sim.export(`${ROSTER}?_since=${first.transactionTime}`, mine)).deletions).toEqual(['Coverage/own']);
  expect([(await mine('Coverage/own')).status, (await mine('Coverage/family')).status]).toEqual([410, 403]);
});

test('an export needs the scope of each type, when it is asked for and when its files are', async () => {
  using sim = simulation();
  await sim.load([patient('a'), patient('gone'), doctor]);
  await sim.delete('Patient/gone');
  const reading = (...types) =>
    sim.client(
      'c',
      'all',
      types.map((type) => `system/${type}.read`),
    );
  const get = await reading('Patient', 'Observation');

  const { keys, output, deleted } = await sim.export('$export?_since=2000', get);
  const refused = await get('$export?_type=Practitioner');
  await reading('Observation');

  expect([keys, refused.status]).toEqual([['Patient/a'], 403]);
  expect([(await get(output[0].url)).status, (await get(deleted[0].url)).status]).toEqual([403, 403]);
});

test('an export needs its grant, when it is asked for and when its files are', async () => {
  using sim = simulation();
  await sim.load([patient('a'), group('g', ['a']), group('h')]);
  const get = await sim.client('c', 'all');
  const statuses = (...urls) => Promise.all(urls.map(async (url) => (await get(url)).status));

  const all = await sim.export('$export', get);
  await sim.client('c', ['g', 'h']);
  const roster = await sim.export(ROSTER, get);
  expect(await statuses('$export', all.url, all.output[0].url, roster.output[0].url)).toEqual([403, 403, 403, 200]);
  await sim.client('c', ['g']);
  expect(await statuses('Group/h/$davinci-data-export', roster.url, roster.output[0].url)).toEqual([403, 403, 403]);
  expect((await (await sim.client('other', 'all'))(all.url)).status).toBe(404);
});

test('a client that is given all Groups, or a further type, gets the older resources under _since', async () => {
  using sim = simulation();
  await sim.load([patient('a'), doctor]);
  const first = await sim.export('$export', await sim.client('c', 'all', ['system/Patient.read']));
  sim.clock.now += 10;

  const next = await sim.export(`$export?_since=${first.transactionTime}`, await sim.client('c', 'all'));

  expect([first.keys, next.keys]).toEqual([['Patient/a'], ['Patient/a', 'Practitioner/doc']]);
});

test('a Group that was edited often is one file, and no empty file is kept', async () => {
  using sim = simulation();
  await sim.import(ndjson([group('g', ['a']), patient('gone')]));
  await sim.delete('Patient/gone');
  for (const n of times(30, Number)) await sim.request('POST', 'Group/g/$add', group('x', [`p${n}`]));

  const { keys } = await sim.export('$export');

  expect([keys, sim.files('results').filter((path) => path.endsWith('.ndjson')).length]).toEqual([['Group/g'], 1]);
});
