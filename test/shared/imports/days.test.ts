import { describe, expect, test } from 'vitest';
import { dayInPath } from '../../../shared/imports/inputs/day-in-name.ts';
import { admitUpload } from '../../../shared/imports/inputs/upload.ts';
import { DEFAULT_OPTIONS } from '../../../shared/jobs/options.ts';
import { zip } from '../../support/data/forms.ts';
import { group, member, ndjson, patient, times } from '../../support/data/resources.ts';
import { csv, serial } from '../../support/data/sheets.ts';
import { allPages } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';

// The simulation's clock starts on 2026-01-01.
const ROSTER = { roster: 'aco' };
const PLAIN = 'Member ID\nA1\nB2\n';
const withMonths = (...rows) => csv([['Report Month', 'Member ID', 'First Name'], ...rows]);
const inMonth = (month) => withMonths([month, 'A1', 'Ann'], [month, 'B2', 'Bob']);
const daysOf = ({ groups }) => groups.map(({ asOf, asOfSource }) => `${asOf} ${asOfSource}`);
const rulesOf = ({ issues }) => issues.map(({ rule }) => rule);
const stored = async (sim, type) => {
  await sim.pass(10);
  return (await allPages(sim.read, type)).resources;
};

async function importOnce(files, options) {
  using sim = simulation();
  return await sim.import(files, { ...ROSTER, ...options });
}

describe('the day in a name', () => {
  test.each([
    ['aco-2026-03.csv', '2026-03-01'],
    ['aco-12-2026-03.csv', '2026-03-01'],
    ['roster202603.csv', '2026-03-01'],
    ['H1234_20260315.txt.gz', '2026-03-15'],
    ['20260315T120000.csv', '2026-03-15'],
    ['2026_03_15.csv', '2026-03-15'],
    ['RosterMarch2026.xlsx', '2026-03-01'],
    ['Feb2026.csv', '2026-02-01'],
    ['15Feb2026.csv', '2026-02-15'],
    ['Mar-2026 (1).csv', '2026-03-01'],
    ['March 5, 2026.csv', '2026-03-05'],
    ['03-2026.csv', '2026-03-01'],
    ['03-15-2026.csv', '2026-03-15'],
    ['15032026.csv', '2026-03-15'],
    ['P.A1234.ACO.ZC8Y26.D260315.T1234560', '2026-03-15'],
    ['2026-03/payer/march.csv', '2026-03-01'],
    ['2026/03/roster.csv', '2026-03-01'],
    ['2025-12/2026-03.csv', '2026-03-01'],
  ])('%s has %s', (path, day) => expect(dayInPath(path, 2026)).toBe(day));

  test.each([
    'roster.csv',
    'march.csv',
    '03-04-2026.csv',
    '03042026.csv',
    '2026-01/03-04-2026.csv',
    '2026-01/03-04-26.csv',
    '2026-03/april.csv',
    '20260101_20260131.csv',
    'Jan-Mar 2026.csv',
    '2026-03-2.csv',
    '2026-02-30.csv',
    '2025-26.csv',
    '1202603.csv',
    '1900202603.csv',
    '190003.csv',
    '204503.csv',
    '20260315-aaaa-4bbb-8ccc-0123456789ab.csv',
    'ab202603cd9f.csv',
  ])('%s has none', (path) => expect(dayInPath(path, 2026)).toBeUndefined());
});

describe('--as-of', () => {
  test.each([
    ['2025-11', '2025-11-01 option'],
    ['2025-11-15', '2025-11-15 option'],
    ['today', '2026-01-01 option'],
    ['2026-04-11', '2026-04-11 option'],
    ['name', '2025-10-01 name'],
  ])('%s gives %s', async (asOf, day) => {
    expect(daysOf(await importOnce({ 'aco-2025-10.csv': PLAIN }, { asOf }))).toEqual([day]);
  });

  test('without it, a name gives no day', async () => {
    const { groups } = await importOnce({ '2025-10/aco-2025-10.csv': PLAIN });

    expect(groups[0].asOf).toBeUndefined();
  });

  test.each([
    ['a.csv', '2026-04-12', /a.csv is as of 2026-04-12.*100 days ahead/],
    ['a.csv', 'name', /no day in the name of a.csv/],
    ['https://2025-10.example/a.csv', 'name', /no day in the name/],
  ])('%s with %s fails', async (name, asOf, cause) => {
    expect((await importOnce({ [name]: PLAIN }, { asOf })).error).toMatch(cause);
  });

  test.each(['2026-13', '2026-02-30', '202603', 'March', ''])('$import refuses "%s"', async (asOf) => {
    using sim = simulation();

    const { status, text } = await sim.request('POST', '$import', { asOf, input: [{ url: 'upload:a?parts=1' }] });

    expect(status).toBe(400);
    expect(text).toContain('asOf: Give a day such as');
  });

  test.each([
    ['https://files.example/March%202025.csv', PLAIN],
    ['2025-03.zip', zip({ 'roster.csv': PLAIN })],
    ['2024-01.zip', zip({ '2025-03/roster.csv': PLAIN })],
  ])('name finds the day of %s', async (name, content) => {
    expect(daysOf(await importOnce({ [name]: content }, { asOf: 'name' }))).toEqual(['2025-03-01 name']);
  });
});

