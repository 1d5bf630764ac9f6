import { describe, expect, test } from 'vitest';
import { versionFault } from '../../../shared/api/check/group-version.ts';
import { diffGroups } from '../../../shared/library/index.ts';
import { storeIndex } from '../../../shared/resources/term-index.ts';
import { REPLACED_TERM } from '../../../shared/resources/terms.ts';
import { readCurrentGroup } from '../../../shared/rosters/versions/versions.ts';
import {
  byIdentifier,
  containing,
  group,
  MEMBER_IDS,
  observation,
  patient,
  person,
  times,
} from '../../support/data/resources.ts';
import { allLines, allPages, keyOf } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';

const NO_ONE = { joined: 0, left: 0, moved: 0, ended: 0 };
const number = (system, value = '1') => ({ system: `urn:x:${system}`, value });
const membersOf = async (sim) => (await allLines(sim.read, 'Group/g/$members')).map(({ knownAs }) => knownAs).sort();
const latest = async (sim) => (await allLines(sim.read, 'Group/g/$versions'))[0];
const seenBy = async (get, type = 'Patient') => (await allPages(get, type)).resources.map(keyOf).sort();
const linked = (id, type, other, rest) => ({
  ...person(id, rest),
  link: [{ type, other: { reference: `Patient/${other}` } }],
});

/** Counts the rows that the table is asked for while `work` runs. */
async function rowsRead(sim, work) {
  const { table } = sim.platform;
  let count = 0;
  sim.platform.table = {
    ...table,
    getMany(keys, hints) {
      count += keys.length;
      return table.getMany(keys, hints);
    },
  };
  await work();
  sim.platform.table = table;
  return count;
}

