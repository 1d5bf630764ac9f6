import { expect, test } from 'vitest';
import { zip } from '../../support/data/forms.ts';
import { counts } from '../../support/data/resources.ts';
import { allLines } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';

const ROSTER = { roster: 'r' };
const list = (...ids) => `Member ID\n${ids.join('\n')}\n`;
const idsOf = async (sim, query = '') =>
  (await allLines(sim.read, `Group/r/$members${query}`)).map(({ memberId }) => memberId).sort();

const NORTH = 'Member ID,PCP,DOB\nA1,Dr One,1951-03-14\n';
const SOUTH = 'DOB,MEMBER_ID,PCP\n1948-11-22,B2,Dr One\nsoon,C3,Dr One\n';

test.each([
  ['files', { 'north.csv': NORTH, 'south.csv': SOUTH }, ''],
  ['a zip', { 'all.zip': zip({ 'north.csv': NORTH, 'south.csv': SOUTH }) }, 'all.zip/'],
])('%s are the parts of one roster, each with its own header and issues', async (_, files, folder) => {
  using sim = simulation({ seed: 1, duplicates: 0.3, lanes: 2 });

  const report = await sim.import(files, ROSTER);
  const nextMonth = await sim.import(files, ROSTER);

  expect(report).toMatchObject({
    counts: counts({ created: 5 }),
    issues: [{ file: `${folder}south.csv`, line: 3, rule: 'sheet-cell' }],
    spreadsheets: [
      { file: `${folder}north.csv`, rows: 1, columns: { member: 'Member ID' } },
      { file: `${folder}south.csv`, rows: 2, columns: { member: 'MEMBER_ID' } },
    ],
  });
  expect(nextMonth.counts).toEqual(counts({ unchanged: 5 }));
  expect(await idsOf(sim)).toEqual(['A1', 'B2', 'C3']);
});

test('each day of a job has its own parts', async () => {
  using sim = simulation();
  const files = {
    'a-2025-01.csv': list('A1'),
    'a-2025-02.csv': list('A1'),
    'b-2025-01.csv': list('B1'),
    'b-2025-02.csv': list('B2'),
  };

  await sim.import(files, { ...ROSTER, asOf: 'name' });

  expect(await idsOf(sim, '?on=2025-01-15')).toEqual(['A1', 'B1']);
  expect(await idsOf(sim)).toEqual(['A1', 'B2']);
});

test.each([
  ['share many members', { 'a.csv': list('A1', 'B2'), 'b.csv': list('A1', 'C3') }, /too many members in common/],
  ['are named for two days', { 'a-2025-01.csv': list('A1'), 'a-2025-02.csv': list('B2') }, /different days/],
  ['are named for two months', { 'january.csv': list('A1'), 'ListFeb.csv': list('B2') }, /different days/],
  ['have other headers', { 'a.csv': list('A1'), 'b.csv': 'ID,Name,NPI\nP771,Dr Who,1234567893\n' }, /column "ID"/],
  ['include the termed', { 'all.zip': zip({ 'active.csv': list('A1'), 'TermedMembers.csv': list('B2') }) }, /"termed"/],
  ['include providers', { 'members.csv': list('A1'), 'providers.csv': list('B2') }, /"providers"/],
  ['are one part alone', { 'list part 2 of 3.csv': list('A1') }, /lacks part 1, 3\./],
  ['are a first part alone', { 'list_Part1.csv': list('A1') }, /lacks part 2\./],
  ['lack a part', { 'a_1of3.csv': list('A1'), 'a_3of3.csv': list('B2') }, /lacks part 2\./],
  ['are one zip of two', { 'a_1of2.zip': zip({ 'list.csv': list('A1') }) }, /lacks part 2\./],
])('files that %s fail and ask, and --parts settles it', async (_, files, cause) => {
  using sim = simulation();

  const asked = await sim.import(files, ROSTER);
  const settled = await sim.import(files, { ...ROSTER, parts: true });

  expect(asked.error).toMatch(cause);
  expect(asked.error).toMatch(/give --parts\.$/);
  expect(settled).toMatchObject({ status: 'completed', groups: [{ version: '1' }] });
});

test.each([
  ['a whole set', { 'a_1of2.csv': list('A1'), 'a_2of2.csv': list('B2') }],
  ['a roster cut by provider', { 'provider_a.csv': list('A1'), 'provider_b_long_term.csv': list('B2') }],
  ['one of one', { 'a 1 of 1.csv': list('A1') }],
  ['names that only look like parts', { 'Part D as of 2025 dept 4.csv': list('A1') }],
  [
    'parts that share a few',
    { 'a.csv': list('A1', 'A2', 'A3', 'A4', 'S1'), 'b.csv': list('B1', 'B2', 'B3', 'B4', 'S1') },
  ],
])('%s needs no flag', async (_, files) => {
  using sim = simulation();

  expect(await sim.import(files, ROSTER)).toMatchObject({ status: 'completed', issues: [] });
});

test('two people under one id in two parts fail the job, which names both files', async () => {
  using sim = simulation();
  const header = 'Member ID,Last Name,DOB\n';
  const files = { 'a.csv': `${header}A1,Ash,1951-03-14\n`, 'b.csv': `${header}A1,Oak,1948-11-22\n` };

  const { error } = await sim.import(files, { ...ROSTER, parts: true });

  expect(error).toMatch(/^In b\.csv, row 2 has the id of row 2 of a\.csv/);
});

test('a file with a day and one without are not joined', async () => {
  using sim = simulation();

  const { error } = await sim.import({ 'a.csv': 'Member ID,Month\nA1,2025-01\n', 'b.csv': list('B2') }, ROSTER);

  expect(error).toContain('only the first says which day');
});