describe('a folder', () => {
  async function upload(key, content, defaults = {}) {
    using sim = simulation();
    await sim.platform.blobs.write(key, Buffer.from(content));
    await sim.platform.blobs.write(key.replace(/[^/]*$/, 'Group.ndjson'), Buffer.from(ndjson([group('aco')])));
    await admitUpload(sim.platform, { key, sequencer: '1' }, { ...DEFAULT_OPTIONS, ...defaults });
    const id = sim.waiting[0].message.job;
    await sim.drain();
    return await sim.report(id);
  }
  const MANIFEST = JSON.stringify({ output: [{ type: 'Group', url: 'https://a.example/Group.ndjson' }] });

  test.each([
    ['inbox/rosters/aco/2025-03/a.csv', PLAIN],
    ['inbox/rosters/aco/2025-03-01/more/a.zip', zip({ '2024-01.csv': PLAIN })],
    ['inbox/namespaces/b/rosters/aco/2025-03/a.csv', PLAIN],
    ['inbox/rosters/aco/2025-03/a.ndjson', ndjson([group('aco')])],
    ['batches/rosters/aco/2025-03/manifest.json', MANIFEST],
  ])('dates %s, whatever the default', async (key, content) => {
    expect(daysOf(await upload(key, content, { asOf: 'today' }))).toEqual(['2025-03-01 folder']);
  });

  test.each([
    ['inbox/2025-03/a.ndjson', ndjson([group('aco')])],
    ['inbox/rosters/2025-03/a.csv', PLAIN],
    ['batches/2025-03/manifest.json', MANIFEST],
  ])('does not date %s', async (key, content) => {
    expect(daysOf(await upload(key, content))).toEqual(['undefined undefined']);
  });

  test("a roster's id is not a part of the file's name", async () => {
    expect((await upload('inbox/rosters/aco-2025-03/a.csv', PLAIN, { asOf: 'name' })).error).toMatch(/no day/);
  });

  test('that is no month fails the job', async () => {
    expect((await upload('inbox/rosters/aco/2025-13/a.csv', PLAIN)).error).toMatch(/"2025-13" is no month or day/);
  });

  test('gives way to a month column, with a warning', async () => {
    const report = await upload('inbox/rosters/aco/2025-03/a.csv', inMonth('202502'));

    expect(daysOf(report)).toEqual(['2025-02-01 file']);
    expect(rulesOf(report)).toEqual(['sheet-day']);
  });
});