describe('a contained Patient', () => {
  const both = person('m', { identifier: [number('a'), number('b')] });
  const holder = (id, ...identifier) => person(id, { identifier });

  test.each([
    [
      'the other is held by two strangers',
      [holder('x', number('a')), holder('y', number('b')), holder('z', number('b'))],
      [],
    ],
    [
      'the other is shared with a relative',
      [holder('x', number('a'), number('b')), holder('y', number('b'))],
      ['Patient/x'],
    ],
  ])('with one identifier that leads to one Patient, where %s', async (_, stored, seen) => {
    using sim = simulation();
    await sim.load([...stored, containing('g', [both])]);

    expect(await seenBy(await sim.client('aco', ['g']))).toEqual(seen);
  });

  const born = (family, birthDate, ...identifier) => ({
    ...patient('x', family),
    birthDate,
    ...(identifier.length > 0 && { identifier }),
  });

  test('is not its twin, who has the same subscriber number', async () => {
    using sim = simulation();
    const twin = (name) => born(name, '2001-01-01', number('subscriber'));
    await sim.load([twin('Ann'), containing('g', [twin('Bea')])]);

    expect(await seenBy(await sim.client('aco', ['g']))).toEqual([]);
  });

  const ann = (...identifiers) => born('Ann', '1950-01-20', ...identifiers);
  const bob = (...identifiers) => born('Bob', '1991-02-21', ...identifiers);

  test('who stays when their twin leaves is not taken for that twin', async () => {
    using sim = simulation();
    const amy = born('Amy', '1950-01-20', number('a'));
    await sim.load([ann(number('a')), containing('g', [ann(number('a')), amy])]);

    await sim.load([containing('g', [amy])]);

    expect(await allLines(sim.read, 'Group/g/$changes?people=true')).toMatchObject([{ change: 'left', name: 'Ann' }]);
    expect(await seenBy(await sim.client('aco', ['g']))).toEqual([]);
  });

  test('stays found when an edit takes a relative off', async () => {
    using sim = simulation();
    await sim.load([ann(number('a')), containing('g', [ann(number('a')), bob(number('a'))])]);

    await sim.request('POST', 'Group/g/$remove', group('x', [{ entity: { reference: '#2' } }]));

    expect(await seenBy(await sim.client('aco', ['g']))).toEqual(['Patient/x']);
  });

  test("with nothing but a subscriber's number is not taken for the subscriber", async () => {
    using sim = simulation();
    const nameless = { resourceType: 'Patient', identifier: [number('subscriber')] };

    await sim.load([ann(number('subscriber')), containing('g', [nameless])]);

    expect(await seenBy(await sim.client('aco', ['g']))).toEqual([]);
  });

  test.each([
    [
      'has a number in no system, and another given name',
      [born('Bob', undefined, { value: '1' })],
      [born('Robert', undefined, { value: '1' })],
      0,
    ],
    ['gains its first identifier', [ann()], [ann(number('a'))], 0],
    [
      "has only a subscriber's number, and gains a middle initial",
      [born('Ann Ash', '1950-01-20', number('subscriber'))],
      [born('Ann M Bell', '1950-01-20', number('subscriber'))],
      0,
    ],
    [
      "has only a subscriber's number, and gets its birth date corrected",
      [ann(number('subscriber'))],
      [born('Ann', '1951-01-20', number('subscriber'))],
      0,
    ],
    [
      'leaves a twin with just the same number behind',
      [ann(number('a')), born('Bea', '1950-01-20', number('a'))],
      [ann(number('a'))],
      1,
    ],
    [
      'gives way to a stranger with the same placeholder',
      [ann(number('ssn', '000-00-0000'))],
      [bob(number('ssn', '000-00-0000'))],
      1,
    ],
    ['gives way to a stranger with the same number in no system', [ann({ value: '1' })], [bob({ value: '1' })], 1],
    ['loses its only identifier', [ann(number('a'))], [ann()], 0],
    ['has no identifier, and two namesakes come with one each', [ann()], [ann(number('a')), ann(number('b'))], 1],
    ['has an identifier, and a namesake comes with another', [ann(number('a'))], [ann(number('b'))], 1],
    [
      'gives way to a relative with only the subscriber number',
      [ann(number('subscriber'))],
      [bob(number('subscriber'))],
      1,
    ],
    ['leaves a relative with just the same number behind', [ann(number('a')), bob(number('a'))], [bob(number('a'))], 1],
    ['is joined by a relative with just the same number', [ann(number('a'))], [ann(number('a')), bob(number('a'))], 0],
    [
      'has one number that a newcomer has, and one that two others have',
      [ann(number('a'), number('b'))],
      [ann(number('a')), ann(number('b'), number('c')), ann(number('b'), number('d'))],
      1,
    ],
  ])('that %s', async (_, before, after, left) => {
    using sim = simulation();
    await sim.load([containing('g', before)]);

    const { groups } = await sim.load([containing('g', after)]);

    expect(groups[0].people).toEqual({ ...NO_ONE, left, joined: after.length - before.length + left });
    expect(diffGroups(containing('g', before), containing('g', after)).removed).toBe(left);
  });
});

describe('an entry with both a reference and an identifier', () => {
  const entry = (id, other) => ({ entity: { reference: `Patient/${id}`, ...byIdentifier(other).entity } });

  test.each([
    ['agrees', 'a', [], ['Patient/a']],
    ['has a number that nobody has', 'nobody', ['member-conflict'], ['Patient/a']],
    ["has another Patient's number", 'b', ['unresolved-member', 'member-conflict'], []],
  ])('that %s', async (_, other, rules, seen) => {
    using sim = simulation();
    await sim.load([person('a'), person('b'), group('g', ['a'])]);

    const { issues, groups } = await sim.load([group('g', [entry('a', other)])]);
    await sim.request('POST', 'Group/g/$add', group('x', ['unknown']));

    expect(issues.map(({ rule }) => rule)).toEqual(rules);
    expect(groups[0].people).toEqual(NO_ONE);
    expect(await seenBy(await sim.client('aco', ['g']))).toEqual(seen);
    expect((await sim.export('Group/g/$export?_type=Patient')).keys).toEqual(seen);
  });

  test('stops granting when the same Group comes again after Patients that disagree with it', async () => {
    using sim = simulation();
    await sim.load([group('g', [entry('a', 'b')])]);

    const { issues } = await sim.load([person('a'), person('b'), group('g', [entry('a', 'b')])]);

    expect(issues.map(({ rule }) => rule)).toContain('member-conflict');
    expect(await seenBy(await sim.client('aco', ['g']))).toEqual([]);
  });

  test("is not doubted for giving the subscriber's number", async () => {
    using sim = simulation();
    const identifier = { ...number('card'), type: { coding: [{ code: 'SN' }] } };
    const entries = [{ entity: { reference: 'Patient/child', identifier } }];

    await sim.load([person('mother', { identifier: [identifier] }), person('child'), group('g', entries)]);

    expect(await seenBy(await sim.client('aco', ['g']))).toEqual(['Patient/child']);
  });

  test('grants nothing when it is added by an edit, and does once the Patients agree with it', async () => {
    using sim = simulation();
    await sim.load([person('a'), person('b'), group('g')]);
    const get = await sim.client('aco', ['g']);

    await sim.request('POST', 'Group/g/$add', group('x', [entry('a', 'b')]));
    const before = await seenBy(get);
    await sim.load([{ ...person('b'), id: 'a' }, patient('b'), group('g', [entry('a', 'b')])]);

    expect({ before, after: await seenBy(get) }).toEqual({ before: [], after: ['Patient/a'] });
  });
});

