import { describe, expect, test } from 'vitest';
import { updateRow } from '../../../shared/platform/rows.ts';
import { currentKey } from '../../../shared/resources/current.ts';
import { indexKey, textInMemory } from '../../../shared/rosters/members/snapshot.ts';
import { PRACTICE } from '../../../shared/rosters/reading/member.ts';
import { readRoster } from '../../../shared/rosters/reading/roster.ts';
import { versionKey } from '../../../shared/rosters/versions/versions.ts';
import { byIdentifier, containing, group, member, person, times } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';

const during = (id, start, end, rest) => member(id, { period: { start, end }, ...rest });
const idOf = ({ knownAs }) => knownAs.replace('Patient/', '');
const parameterValues = ({ json }, wanted) =>
  json.parameter.filter(({ name }) => name === wanted).map(({ valueString }) => valueString);

function roster() {
  const sim = simulation();
  sim.clock.now = Date.UTC(2026, 5, 10);

  async function pages(path, { get = sim.read, between = async () => {} } = {}) {
    const found = [];
    for (let url = `Group/g/${path}&_format=ndjson`; url; ) {
      const { status, text, headers } = await get(url);
      expect(status, text).toBe(200);
      found.push(text.split('\n').filter(Boolean).map(JSON.parse));
      url = /<(.*)>/.exec(headers.link ?? '')?.[1];
      await between();
    }
    return found;
  }
  const lines = async (path, options) => (await pages(path, options)).flat();

  return Object.assign(sim, {
    pages,
    lines,
    async file(asOf, members, others = []) {
      const report = await sim.load([...others, Array.isArray(members) ? group('g', members) : members], { asOf });
      expect({ error: report.error, rejected: report.counts.rejected }).toEqual({ rejected: 0 });
    },
    ids: async (query) => (await lines(`$members?${query}`)).map(idOf).sort().join(' '),
    sizes: async (query) => (await lines(`$member-months?by=month&${query}`)).map(({ members }) => members),
    warnings: async (path) => parameterValues(await sim.read(`Group/g/${path}`), 'warning'),
    /** Every look at the clock then takes longer than a page may. */
    slowDown() {
      let { now } = sim.clock;
      Object.defineProperty(sim.clock, 'now', {
        get() {
          now += 6000;
          return now;
        },
      });
    },
  });
}

describe('members on a day', () => {
  test('come from the snapshot that holds then, whatever the order of the files', async () => {
    using sim = roster();
    await sim.file('2026-03', ['a', 'c']);
    await sim.file('2026-01', ['a', 'b', during('late', '2026-01-20')]);
    await sim.file('2026-07', ['future']);

    expect(await sim.ids('on=2026-01-15')).toBe('a b');
    expect(await sim.ids('on=2026-02-28')).toBe('a b late');
    expect(await sim.ids('on=2026-03-01')).toBe('a c');
    expect(await sim.ids('on=2025-12-31')).toBe('a b');
    expect(await sim.ids('_count=10')).toBe('a c');
    expect(await sim.ids('on=any')).toBe('future');
    expect(await sim.ids('on=2026-01-15&version=1')).toBe('a c');
    expect(await sim.ids('on=2026-01')).toBe('a b late');
    expect(await sim.ids('on=2026')).toBe('a b c future late');
    expect(parameterValues(await sim.read('Group/g/$members?on=2026-02-28'), 'asOf')).toEqual(['2026-01-01']);
    expect(await sim.warnings('$members?on=2026-01-01')).toEqual([]);
    expect(await sim.warnings('$members?on=2025-12-31')).toEqual([expect.stringContaining('before 2026-01-01')]);
  });

  test('go by the day as written in a dated roster, and by UTC in an undated one, which warns of earlier days', async () => {
    using sim = roster();
    const members = [during('a', undefined, '2026-01-31T23:00:00-05:00')];
    await sim.file(undefined, members);
    expect(await sim.ids('on=2026-02-01')).toBe('a');
    expect(await sim.ids('on=2026-02-01T03:00')).toBe('a');
    expect(await sim.warnings('$members?on=2026-06-09')).toEqual([expect.stringContaining('is undated')]);
    expect(await sim.warnings('$members?on=2026-06-10')).toEqual([]);

    await sim.file('2026-01', members);
    expect(await sim.ids('on=2026-01-31')).toBe('a');
    expect(await sim.ids('on=2026-02-01')).toBe('');
  });

  test.each([
    '$members?on=2026-01-15',
    '$members?on=2026-01-15&restated=true',
    '$member-months?from=2026-01&to=2026-01',
  ])('an import between the pages of %s shifts nothing', async (path) => {
    using sim = roster();
    const ids = times(12, (n) => `p${n}`);
    await sim.file('2026-01', ids);
    let imports = 0;
    const between = () => sim.file('2026-01', [`other${imports++}`]);

    const pages = await sim.pages(`${path}&_count=5`, { between });

    expect(pages.flat().map(idOf).sort()).toEqual(ids.sort());
    expect(Math.max(...pages.map((page) => page.length))).toBeLessThanOrEqual(5);
  });
});