describe('a month column', () => {
  const MARCH = ['202503', '202503.0', '2025-03', '3/2025', '032025', 'Mar 2025', 'MARCH-2025', 'Mar-25', '2025-03-01'];
  test.each([...MARCH, `${serial('2025-03-01')}`])('can have %s', async (cell) => {
    const report = await importOnce(inMonth(cell));

    expect({ days: daysOf(report), issues: report.issues }).toEqual({ days: ['2025-03-01 file'], issues: [] });
  });

  test.each(['', 'March', '3', '2025', '202513', 'Mar-15', '2025.1', '2503'])('fails on "%s"', async (cell) => {
    const { error } = await importOnce(withMonths(['202503', 'A1', 'Ann'], [cell, 'B2', 'Bob']));

    expect(error).toMatch(/row 3, column A \("Report Month"\).*--column month=/);
  });

  test('asks for the order of a date that could be two', async () => {
    expect((await importOnce(inMonth('03/01/2025'))).error).toMatch(/--date-order/);
    expect(daysOf(await importOnce(inMonth('03/01/2025'), { dateOrder: 'mdy' }))).toEqual(['2025-03-01 file']);
  });

  test.each(['Birth Month', 'Member Months'])('is not %s', async (header) => {
    expect((await importOnce(`Member ID,${header}\nA1,202503\n`)).spreadsheet.unused).toEqual([header]);
  });

  test('is not a title', async () => {
    const { spreadsheet } = await importOnce('Report Month,202503\nMember ID,Risk\nA1,1\n');

    expect(spreadsheet).toMatchObject({ headerRow: 2, rows: 1 });
  });

  test('gives way to --as-of, with a warning if they differ', async () => {
    const other = await importOnce(inMonth('202503'), { asOf: '2025-04' });
    const same = await importOnce(inMonth('202503'), { asOf: '2025-03' });

    expect(daysOf(other)).toEqual(['2025-04-01 option']);
    expect({ other: rulesOf(other), same: rulesOf(same) }).toEqual({ other: ['sheet-day'], same: [] });
  });

  const QUARTER = withMonths(
    ['202502', 'A1', 'Anne'],
    ['202503', 'A1', 'Ann'],
    ['202501', 'A1', 'An'],
    ['202501', 'B2', 'Rob'],
    ['Feb 2025', 'B2', 'Bob'],
    ['202503', 'C3', 'Cy'],
  );

  test.each([DEFAULT_OPTIONS.windowSize, 64])(
    'gives a snapshot for each month, in windows of %i',
    async (windowSize) => {
      using sim = simulation({ seed: 1, duplicates: 0.2 });

      const report = await sim.import(QUARTER, { ...ROSTER, windowSize });

      expect(report.groups).toMatchObject([
        { asOf: '2025-03-01', version: '1' },
        { asOf: '2025-02-01', backfill: true, size: 2 },
        { asOf: '2025-01-01', backfill: true, size: 2 },
      ]);
      expect(report).toMatchObject({ issues: [], counts: { lines: 6, created: 4 }, spreadsheet: { rows: 6 } });
      expect(report.omittedIssues).toBeUndefined();
      const names = (await stored(sim, 'Patient')).map(({ name }) => name[0].given[0]);
      expect(names.sort()).toEqual(['Ann', 'Bob', 'Cy']);
    },
  );

  test('with several months refuses --as-of', async () => {
    expect((await importOnce(QUARTER, { asOf: '2025-03' })).error).toMatch(/3 days.*2025-01-01 to 2025-03-01/);
  });

  const dayOfYear = (number) => new Date(Date.UTC(2025, 0, number + 1)).toISOString().slice(0, 10);
  test.each([
    [
      'the month of joining',
      times(20, (number) => [`20250${(number % 4) + 1}`, `M${number}`]),
      /few members in common/,
    ],
    ['the days of visits', times(60, (number) => [dayOfYear(number >> 1), `M${number % 7}`]), /few members in common/],
    ['a day for each row', times(300, (number) => [dayOfYear(number), 'A1']), /more than 240/],
    ['a few corrections', [...times(30, (number) => ['202503', `M${number}`]), ['202502', 'M1']], /only 1 for 2025-02/],
  ])('that has %s fails, and asks', async (_, rows, cause) => {
    expect((await importOnce(withMonths(...rows))).error).toMatch(cause);
    expect((await importOnce(withMonths(...rows), { column: ['month='] })).groups).toHaveLength(1);
  });
});

describe('several files', () => {
  const SHEETS = { '2025-02.csv': 'MBI,First Name\nA1,Ann\n', '2025-01.csv': 'Member ID,First Name\nA1,An\nB2,Bob\n' };

  test.each([
    ['as they are', SHEETS],
    ['in a zip', { 'year.zip': zip(SHEETS) }],
  ])('%s are a snapshot each, and the newest counts', async (_, files) => {
    using sim = simulation();

    const report = await sim.import(files, { ...ROSTER, asOf: 'name' });

    expect(daysOf(report)).toEqual(['2025-02-01 name', '2025-01-01 name']);
    expect(report).toMatchObject({ issues: [], spreadsheet: { columns: { member: 'MBI' } } });
    expect(report.omittedIssues).toBeUndefined();
    expect((await stored(sim, 'Patient')).map(({ name }) => name[0].given[0]).sort()).toEqual(['Ann', 'Bob']);
    const next = { '2025-04.csv': 'MBI,First Name\nC3,Cy\nA1,Ann', '2025-03.csv': SHEETS['2025-02.csv'] };
    expect(daysOf(await sim.import(next, ROSTER))).toEqual(['2025-04-01 name', '2025-03-01 name']);
  });

  test.each([
    [{}, /cannot both be the roster\..*--as-of name/],
    [{ asOf: '2025-03' }, /cannot both be the roster as of 2025-03-01/],
  ])('for one day, or for none, fail with %o', async (options, cause) => {
    expect((await importOnce(SHEETS, options)).error).toMatch(cause);
  });

  test.each([{}, { windowSize: 16 }, { preferNewest: true }])(
    'of FHIR warn only within a day, with %o',
    async (options) => {
      using sim = simulation();
      const older = { ...patient('a', 'Old'), meta: { versionId: '9' } };
      const year = zip({
        'a-2025-02.ndjson': ndjson([patient('a', 'Typo'), patient('a', 'New'), group('g', [member('a')])]),
        'b-2025-01.ndjson': ndjson([older, patient('b'), group('g', [member('a'), member('b')])]),
      });

      const report = await sim.import({ 'year.zip': year }, { asOf: 'name', ...options });

      expect(daysOf(report)).toEqual(['2025-02-01 name', '2025-01-01 name']);
      expect(report.issues).toMatchObject([{ rule: 'superseded', file: 'year.zip/a-2025-02.ndjson', line: 1 }]);
      expect(report.omittedIssues).toBeUndefined();
      expect((await sim.read('Patient/a')).json.name[0].family).toBe('New');
    },
  );
});

