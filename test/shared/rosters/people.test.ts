import { describe, expect, test } from 'vitest';
import { diffGroups } from '../../../shared/library/index.ts';
import {
  byIdentifier,
  containing,
  counts,
  deletions,
  group,
  MEMBER_IDS,
  member,
  observation,
  patient,
  person,
  times,
} from '../../support/data/resources.ts';
import { allLines, allPages, keyOf } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';

const SOURCE = 'https://plan.example/fhir';
const NO_ONE = { joined: 0, left: 0, moved: 0, ended: 0 };
const subscriber = { system: 'urn:x:subscriber', value: 'S1' };
const refer = (reference) => ({ entity: { reference } });
const membersOf = async (sim) =>
  (await allPages(sim.read, 'Patient?_in=Group/g')).resources.flatMap(({ id }) => id ?? []).sort();
const messageOf = ({ issues }, rule) => issues.find((issue) => issue.rule === rule)?.message;

describe('contained members', () => {
  test('are never known by their #id', async () => {
    using sim = simulation();
    await sim.load([containing('g', [person('a'), person('b')])]);

    const replaced = await sim.load([containing('g', [person('c'), person('d')])], { maxDrop: 10 });
    const { groups } = await sim.load([containing('g', [person('b')])]);

    expect(replaced.error).toContain('would lose 2 of its 2');
    expect(groups).toMatchObject([{ added: 0, removed: 1, unresolved: 0, people: { ...NO_ONE, left: 1 } }]);
    expect(await allLines(sim.read, 'Group/g/$changes?people=true')).toMatchObject([
      { change: 'left', name: 'Family a' },
    ]);
    const removed = (await sim.read('Group/g/$changes')).json.parameter.find(({ name }) => name === 'removed');
    expect(removed.resource.contained).toMatchObject([{ id: '1', name: [{ text: 'Family a' }] }]);
  });

  const relative = (id) => person(id, { identifier: [subscriber, ...person(id).identifier] });
  const born = (family, birthDate) => ({ ...patient('x', family), birthDate });

  test.each([
    ['gains an identifier', [person('a')], [relative('a')], 0],
    ['is replaced by a relative with the same subscriber number', [relative('a')], [relative('b')], 1],
    [
      'has only a number that two newcomers share',
      [person('a', { identifier: [subscriber] })],
      [relative('a'), relative('b')],
      1,
    ],
    ['has no identifier, and a name in other capitals', [born('Alder', '1950')], [born('ALDER', '1950')], 0],
    ['has no identifier, and a namesake comes', [born('Alder', '1950')], [born('Alder', '1980')], 1],
  ])('when one %s', async (_, before, after, left) => {
    using sim = simulation();
    await sim.load([containing('g', before)]);

    const { groups } = await sim.load([containing('g', after)]);

    expect([groups[0].people.left, diffGroups(containing('g', before), containing('g', after)).removed]).toEqual([
      left,
      left,
    ]);
  });

  test('an edit cannot bring its own, since their #ids would be taken for others', async () => {
    using sim = simulation();
    await sim.load([containing('g', [person('a')])]);

    expect((await sim.request('POST', 'Group/g/$remove', containing('x', [person('b')]))).status).toBe(400);
  });

  test('too many to hold are validated, stored, edited and compared like a few', async () => {
    using sim = simulation();
    const people = times(9000, (n) => person(`${n}`));
    const { contained, ...rest } = containing('g', people);
    const faulty = {
      ...rest,
      contained: [...contained.with(7000, { ...contained[7000], gender: 'F' }), person('orphan')],
      member: [...rest.member, refer('#no')],
    };

    const rejected = await sim.load([faulty]);
    await sim.load([{ ...rest, contained }]);
    const same = await sim.load([{ contained, ...rest }]);
    await sim.request('POST', 'Group/g/$add', group('x', ['new']));
    const edited = JSON.parse(await sim.get('Group/g'));
    const { groups } = await sim.load([containing('g', people.slice(1))]);

    expect(rejected.issues.map(({ rule, path }) => `${rule} ${path}`)).toEqual([
      'ref-1 Group.member[9000].entity',
      'binding Group.contained[7000].gender',
      'dom-3 Group',
    ]);
    expect([same.counts, edited.contained, edited.member.length]).toEqual([counts({ unchanged: 1 }), contained, 9001]);
    expect(groups).toMatchObject([{ added: 0, removed: 2, changed: 0 }]);
  });
});