describe('an entry whose end is before its start', () => {
  test.each([
    { start: '2026-03-01', end: '2026-02-28', listed: '' },
    { start: '2026-03-01', end: '2026-02', listed: '' },
    { start: '2026-03-01T10:00:00Z', end: '2026-03-01T09:00:00Z', listed: '' },
    { start: '2026-03-01', end: '2026-03-01', listed: 'a' },
    { start: '2026-03-15', end: '2026-03', listed: 'a' },
    { start: '2026-03-01T20:00:00-05:00', end: '2026-03-01', listed: 'a' },
    { start: '2026-03-02T01:00:00Z', end: '2026-03-01T22:00:00-05:00', listed: 'a' },
  ])('from $start to $end lists "$listed"', async ({ start, end, listed }) => {
    using sim = roster();
    await sim.load([group('g', [during('a', start, end)])], { validation: 'structure' });

    expect(await sim.ids('on=any')).toBe(listed);
    expect((await sim.read('$check')).json.damaged).toEqual([]);
  });

  test('in a version of format 2 is no damage and no member, and its unlisted ends restate', async () => {
    using sim = roster();
    const others = times(400, (n) => `p${n}`);
    const takenBack = during('b', undefined, '2025-12-31', { inactive: true });
    // The version is made with an end that lists the entry, and then given the text and the row that format 2 had.
    const february = (end) => group('g', [...others, during('a', '2026-01-01', end), takenBack]);
    await sim.file('2026-02', february('2026-12-31'));
    await storeAsFormat2(sim, (text) => text.replace('2026-12-31', '2025-12-31'));
    await sim.file('2026-01', ['a', 'b', 'c']);

    expect((await sim.read('$check')).json.damaged).toEqual([]);
    expect(await sim.lines('$members?on=any')).toHaveLength(400);
    expect(await sim.ids('on=2026-01-15&restated=true')).toBe('c');
  });
});

