import { describe, expect, test } from 'vitest';
import { resumeJob } from '../../../shared/jobs/resume.ts';
import { counts, group, MEMBER_IDS, ndjson } from '../../support/data/resources.ts';
import { allLines } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';
import { runUntil, stop, take } from '../jobs/steps.ts';

const HEADER = 'Member ID,Last Name,First Name,DOB,Sex,Plan,Former ID';
const NOBODY = { joined: 0, left: 0, moved: 0, ended: 0 };

const ada = (id, former = '') => `${id},Ash,Ada,1951-03-14,F,Gold,${former}`;
const ben = (id, former = '') => `${id},Birch,Ben,1948-11-22,M,Gold,${former}`;
const bare = (id, former = '') => `${id},,,,,Gold,${former}`;
const text = (rows) => `${[HEADER, ...rows].join('\n')}\n`;
const sheet = (sim, rows, options, request) =>
  sim.import({ 'list.csv': text(rows) }, { roster: 'r', ...options }, request);
const rulesOf = ({ issues }) => issues.map(({ rule }) => rule).filter((rule) => rule !== 'roster-drop');
const peopleOf = ({ groups, error }) => error ?? groups[0]?.people ?? NOBODY;
const members = (sim, query = '') => allLines(sim.read, `Group/r/$members${query}`);
const patientsOf = async (sim, query) => (await members(sim, query)).map(({ patient }) => patient);

function stored(id, value, more) {
  return { resourceType: 'Patient', id, identifier: [{ system: MEMBER_IDS, value }], ...more };
}

describe('dashes, spaces and leading zeros', () => {
  test.each([
    ['9AA0AA0AA01', '9AA0-AA0-AA01'],
    ['00123', '123'],
    ['123', '000123'],
    ['A 12', 'a–12'],
    ['S1+01', 'S1+1'],
  ])('%s and %s are one person, who keeps their ids and shows the latest spelling', async (first, second) => {
    using sim = simulation();
    await sheet(sim, [ada(first)]);
    const [before] = await members(sim);

    const respelled = await sheet(sim, [ada(second)]);
    const [after] = await members(sim);
    const back = await sheet(sim, [ada(first)]);

    expect(respelled).toMatchObject({ issues: [], groups: [], counts: counts({ updated: 1, unchanged: 2 }) });
    expect(after).toEqual({ ...before, memberId: second });
    expect(back).toMatchObject({ issues: [], groups: [] });
  });

  test('they are one after a gap, in a backfill, and once the name has changed too', async () => {
    using sim = simulation();
    await sheet(sim, [ada('007'), ben('B')], { asOf: '2025-02' });
    const patients = await patientsOf(sim);
    await sheet(sim, [ben('B')], { asOf: '2025-03' });

    await sheet(sim, [ada('7'), ben('B')], { asOf: '2025-04' });
    await sheet(sim, [ada('0-7'), ben('B')], { asOf: '2025-01' });
    const married = await sheet(sim, [ada('7').replace('Ash', 'Oak'), ben('B')], { asOf: '2025-05' });

    expect(married).toMatchObject({ issues: [], groups: [] });
    expect(await patientsOf(sim)).toEqual(patients);
    expect(await patientsOf(sim, '?on=2025-01-15')).toEqual(patients);
  });

  test('they are one within a file, whichever way the name is written', async () => {
    using sim = simulation();

    const report = await sheet(sim, [ada('007'), '7,ASH,Ada M.,1951-03-14,F,Gold,']);

    expect(report).toMatchObject({ issues: [], groups: [{ added: 1 }] });
  });

  test('with nothing to compare they stay two, and that is said once', async () => {
    using sim = simulation();
    await sheet(sim, [bare('007')]);

    const short = await sheet(sim, [bare('7')]);
    const again = await sheet(sim, [bare('7')]);

    expect(peopleOf(short)).toMatchObject({ joined: 1, left: 1 });
    expect(rulesOf(short)).toEqual(['sheet-zeros']);
    expect(again.issues).toEqual([]);
  });

  test('two people stay two, even when one takes the spelling of the other', async () => {
    using sim = simulation();
    const first = await sheet(sim, [ada('007'), ben('7')]);

    const short = await sheet(sim, [ada('7'), ben('7')]);

    expect(first).toMatchObject({ issues: [], groups: [{ people: { joined: 2 } }] });
    expect(short.groups).toEqual([]);
  });

  test('a dry run and a failed job teach the roster nothing', async () => {
    using sim = simulation();
    using plain = simulation();
    for (const one of [sim, plain]) await sheet(one, [ben('B')]);
    await sheet(sim, [ada('007')], { dryRun: true });
    await sheet(sim, [ada('07')], { maxDrop: 0 });

    for (const one of [sim, plain]) await sheet(one, [ada('7')]);

    expect(await patientsOf(sim)).toEqual(await patientsOf(plain));
  });

  test.each([1, 2, 3])('jobs that overlap, with tasks that run twice, make one person (seed %i)', async (seed) => {
    using sim = simulation({ seed, duplicates: 0.3, lanes: 3 });

    for (const id of ['007', '7', '0-7']) await sim.admit({ 'list.csv': text([ada(id)]) }, { roster: 'r' });
    await sim.drain();
    await sim.pass(60_000);

    expect(await allLines(sim.read, 'Group/r/$versions')).toHaveLength(1);
    expect(await members(sim)).toMatchObject([{ memberId: '0-7' }]);
  });

  test('a damaged list of people is made again from the Patients, and that is said', async () => {
    using sim = simulation();
    await sheet(sim, [ada('007')]);
    const { data } = await sim.platform.table.get({ pk: 'sheet/r', sk: 'people' });
    await sim.platform.blobs.remove(data.blob);

    const report = await sheet(sim, [ada('7')]);

    expect(report).toMatchObject({ groups: [], issues: [{ message: expect.stringContaining('is damaged') }] });
  });

  test('a job that is resumed after a later one keeps the people of both', async () => {
    using sim = simulation();
    const stopped = await sim.admit({ 'list.csv': text([ada('007')]) }, { roster: 'r', asOf: '2025-01' });
    await runUntil(sim, stopped, 'load');
    await stop(sim, take(sim, stopped));
    await sheet(sim, [ben('008')], { asOf: '2025-02' });
    await resumeJob(sim.platform, stopped);
    await sim.drain();

    const report = await sheet(sim, [ada('7'), ben('8')], { asOf: '2025-03' });

    expect(report.counts).toMatchObject({ created: 0, updated: 3 });
  });
});