describe('a reference never means somebody else', () => {
  test.each([
    ['an identifier that two have', [person('a'), { ...person('a'), id: 'twin' }], group('g', [byIdentifier('a')])],
    [
      'an identifier that very many have',
      times(300, (n) => ({ ...person('a'), id: `copy-${n}` })),
      group('g', [byIdentifier('a')]),
    ],
    [
      'the same value in another system',
      [person('a', { identifier: [{ system: 'urn:x:other', value: 'M-a' }] })],
      group('g', [byIdentifier('a')]),
    ],
    ['a value with no system', [person('a')], group('g', [refer('Patient?identifier=M-a')])],
    ['a search with more to it', [person('a')], group('g', [refer(`Patient?identifier=${MEMBER_IDS}|M-a&name=b`)])],
    [
      'an identifier of another type',
      [person('a')],
      group('g', [{ entity: { ...byIdentifier('a').entity, type: 'Practitioner' } }]),
    ],
    [
      'a base that only starts alike',
      [person('a')],
      group('g', [refer(`${SOURCE}2/Patient/a`), refer(`${SOURCE}/other/Patient/a`)]),
    ],
    ["a contained Patient's id", [person('1')], containing('g', [person('b')])],
    [
      'a relative',
      [person('a', { identifier: [subscriber], birthDate: '1950' })],
      containing('g', [person('b', { identifier: [subscriber], birthDate: '1980' })]),
    ],
  ])('%s', async (_, stored, roster) => {
    using sim = simulation();
    await sim.load([...stored, roster], { sourceBase: [SOURCE] });

    const get = await sim.client('aco', ['g']);

    expect([await membersOf(sim), (await allPages(get, 'Patient')).resources]).toEqual([[], []]);
  });

  test('an identifier that has passed to another Patient leaves the version as it was, also through an edit', async () => {
    using sim = simulation();
    const roster = group('g', [byIdentifier('a'), byIdentifier('late')]);
    await sim.load([person('a'), roster]);

    await sim.load([patient('a'), { ...person('a'), id: 'heir' }, person('late'), roster]);
    await sim.request('POST', 'Group/g/$add', group('x', ['unknown']));
    const kept = await membersOf(sim);
    const { groups } = await sim.load([roster]);

    expect([kept, await membersOf(sim)]).toEqual([
      ['a', 'late'],
      ['heir', 'late'],
    ]);
    expect(groups[0].people).toEqual({ ...NO_ONE, joined: 1, left: 2 });
  });

  test('one that has become ambiguous is the same person, and is no longer granted', async () => {
    using sim = simulation();
    await sim.load([person('a'), group('g', [byIdentifier('a')])]);

    const { groups } = await sim.load([
      { ...person('a'), id: 'twin' },
      group('g', [byIdentifier('a')], { name: 'Next' }),
    ]);

    expect([groups[0].people, groups[0].unresolved, await membersOf(sim)]).toEqual([NO_ONE, 1, []]);
  });
});

test('absolute members are warned of, and the same file with --source-base grants them with no new version', async () => {
  using sim = simulation();
  const chart = { ...observation('o', 'a'), subject: { reference: `${SOURCE}/Patient/a` } };
  const lines = [person('a'), chart, group('g', [refer(`${SOURCE}/Patient/a`)])];
  const first = await sim.load(lines);
  const get = await sim.client('aco', ['g']);
  sim.clock.now += 10;
  const before = await sim.export('Group/g/$davinci-data-export', get);

  const again = await sim.load(lines, { sourceBase: [`${SOURCE}/`] });
  const since = await sim.export(`Group/g/$davinci-data-export?_since=${before.transactionTime}`, get);
  const next = await sim.load([group('g', ['a'])]);

  expect(first.issues).toMatchObject([
    { line: 3, message: expect.stringContaining(`1 of the 1 listed in Group/g, such as ${SOURCE}/Patient/a.`) },
  ]);
  expect(first.issues[0].message.endsWith(`--source-base ${SOURCE}`)).toBe(true);
  expect([again.counts, again.issues, before.keys, since.keys]).toEqual([
    counts({ unchanged: 3 }),
    [],
    ['Group/g'],
    ['Patient/a'],
  ]);
  expect([(await get('Observation/o')).status, (await sim.events()).length]).toEqual([200, 2]);
  expect(next.groups).toMatchObject([{ added: 0, removed: 0, changed: 0, people: NO_ONE }]);
});

test('a timeline has the time before the Patient arrived, also across a gap', async () => {
  using sim = simulation();
  for (const lines of [[group('g', [byIdentifier('a')])], [group('g')], [person('a'), group('g', ['a'])]])
    await sim.load(lines);

  expect((await allLines(sim.read, 'Patient/a/$timeline')).map(({ change }) => change)).toEqual([
    'joined',
    'left',
    'joined',
  ]);
});