describe('a restated day', () => {
  const cancelled = { inactive: true };
  test.each([
    { name: 'omission changes nothing', later: [[]], is: true },
    { name: 'an earlier end takes out', later: [[during('a', '2025', '2026-01-14')]], is: false },
    { name: 'an end on the day does not', later: [[during('a', undefined, '2026-01-15')]], is: true },
    { name: 'an inactive end takes out', later: [[during('a', undefined, '2025-12-31', cancelled)]], is: false },
    { name: 'an inactive entry with no end does not', later: [[member('a', cancelled)]], is: true },
    { name: 'a later start does not', later: [[during('a', '2026-02-01')]], is: true },
    { name: 'an entry with no start may cover it', later: [[during('a', undefined, '2025'), 'a']], is: true },
    { name: 'omission leaves them out', later: [[during('a', undefined, '2025')], []], is: false },
    { name: 'the last word decides', later: [[during('a', undefined, '2025')], [during('a', '2026')]], is: true },
    { name: 'a start puts in', first: [], later: [[during('a', '2026-01-15')]], is: true },
    { name: 'no start puts nobody in', first: [], later: [['a']], is: false },
    { name: 'nor does an unlisted entry', first: [], later: [[during('a', '2025', '2027', cancelled)]], is: false },
  ])('$name', async ({ first = ['a'], later, is }) => {
    using sim = roster();
    for (const [index, members] of [first, ...later].entries()) await sim.file(`2026-0${index + 1}`, ['z', ...members]);

    expect(await sim.ids('on=2026-01-15&restated=true')).toBe(is ? 'a z' : 'z');
    expect(await sim.sizes('from=2026-01&to=2026-01&day=15&restated=true')).toEqual([is ? 2 : 1]);
  });

  test('has the reported entries, or else those that first put someone in', async () => {
    using sim = roster();
    const under = (provider, ids) => ids.map((id) => during(id, '2026-01-01', undefined, { provider }));
    await sim.file('2026-01', under('jan', ['a']));
    await sim.file('2026-02', under('feb', ['a', 'b']));
    await sim.file('2026-03', under('mar', ['a', 'b']));

    const lines = await sim.lines('$members?on=2026-01-15&restated=true');

    expect(lines.map((line) => `${idOf(line)} ${line.provider}`).sort()).toEqual([
      'a Practitioner/jan',
      'b Practitioner/feb',
    ]);
  });

  test('finds an unlisted end by its identifier, also in a Group that is read in stretches', async () => {
    using sim = roster();
    const others = times(5000, (n) =>
      member(`p${n}`, { entity: { reference: `Patient/p${n}`, display: 'x'.repeat(2000) } }),
    );
    const ended = { inactive: true, period: { end: '2025-12-31' } };
    await sim.file('2026-01', ['a', 'b', 'c'], [person('a')]);
    await sim.file('2026-02', [member('b', ended), ...others, byIdentifier('a', ended)]);

    expect(await sim.ids('on=2026-01-15&restated=true')).toBe('c');
    expect((await sim.read('$check')).json.damaged).toEqual([]);
  });
});