describe('Patient.link', () => {
  test.each([
    ['replaced-by', [linked('old', 'replaced-by', 'new'), person('new')], 0],
    ['replaces', [linked('new', 'replaces', 'old')], 0],
    ['a chain', [linked('old', 'replaced-by', 'mid'), linked('mid', 'replaced-by', 'new'), person('new')], 0],
    ['seealso', [linked('old', 'seealso', 'new'), person('new')], 1],
    ['a circle', [linked('old', 'replaced-by', 'new'), linked('new', 'replaced-by', 'old')], 1],
    ['two that claim it', [linked('new', 'replaces', 'old'), linked('rival', 'replaces', 'old')], 1],
  ])('with %s, in a preview and in the import', async (_, records, left) => {
    using sim = simulation();
    await sim.load([person('old'), group('g', ['old'])]);

    const preview = await sim.load([...records, group('g', ['new'])], { dryRun: true });
    const { groups } = await sim.load([...records, group('g', ['new'])]);

    expect(groups[0].people).toEqual({ ...NO_ONE, left, joined: left });
    expect(preview.groups).toEqual(groups);
    expect(await allLines(sim.read, 'Group/g/$changes?people=true')).toHaveLength(2 * left);
  });

  test('a survivor may replace several, one after another', async () => {
    using sim = simulation();
    const replacing = (...ids) => ({ ...person('new'), link: ids.flatMap((id) => linked('', 'replaces', id).link) });
    await sim.load([replacing('a'), group('g', ['b'])]);

    const { groups } = await sim.load([replacing('a', 'b'), group('g', ['new'])]);

    expect(groups[0].people).toEqual(NO_ONE);
  });

  test('two records of one person count once, and dropping one is no leaving', async () => {
    using sim = simulation();
    await sim.load([linked('old', 'replaced-by', 'new'), person('new'), group('g', ['old', 'new'])]);
    const { size } = await latest(sim);

    const { groups } = await sim.load([group('g', ['new'])]);

    expect(size).toBe(1);
    expect(groups).toMatchObject([{ removed: 1, people: NO_ONE }]);
  });

  test('a roster that still has the replaced record shows and grants the survivor too', async () => {
    using sim = simulation();
    await sim.load([person('old'), group('g', ['old'])]);
    const get = await sim.client('aco', ['g']);

    await sim.load([
      linked('old', 'replaced-by', 'new'),
      person('new'),
      observation('o', 'old'),
      observation('p', 'new'),
      group('g', ['old']),
    ]);

    expect(await allLines(get, 'Group/g/$members')).toMatchObject([{ patient: 'Patient/new', name: 'Family new' }]);
    expect((await sim.export('Group/g/$export?_type=Patient,Observation', get)).keys.sort()).toEqual([
      'Observation/o',
      'Observation/p',
      'Patient/new',
      'Patient/old',
    ]);
    for (const id of ['old', 'new'])
      expect(await allLines(get, `Patient/${id}/$timeline`)).toMatchObject([{ change: 'joined', version: '1' }]);
  });

  test('an identifier that both records have means the survivor', async () => {
    using sim = simulation();
    const { identifier } = person('a');

    await sim.load([
      linked('a-old', 'replaced-by', 'new', { identifier }),
      person('new', { identifier }),
      group('g', [byIdentifier('a')]),
    ]);

    expect(await membersOf(sim)).toEqual(['Patient/new']);
  });

  test('a link that is withdrawn takes the survivor out of sight, and nobody leaves', async () => {
    using sim = simulation();
    await sim.load([linked('old', 'replaced-by', 'new'), person('new'), group('g', ['old'])]);

    const { groups } = await sim.load([person('old'), group('g', ['old'], { name: 'Next' })]);

    expect(groups[0].people).toEqual(NO_ONE);
    expect(await seenBy(await sim.client('aco', ['g']))).toEqual(['Patient/old']);
  });

  test.each([
    [['old'], ['old', 'new'], ['joined Family new']],
    [['old', 'other'], ['other'], ['left Family old']],
    [['old'], ['new'], ['joined Family new', 'left Family old']],
    [['old', 'new'], ['old'], ['left Family new']],
  ])('when a link is withdrawn as the roster goes from %j to %j', async (before, after, changes) => {
    using sim = simulation();
    await sim.load([linked('old', 'replaced-by', 'new'), person('new'), group('g', before)]);

    const { groups } = await sim.load([person('old'), group('g', after)]);

    const lines = await allLines(sim.read, 'Group/g/$changes?people=true&_count=1');
    expect(lines.map(({ change, name }) => `${change} ${name}`).sort()).toEqual(changes);
    expect(groups[0].people.joined + groups[0].people.left).toBe(changes.length);
    const [first] = await allLines(sim.read, 'Patient/new/$timeline');
    expect(first?.version).toBe(before.includes('new') ? '1' : after.includes('new') ? '2' : undefined);
  });

  test('a merge that was withdrawn leaves no trace between distant versions, or in timelines', async () => {
    using sim = simulation();
    await sim.load([person('old'), group('g', ['old'])]);
    await sim.load([linked('old', 'replaced-by', 'new'), person('new'), group('g', ['new'])]);
    await sim.load([person('old'), group('g', ['old'])]);

    const timeline = await allLines(sim.read, 'Patient/new/$timeline');

    expect(await allLines(sim.read, 'Group/g/$changes?since=1&people=true')).toEqual([]);
    expect(timeline.map(({ change, version }) => `${change} ${version}`)).toEqual(['joined 2', 'left 3']);
  });

  test('a merged member is found under either id, and keeps their earlier history', async () => {
    using sim = simulation();
    for (const ids of [['old'], [], ['old']]) await sim.load([person('old'), group('g', ids)]);
    await sim.load([linked('old', 'replaced-by', 'new'), person('new')]);
    const parameter = [{ name: 'memberId', valueIdentifier: person('new').identifier[0] }];

    const status = await sim.request('POST', 'Group/g/$attribution-status', { resourceType: 'Parameters', parameter });
    const timeline = await allLines(sim.read, 'Patient/new/$timeline');
    await sim.load([group('g', ['old'])]);

    expect(status.status).toBe(200);
    expect(timeline.map(({ change }) => change)).toEqual(['joined', 'left', 'joined']);
    for (const id of ['old', 'new']) expect(await seenBy(sim.read, `Group?member=Patient/${id}`)).toEqual(['Group/g']);
  });

  test('a version with merges is whole to `check`', async () => {
    using sim = simulation();
    await sim.load([linked('old', 'replaced-by', 'new'), person('new'), group('g', ['old', 'other'])]);

    expect(await versionFault(sim.platform, await readCurrentGroup(sim.platform.table, 'g'))).toBeUndefined();
  });

  test('a link that format 2 stored, and did not index, counts', async () => {
    using sim = simulation();
    await sim.load([person('old'), group('g', ['old'])]);
    await sim.load([linked('old', 'replaced-by', 'new')]);
    const { table } = sim.platform;
    await table.remove(storeIndex(sim.platform).key(REPLACED_TERM));
    for (const row of await table.query({ pk: 'changes/Patient', limit: 10 }))
      await table.put({ ...row, data: { ...row.data, subjects: undefined } });

    const { groups } = await sim.load([group('g', ['new'])]);

    expect(groups[0].people).toEqual(NO_ONE);
  });

  test('old versions are compared as they were', async () => {
    using sim = simulation();
    for (const name of ['1', '2', '3']) await sim.load([person('old'), group('g', ['old'], { name })]);
    await sim.load([linked('old', 'replaced-by', 'new')]);

    expect(await allLines(sim.read, 'Group/g/$changes?since=1&until=3&people=true')).toEqual([]);
  });
});