describe('rows of one id', () => {
  test.each([
    ['after a bare row', [bare('A1'), ada('A1'), ben('A1')], /row 4 has the id of row 3, with another name and birth/],
    ['with only family names', ['A1,Ash,,1950-01-01,,,', 'A1,Oak,,1990-02-02,,,'], /another name and birth date/],
    ['who are twins', [ada('A1'), ada('A1').replace('Ada', 'Eve')], /another name\..*--allow patient-replaced\.$/],
    ['with no names', ['A1,,,1950-01-01,F,,', 'A1,,,1990-02-02,M,,'], /another birth date and sex/],
    ['whose ids fold together', ['12,Ash,,,,,', '12.000,Oak,,,,,'], /another spelling, and another name/],
  ])('two people %s fail the job', async (_, rows, cause) => {
    using sim = simulation();

    expect((await sheet(sim, rows)).error).toMatch(cause);
  });

  test.each([
    ['another family name', ada('A1').replace('Ash', 'Oak'), {}],
    ['another sex', ada('A1').replace(',F,', ',M,'), {}],
    ['another given name, where it is allowed', ada('A1').replace('Ada', 'Addy'), { allow: ['patient-replaced'] }],
  ])('%s is a warning, and the first row counts', async (_, row, options) => {
    using sim = simulation();

    const report = await sheet(sim, [ada('A1'), row], options);

    expect(report.issues).toMatchObject([{ rule: 'sheet-cell', line: 3 }]);
    expect(await members(sim)).toMatchObject([{ name: 'Ada Ash' }]);
  });

  test('somebody else whose id differs only in case does not take over a Patient', async () => {
    using sim = simulation();
    await sheet(sim, [ada('ab1')]);

    const other = await sheet(sim, [ben('AB1')]);
    const both = await sheet(sim, [ada('ab1'), ben('AB1')]);

    expect(peopleOf(other)).toMatchObject({ joined: 1, left: 1 });
    expect(both).toMatchObject({ counts: { created: 0 }, groups: [{ people: { joined: 1, left: 0 } }] });
  });

  test('with an id system, dashes count, and ids that differ only in case fail the job', async () => {
    using sim = simulation();

    const dashes = await sheet(sim, [ada('A-1'), ada('A1')], { idSystem: MEMBER_IDS });
    const cases = await sheet(sim, [bare('ab1'), bare('AB1')]);

    expect(peopleOf(dashes)).toMatchObject({ joined: 2 });
    expect(cases.error).toContain('another spelling');
  });
});