describe('member-months', () => {
  test('count a person once, under the provider of their last day in the month', async () => {
    using sim = roster();
    await sim.file('2026-01-01', [
      member('moves', { provider: 'old' }),
      member('dropped', { provider: 'old' }),
      during('two', undefined, '2026-01-05', { provider: 'old' }),
      during('two', '2026-01-06', '2026-01-08', { provider: 'new' }),
    ]);
    await sim.file('2026-01-20', [
      member('moves', { provider: 'new' }),
      member('both', { provider: 'old' }),
      member('both', { provider: 'new' }),
      during('none', '2026-02-28'),
    ]);

    const lines = await sim.lines('$member-months?from=2026-01&to=2026-01');
    const csv = await sim.read('Group/g/$member-months?from=2026-01&to=2026-02&by=provider&_format=csv');

    expect(Object.fromEntries(lines.map((line) => [idOf(line), line.providerId]))).toEqual({
      moves: 'Practitioner/new',
      dropped: 'Practitioner/old',
      two: 'Practitioner/new',
      both: 'Practitioner/new; Practitioner/old',
    });
    expect(csv.text.trim().split('\r\n')).toEqual([
      'month,providerId,providerName,members',
      '2026-01,Practitioner/new,,2',
      '2026-01,"Practitioner/new; Practitioner/old",,1',
      '2026-01,Practitioner/old,,1',
      '2026-02,,,1',
      '2026-02,Practitioner/new,,1',
      '2026-02,"Practitioner/new; Practitioner/old",,1',
    ]);
    expect(await sim.sizes('from=2026-01&to=2026-02&day=7')).toEqual([3, 2]);
    expect(await sim.sizes('from=2026-01&to=2026-02&day=31')).toEqual([2, 3]);
  });

  test('tell an organization that is a practice from one that is the provider', async () => {
    using sim = roster();
    const at = (id, url) => ({
      ...member(id),
      extension: [{ url, valueReference: { reference: 'Organization/o' } }],
    });
    const [{ url: providerUrl }] = member('x', { provider: 'x' }).extension;
    await sim.file('2026-01', [at('a', PRACTICE), at('b', providerUrl), at('c', providerUrl)]);

    expect(await sim.lines('$member-months?from=2026-01&to=2026-01&by=provider')).toEqual([
      { month: '2026-01', members: 1 },
      { month: '2026-01', providerId: 'Organization/o', members: 2 },
    ]);
  });

  test('warn of the months that have no file, and of an undated roster', async () => {
    using sim = roster();
    await sim.file(undefined, [during('a', '2026-02-10')]);
    expect(await sim.sizes('from=2026-01&to=2026-02')).toEqual([0, 1]);
    expect(await sim.warnings('$member-months?from=2026-01&to=2026-02')).toEqual([expect.stringContaining('undated')]);

    for (const month of ['2026-01', '2026-02', '2026-04']) await sim.file(month, ['a']);
    expect(await sim.warnings('$member-months?from=2026-01&to=2026-02')).toEqual([]);
    expect(await sim.warnings('$member-months?from=2025-12&to=2026-06')).toEqual([
      expect.stringContaining('no file for 2025-12.'),
      expect.stringContaining('no file for 2026-03, 2026-05 to 2026-06.'),
    ]);
  });

  test('count once someone who was merged, whose Patient came later, or who gained an identifier', async () => {
    using sim = roster();
    const born = { birthDate: '1950-01-02' };
    const replaced = person('old', { link: [{ type: 'replaced-by', other: { reference: 'Patient/new' } }] });
    const file = (people, members) => {
      const list = containing('g', people);
      return { ...list, member: [...list.member, ...group('g', members).member] };
    };
    const ended = during('new', undefined, '2025-12-31', { inactive: true });
    const nameOnly = person('c', { ...born, identifier: undefined });
    await sim.file('2026-01-01', file([nameOnly], ['old', byIdentifier('late')]));
    await sim.file('2026-01-15', file([person('c', born)], ['new', 'late']), [replaced, person('new'), person('late')]);
    await sim.file('2026-02-01', ['z', ended]);
    sim.slowDown();

    const lines = await sim.lines('$member-months?from=2026-01&to=2026-01');

    expect(lines.map(({ memberId }) => memberId).sort()).toEqual(['M-c', 'M-late', 'M-new']);
    expect(await sim.sizes('from=2026-01&to=2026-01&day=5&restated=true')).toEqual([2]);
  });

  test('give only complete sums, however many pages the counting takes, and a page can be asked for twice', async () => {
    using sim = roster();
    const members = times(6000, (n) => member(`p${n}`, { provider: `d${n % 3}` }));
    for (let day = 1; day <= 25; day++) await sim.file(`2026-01-${String(day).padStart(2, '0')}`, members);
    sim.slowDown();
    const get = async (url) => (await sim.read(url)) && sim.read(url);

    const pages = await sim.pages('$member-months?from=2026-01&to=2026-01&by=provider&_count=2', { get });

    expect(pages.map((page) => page.map((line) => line.members))).toEqual([[], [2000, 2000], [2000]]);
  });

  test('are checked with the store, also where they come from a backfill', async () => {
    using sim = roster();
    await sim.file('2026-02', ['a']);
    await sim.file('2026-01', ['b']);
    expect((await sim.read('$check')).json.damaged).toEqual([]);

    const { filing } = (await sim.platform.table.get(currentKey('Group/g'))).data;
    await sim.platform.blobs.write(filing.snapshot.blob.key, Buffer.from('{}'));

    expect((await sim.read('$check')).json.damaged).toMatchObject([{ name: 'Group/g as of 2026-01-01' }]);
  });

  test('show a client only what it may read', async () => {
    using sim = roster();
    await sim.file('2026-02', ['a'], [person('a'), person('b')]);
    await sim.file('2026-01', ['a', 'b']);
    const get = await sim.client('partner', ['g']);

    const lines = await sim.lines('$member-months?from=2026-01&to=2026-01', { get });

    expect(Object.fromEntries(lines.map((line) => [idOf(line), line.memberId]))).toEqual({ a: 'M-a', b: undefined });
  });

  test.each([
    ['$member-months?to=2026-01', 'from is missing'],
    ['$member-months?from=2026-13&to=2027-01', 'YYYY-MM'],
    ['$member-months?from=2026-02&to=2026-01', 'must not be later'],
    ['$member-months?from=2016-01&to=2026-01', 'more than 120 months'],
    ['$member-months?from=2026-01&to=2026-01&day=32', 'from 1 to 31'],
    ['$member-months?from=2026-01&to=2026-01&by=payer', 'month, provider, practice'],
    ['$members?on=any&restated=true', 'cannot go with'],
  ])('%s is refused', async (path, reason) => {
    using sim = roster();
    await sim.file('2026-01', ['a']);

    const { status, text } = await sim.read(`Group/g/${path}`);

    expect({ status, text }).toEqual({ status: 400, text: expect.stringContaining(reason) });
  });
});