test('a preview does not find a member whom its own job deletes', async () => {
  using sim = simulation();
  await sim.load([person('a')]);

  const { groups } = await sim.load([deletions('Patient/a'), group('g', ['a', byIdentifier('a')])], { dryRun: true });

  expect(groups[0].unresolved).toBe(2);
});

test('a roster in two lines, and a quantity that is not met, are warned of', async () => {
  using sim = simulation();
  const part = (...ids) => group('g', ids, { quantity: 4 });

  const split = await sim.load([part('a', 'b'), part('c', 'd')]);
  const repeated = await sim.load([part('a', 'b', 'c', 'd'), part('d', 'c', 'b', 'a')]);

  expect([messageOf(split, 'split-roster'), messageOf(split, 'roster-quantity')]).toEqual([
    expect.stringContaining('lacks 2'),
    expect.stringContaining('it is 4, and 2 are listed'),
  ]);
  expect(repeated.issues.map(({ rule }) => rule)).toEqual(['superseded', 'unresolved-member']);
});

test('?identifier= follows changes and deletions, in pages, and within a grant', async () => {
  using sim = simulation();
  const plan = { system: 'urn:x:plan', value: 'gold, or|not' };
  const inPlan = (id) => person(id, { identifier: [...person(id).identifier, plan] });
  await sim.load(
    times(250, (n) => inPlan(`patient-${n}`)),
    { batchSize: 40 },
  );
  await sim.load([patient('patient-0'), group('g', ['patient-2'])]);
  await sim.delete('Patient/patient-1');
  const found = async (value, get = sim.read) =>
    (await allPages(get, `Patient?identifier=${encodeURIComponent(value)}`)).resources.map(keyOf);

  const all = await found('gold\\, or\\|not');

  expect([all.length, new Set(all).size]).toEqual([248, 248]);
  expect(await found(`M-patient-0,${MEMBER_IDS}|M-patient-3,urn:x:plan|M-patient-4`)).toEqual(['Patient/patient-3']);
  expect(await found('M-patient-2,M-patient-3', await sim.client('aco', ['g']))).toEqual(['Patient/patient-2']);
  expect((await sim.read(`Patient?identifier=${MEMBER_IDS}|`)).status).toBe(400);
});

test('names are shown only where the caller may read them', async () => {
  using sim = simulation();
  const doctor = { resourceType: 'Practitioner', id: 'x', name: [{ given: ['Ada'], family: 'Quince' }] };
  const ssn = { identifier: [{ system: 'http://hl7.org/fhir/sid/us-ssn', value: '000-00-0000' }] };
  await sim.load([person('a'), person('b', ssn), doctor, group('g', ['a']), group('other', ['a'])]);
  await sim.load([group('g', [member('b', { provider: 'x' })])]);
  const shown = async (get) =>
    (await allLines(get, 'Group/g/$changes?people=true'))
      .map(({ change, name, memberId, after }) => [change, name, memberId, after?.providerName].join())
      .sort();

  const [client, narrow] = [await sim.client('aco', ['g']), await sim.client('narrow', ['g'], ['system/Group.read'])];

  expect(await shown(sim.read)).toEqual(['joined,Family b,,Ada Quince', 'left,Family a,M-a,']);
  expect(await shown(client)).toEqual(['joined,Family b,,Ada Quince', 'left,,,']);
  expect(await shown(narrow)).toEqual(['joined,,,', 'left,,,']);
  expect(
    (await allLines(client, 'Patient/a/$timeline')).map(({ group, change, name }) => [group, change, name].join()),
  ).toEqual(['Group/g,joined,', 'Group/g,left,']);
  expect([
    (await allLines(client, '$rosters')).length,
    (await client('Group/g/$changes?against=Group/other')).status,
  ]).toEqual([1, 403]);
});

test.each([
  ['=1+1', "'=1+1"],
  ['@SUM(A1),x', `"'@SUM(A1),x"`],
  ['00123', '"=""00123"""'],
  ['12E4', '"=""12E4"""'],
  ['MAR1', '"=""MAR1"""'],
  ['1234567890123456789', '"=""1234567890123456789"""'],
  ['Zoë "Z"\nAlder', '"Zoë ""Z""\nAlder"'],
  ['May', 'May'],
])('in CSV, %j stays text', async (text, cell) => {
  using sim = simulation();
  await sim.load([containing('g', [{ ...patient('a', text), birthDate: '1950-01-02' }])]);

  const csv = (await sim.read('Group/g/$members?_format=csv')).text;

  expect(csv).toBe(
    `\ufeffName,Birth date,Member id,Member,Provider name,Provider,Coverage,Start,End,Provider id,Practice,Practice name\r\n${cell},1950-01-02,,(contained),,,,,,,,\r\n`,
  );
});