test("in a namespace, an identifier means that sender's Patient and nobody else's, also in an edit", async () => {
  using sim = simulation();
  await sim.load([person('both'), person('other'), person('later')], { namespace: 'a' });
  const roster = group('g', [byIdentifier('both'), byIdentifier('other')]);
  await sim.load([person('both'), person('later'), roster], { namespace: 'b' });

  await sim.request('POST', 'Group/b.g/$add', group('x', [byIdentifier('later')]));

  expect(await seenBy(await sim.client('aco', ['b.g']))).toEqual(['Patient/b.both', 'Patient/b.later']);
});

describe('a Group that came in a namespace', () => {
  const SOURCE = 'https://b.example/fhir';
  const put = (sim, entry) => sim.request('PUT', 'Group/b.g', group('b.g', [entry]));

  test.each([
    [
      "$add of its sender's URL",
      (sim) =>
        sim.request('POST', 'Group/b.g/$add', group('x', [{ entity: { reference: `${SOURCE}/Patient/other` } }])),
    ],
    [
      'a PUT after its deletion',
      (sim) => sim.request('DELETE', 'Group/b.g').then(() => put(sim, byIdentifier('other'))),
    ],
    ['an import by its stored id', (sim) => sim.load([group('b.g', [byIdentifier('other')])])],
    ['a spreadsheet', (sim) => sim.import('Member ID,Plan\nM-other,Gold\n', { roster: 'b.g', idSystem: MEMBER_IDS })],
  ])("gets no other sender's Patient through %s", async (_, change) => {
    using sim = simulation();
    await sim.load([person('other')]);
    await sim.load([group('g')], { namespace: 'b', sourceBase: [SOURCE] });

    await change(sim);

    expect(await allLines(sim.read, 'Group/b.g/$members')).toHaveLength(1);
    expect(await seenBy(await sim.client('aco', ['b.g']))).toEqual([]);
    expect(await seenBy(sim.read, 'Coverage?patient=other')).toEqual([]);
  });
});