describe('former ids', () => {
  test('they make one person, also once the column is gone and in a backfill', async () => {
    using sim = simulation();
    await sheet(sim, [ada('OLD')], { asOf: '2025-02' });

    const renamed = await sheet(sim, [ada('NEW', 'OLD')], { asOf: '2025-03' });
    const without = await sheet(sim, [ada('NEW')], { asOf: '2025-04', column: ['formerId='] });
    await sheet(sim, [ada('OLD')], { asOf: '2025-01' });

    expect(peopleOf(renamed)).toEqual(NOBODY);
    expect(without).toMatchObject({ issues: [], counts: counts({ unchanged: 3 }) });
    expect(await members(sim, '?on=2025-01-15')).toMatchObject([{ memberId: 'NEW' }]);
    expect(await allLines(sim.read, 'Group/r/$changes?people=true&from=2025-01&to=2025-04')).toEqual([]);
  });

  test('a third id that names the first, and a file that turns the link round, change nobody', async () => {
    using sim = simulation();
    await sheet(sim, [ada('A')]);
    await sheet(sim, [ada('B', 'A')]);

    expect(peopleOf(await sheet(sim, [ada('C', 'A')]))).toEqual(NOBODY);
    expect(peopleOf(await sheet(sim, [ada('A', 'C')]))).toEqual(NOBODY);
  });

  test.each([
    ["is another member's", [bare('OLD'), ada('NEW', 'OLD')], /belongs to the member in row 2/],
    ["is a different person's", [ada('NEW', 'OLD')], /belongs to a different person/],
    ['is given by two', [ada('NEW', 'X'), ben('OLD', 'X')], /also the former id in row 3/],
  ])('one that %s is not taken, and that is said', async (_, rows, cause) => {
    using sim = simulation();
    await sheet(sim, [ben('OLD')]);

    const report = await sheet(sim, rows);

    expect(peopleOf(report)).toMatchObject({ joined: 1 });
    expect(report.issues).toContainEqual(expect.objectContaining({ message: expect.stringMatching(cause) }));
  });

  test('somebody else who is given a former id is another person', async () => {
    using sim = simulation();
    await sheet(sim, [ada('OLD')]);
    await sheet(sim, [ada('NEW', 'OLD')]);

    expect(peopleOf(await sheet(sim, [ben('OLD')]))).toMatchObject({ joined: 1, left: 1 });
  });

  test('two ids that are later listed side by side are two people again', async () => {
    using sim = simulation();
    await sheet(sim, [bare('NEW', 'OLD')]);

    const report = await sheet(sim, [bare('NEW'), bare('OLD')]);

    expect(peopleOf(report)).toMatchObject({ joined: 1, left: 0 });
    expect(rulesOf(report)).toEqual(['former-id']);
  });

  test.each([[[undefined, undefined, undefined]], [['2025-01', '2025-02', '2025-03']]])(
    'a revert takes back those of the files that it undoes (%j)',
    async ([first, second, third]) => {
      using sim = simulation();
      await sheet(sim, [bare('OLD')], { asOf: first });
      await sheet(sim, [bare('NEW', 'OLD')], { asOf: second });
      await sim.request('POST', 'Group/r/$revert?to=1', '', { prefer: 'respond-async' });
      await sim.drain();

      expect(peopleOf(await sheet(sim, [bare('NEW')], { asOf: third }))).toMatchObject({ joined: 1, left: 1 });
    },
  );

  test('with an id system, it is said where the stored Patients do not bear one out', async () => {
    using sim = simulation();
    const link = [{ type: 'replaces', other: { reference: 'Patient/a' } }];
    await sim.load([stored('a', 'A'), stored('a2', 'A2', { link }), stored('b', 'B'), stored('b2', 'B2')]);

    const report = await sheet(sim, [ada('A2', 'A'), ben('B2', 'B')], { idSystem: MEMBER_IDS });

    expect(report.issues).toMatchObject([{ rule: 'former-id', line: 3 }]);
  });
});

describe('someone who leaves while their namesake joins', () => {
  test.each([false, true])('is pointed out with both ids, and counts as two (dry run: %s)', async (dryRun) => {
    using sim = simulation();
    await sheet(sim, [ada('A1'), ben('B1')]);

    const report = await sheet(sim, [ada('A2'), ben('B2').replace('1948', '1949')], { dryRun, maxDrop: 100 });

    expect(peopleOf(report)).toMatchObject({ joined: 2, left: 2 });
    expect(report.issues).toMatchObject([{ rule: 'possible-new-id', message: expect.stringMatching(/"A1".*"A2"/) }]);
  });

  test('is pointed out in a FHIR Group too', async () => {
    using sim = simulation();
    const same = { name: [{ family: 'Ash', given: ['Ada'] }], birthDate: '1951-03-14' };
    await sim.load([stored('a', 'A1', same), group('g', ['a'])]);

    const report = await sim.import(ndjson([stored('b', 'A2', same), group('g', ['b'])]));

    expect(rulesOf(report)).toEqual(['possible-new-id']);
  });
});

describe('members whose data is under stored Patients', () => {
  test('the warning names the id system', async () => {
    using sim = simulation();
    await sim.load([stored('a', 'A1')]);

    const { issues } = await sheet(sim, [ada('A1'), ben('B1')]);

    expect(issues).toMatchObject([{ rule: 'sheet-id-system', message: expect.stringContaining(MEMBER_IDS) }]);
  });

  test.each([
    [
      'a client that may not see them',
      {},
      {},
      { sender: { client: 'c', scopes: [{ type: '*', permissions: 'cruds' }], groups: ['r'] } },
    ],
    ['another namespace', {}, { namespace: 'b' }, {}],
    ['somebody else with that number', { birthDate: '1999-09-09' }, {}, {}],
  ])('there is none for %s', async (_, more, options, request) => {
    using sim = simulation();
    await sim.load([stored('a', 'A1', more)]);

    expect(await sheet(sim, [ada('A1')], options, request)).toMatchObject({ status: 'completed', issues: [] });
  });
});