describe('an end before its start', () => {
  const month = (...ends) =>
    csv([
      ['Member ID', 'NPI', 'Plan', 'Start', 'End'],
      ...ends.map((end, at) => [`M${at}`, `999000001${at % 10}`, 'Gold', '2025-01-01', end]),
    ]);

  test('cancels the row', async () => {
    using sim = simulation();
    const first = await sim.import(month('', '2024-12-31'), ROSTER);
    const { json } = await sim.read('Group/aco');
    await sim.import(month('', ''), ROSTER);

    const cancelled = await sim.import(month('', '2024-12-31'), ROSTER);

    expect(first.counts.created).toBe(5);
    expect(json.member[1]).toEqual({ entity: expect.anything(), period: { end: '2024-12-31' }, inactive: true });
    expect(cancelled.groups[0].people).toMatchObject({ left: 1, ended: 0, moved: 0 });
    expect(cancelled.issues).toMatchObject([{ rule: 'sheet-cancelled', line: 3 }]);
  });

  test('in many rows gives few warnings, of one kind', async () => {
    const { summary, issues } = await importOnce(month(...times(150, () => '2024-12-31')));

    expect(summary).toMatchObject([{ lines: 101 }]);
    expect(issues[0].message).toContain('150 such rows');
  });
});

describe('a practice', () => {
  const month = (tin, name) => `Member ID,Practice ID,Practice TIN,Practice Name\nA1,7,${tin},${name}\n`;

  test('is an Organization, known by its tax id however that is written', async () => {
    using sim = simulation();
    const first = await sim.import(month('04-1000001', 'North'), { ...ROSTER, profile: ['atr-group'] });
    const renamed = await sim.import(month('41000001', 'Northern'), ROSTER);
    const organizations = await stored(sim, 'Organization');

    const moved = await sim.import(month('041000002', 'South'), ROSTER);

    expect(first.issues).toEqual([]);
    expect(renamed.groups).toEqual([]);
    expect(organizations).toMatchObject([
      { name: 'Northern', identifier: [{ system: 'urn:oid:2.16.840.1.113883.4.4', value: '041000001' }] },
    ]);
    expect(moved.groups[0].people.moved).toBe(1);
  });

  test("with the sender's own id shares nothing with a provider of that id", async () => {
    using sim = simulation();
    await sim.import('Member ID,Practice ID,Provider ID\nA1,7,7\n', ROSTER);

    const [practice] = await stored(sim, 'Organization');
    const [provider] = await stored(sim, 'Practitioner');

    expect(practice.identifier[0].system).toMatch(/roster\/aco\/practice$/);
    expect(practice.id).not.toBe(provider.id);
  });

  test('is read by a roster that had none only when it is told to', async () => {
    using sim = simulation();
    const file = month('041000001', 'North');
    await sim.import('Member ID\nA1\n', ROSTER);

    const unused = await sim.import(file, ROSTER);
    const again = await sim.import(file, ROSTER);
    const preview = await sim.request('POST', '$sheet?roster=aco', file);
    const told = await sim.import(file, { ...ROSTER, column: ['practice=Practice TIN'] });

    expect(unused.groups).toEqual([]);
    expect(again.issues).toMatchObject([{ message: expect.stringContaining('--column "practice=Practice TIN"') }]);
    expect(preview.json.candidates).toMatchObject({ practice: [], practiceName: [] });
    expect(told).toMatchObject({ issues: [], spreadsheet: { columns: { practiceName: 'Practice Name' } } });
  });
});