test('an identifier that has passed to somebody else cannot be added for whoever had it', async () => {
  using sim = simulation();
  await sim.load([person('a'), group('g', [byIdentifier('a', { period: { end: '2024' } })])]);
  const add = (start) => sim.request('POST', 'Group/g/$add', group('x', [byIdentifier('a', { period: { start } })]));

  const before = await add('2025');
  await sim.load([patient('a'), { ...person('a'), id: 'heir' }]);

  expect({ before: before.status, after: (await add('2026')).status }).toEqual({ before: 200, after: 409 });
});

test('$diff refuses a Group that is not whole', async () => {
  using sim = simulation();
  const tag = [{ system: 'http://terminology.hl7.org/CodeSystem/v3-ObservationValue', code: 'SUBSETTED' }];
  const parameter = [
    { name: 'old', resource: group('g', ['a']) },
    { name: 'new', resource: group('g', [], { meta: { tag } }) },
  ];

  expect((await sim.request('POST', '$diff', { resourceType: 'Parameters', parameter })).text).toContain('not whole');
});

describe('the same Group again', () => {
  test('takes in a newcomer although another member can no longer be found', async () => {
    using sim = simulation();
    const roster = group('g', [byIdentifier('a'), byIdentifier('b')]);
    await sim.load([person('a'), roster]);

    const { issues } = await sim.load([patient('a'), person('b'), roster]);

    expect(await membersOf(sim)).toEqual(['Patient/a', 'Patient/b']);
    expect(issues).toEqual([]);
  });

  test('keeps the bases that it had', async () => {
    using sim = simulation();
    const roster = group(
      'g',
      ['a', 'b'].map((id) => ({ entity: { reference: `https://${id}.example/Patient/${id}` } })),
    );
    await sim.load([person('a'), person('b'), roster], { sourceBase: ['https://a.example'] });

    await sim.load([roster], { sourceBase: ['https://b.example'] });

    expect(await membersOf(sim)).toEqual(['Patient/a', 'Patient/b']);
  });

  test.each([
    ['their Patient arrives', byIdentifier('a'), [person('a')]],
    ['their records are merged', 'old', [linked('old', 'replaced-by', 'a')]],
  ])('corrects its counts when someone who seemed to leave is shown not to have, as %s', async (_, was, records) => {
    using sim = simulation();
    await sim.load([group('g', [was])]);
    await sim.load([group('g', ['a'])]);
    expect((await latest(sim)).lastChange.people).toEqual({ ...NO_ONE, joined: 1, left: 1 });

    await sim.load([...records, group('g', ['a'])]);

    expect(await latest(sim)).toMatchObject({ version: '2', lastChange: { added: 0, removed: 0, people: NO_ONE } });
    expect(await allLines(sim.read, 'Group/g/$changes?people=true')).toEqual([]);
    expect(await sim.events()).toHaveLength(2);
  });

  test('corrects its size when two entries turn out to be one person, and leaves no old index', async () => {
    using sim = simulation();
    const roster = group('g', ['a', byIdentifier('a'), byIdentifier('b')]);
    await sim.load([roster]);

    await sim.load([person('a'), roster]);
    const files = sim.files('store/v1/Group').length;
    await sim.load([person('b'), roster]);
    await sim.pass(2 * 60 * 60 * 1000);

    expect(await latest(sim)).toMatchObject({ size: 2, lastChange: { people: { joined: 2 } } });
    expect(await membersOf(sim)).toEqual(['Patient/a', 'Patient/a', 'Patient/b']);
    expect(sim.files('store/v1/Group')).toHaveLength(files);
  });

  test("says so when a member's identifier has passed to somebody else", async () => {
    using sim = simulation();
    const roster = group('g', [byIdentifier('a')]);
    await sim.load([person('a'), roster]);

    const { issues } = await sim.load([patient('a'), { ...person('a'), id: 'heir' }, roster]);

    expect(issues).toMatchObject([{ rule: 'member-conflict', message: expect.stringContaining('mean Patient/a') }]);
  });
});