/** Stores the current version of Group/g, with its text changed, as format 2 did: cancelled entries have rows. */
async function storeAsFormat2({ platform: { table, blobs } }, change) {
  const { blob, people } = (await table.get(currentKey('Group/g'))).data;
  const text = Buffer.from(change(`${await blobs.read(blob.key)}`));
  const { index, fingerprint } = await readRoster(textInMemory(text), { listsCancelled: true });
  await blobs.write(blob.key, text);
  await blobs.write(indexKey(blob.key), index.rows);
  const { rowBytes, endBytes, ...oldPeople } = people;
  for (const key of [currentKey('Group/g'), versionKey('g', 1)]) {
    await updateRow(table, key, (data) => ({ ...data, fingerprint, people: oldPeople }));
  }
}

describe('someone who goes by several names counts once', () => {
  const period = { start: '2026-01-01' };
  async function expectOnePerson(sim, to, sizes) {
    expect(await sim.sizes(`from=2026-01&to=${to}&restated=true`)).toEqual(sizes);
    expect(await sim.lines('$members?on=2026-01-15&restated=true')).toHaveLength(sizes[0]);
    expect(await sim.lines(`$changes?people=true&from=2026-01&to=${to}`)).toEqual([]);
  }

  test('where the later snapshot came before their Patient', async () => {
    using sim = roster();
    await sim.file('2026-02', [byIdentifier('a', { period })]);
    await sim.file('2026-01', ['a'], [person('a')]);

    await expectOnePerson(sim, '2026-02', [1, 1]);
  });

  test('where both snapshots came before their Patient', async () => {
    using sim = roster();
    await sim.file('2026-01', ['a']);
    await sim.file('2026-02', [byIdentifier('a', { period })]);
    await sim.load([person('a')]);

    await expectOnePerson(sim, '2026-02', [1, 1]);
  });

  test('across a month that lacks them', async () => {
    using sim = roster();
    await sim.file('2026-03', [byIdentifier('a', { period }), 'b']);
    await sim.file('2026-01', [byIdentifier('a', { period }), 'b'], [person('a')]);
    await sim.file('2026-02', ['b']);

    await expectOnePerson(sim, '2026-03', [2, 2, 2]);
  });

  test('where they are contained, and come back with another identifier', async () => {
    using sim = roster();
    const identifier = [...person('a').identifier, { system: 'urn:other', value: '1' }];
    const withStart = (one) => ({ ...containing('g', [one]), member: [{ entity: { reference: '#1' }, period }] });
    await sim.file('2026-01', withStart(person('a')));
    await sim.file('2026-02', ['b']);
    await sim.file('2026-03', ['c']);
    await sim.file('2026-04', withStart(person('a', { identifier })));

    await expectOnePerson(sim, '2026-04', [1, 2, 2, 1]);
  });

  test('where an entry that takes them back came before their Patient', async () => {
    using sim = roster();
    await sim.file('2026-02', [
      byIdentifier('a', { inactive: true, period: { end: '2026-01-10' } }),
      byIdentifier('b'),
    ]);
    await sim.file('2026-01', ['a', 'b'], [person('a'), person('b')]);

    expect(await sim.ids('on=2026-01-15&restated=true')).toBe('b');
  });
});