test('members whose numbers are the same in many systems are each read once', async () => {
  using sim = simulation();
  const identifiers = times(350, (n) => number(`clinic:${n}`));
  await sim.load(identifiers.map((one, n) => person(`patient-${n}`, { identifier: [one] })));
  const entries = identifiers.map((identifier) => ({ entity: { identifier } }));

  const count = await rowsRead(sim, () => sim.request('PUT', 'Group/g', group('g', entries)));

  expect(count).toBeLessThan(400);
  expect(await membersOf(sim)).toEqual(times(350, (n) => `Patient/patient-${n}`).sort());
});

test('later pages of changes between distant versions look nobody up, and outlive what the first one saved', async () => {
  using sim = simulation();
  const entries = (prefix) => times(30, (n) => byIdentifier(`${prefix}${n}`));
  await sim.load([group('g', [...entries('a'), byIdentifier('back')])]);
  await sim.load([group('g')]);
  await sim.load([person('back'), group('g', [...entries('b'), 'back'])]);
  const first = await sim.read('Group/g/$changes?since=1&_count=40&_format=ndjson');
  const next = /<(.*?)>/.exec(first.headers.link)[1];

  const count = await rowsRead(sim, () => sim.read(next));
  const second = (await sim.read(next)).text;
  await sim.platform.blobs.removeFolder('results/changes');

  expect(count).toBe(0);
  expect((first.text + second).trim().split('\n')).toHaveLength(60);
  expect((await sim.read(next)).text).toBe(second);
});
