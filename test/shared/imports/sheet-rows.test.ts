import { expect, test } from 'vitest';
import { xlsx } from '../../support/data/sheets.ts';
import { allPages } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';

const ROSTER = { roster: 'aco' };
const HEADER = 'Member ID,Last Name,DOB\n';
const TWO = `${HEADER}A101,Ash,1951-03-14\nA102,Birch,1948-11-22\n`;
const THIRD = 'A103,Cedar,1960-07-23\n';
const FOURTH = 'A104,Dock,1961-07-23\n';
const rowsOf = (text: string): string[][] => text.split('\n').map((line) => line.split(','));

async function read(content: string | Buffer, options = {}) {
  using sim = simulation();
  const report = await sim.import({ 'may.csv': content }, { ...ROSTER, ...options });
  await sim.pass(10);
  const { resources } = await allPages(sim.read, 'Patient');
  const ids = resources.map(({ identifier }) => identifier[0].value).sort();
  return { ...report, patients: resources, ids: ids.join(' ') };
}

test('the report counts every row, and quotes those that are passed over', async () => {
  const { spreadsheet, issues } = await read(`May\n\n${TWO}${HEADER}a101,Ash,1951-03-14\n\nTotal,2\nCONFIDENTIAL\n`);

  expect(issues).toEqual([]);
  expect(spreadsheet).toMatchObject({
    rows: 3,
    repeated: 1,
    blank: 2,
    passedOverCount: 4,
    passedOver: [
      { row: 1, text: 'May', reason: 'title' },
      { row: 6, text: 'Member ID, Last Name, DOB', reason: 'header' },
      { row: 9, text: 'Total, 2', reason: 'total' },
      { row: 10, text: 'CONFIDENTIAL', reason: 'footer' },
    ],
  });
});

test('of many rows that are passed over, the first and the last are quoted', async () => {
  const groups = Array.from({ length: 1200 }, (_, at) => `A${1000 + at},Ash,1951-03-14\nSubtotal,1\n`);

  const { spreadsheet } = await read(`${HEADER}${groups.join('')}Total,1200\n`, { dryRun: true });

  expect(spreadsheet).toMatchObject({ rows: 1200, repeated: 0, passedOverCount: 1201, passedOver: { length: 100 } });
  expect(spreadsheet.passedOver.at(-1).reason).toBe('total');
});

test.each([
  ['a plan called Total Care', 'Plan,Member ID\nGold,1001\nTotal Care,1002\n', '1001 1002'],
  ['a member called Total', 'Last Name,Member ID\nAsh,1001\nTotal,1002\n', '1001 1002'],
  ['ids that are words', `${TWO}ID,Cedar,1960-07-23\nTOTAL1,Dock,1961-07-23\n`, 'A101 A102 ID TOTAL1'],
  ['ids of two shapes', 'Member ID,Name,Plan\nA,Ash,Gold\n25-03,Birch,Gold 80\n', '25-03 A'],
  ['ids of two shapes and one more column', 'Member ID,Name\nA101,Ash\nXY,Birch\nA103,Cedar\n', 'A101 A103 XY'],
  [
    'ids of two shapes and an end for one',
    'Member ID,Name,Start,End\nA,Ash,2025-01-01,\nB2,Birch,2025-01-01,2025-06-30\n',
    'A B2',
  ],
  ['a member with only an id', `${TWO}A103,,\n`, 'A101 A102 A103'],
  ['one column and a footer', 'MBI\nA101\nA102\n\nCONFIDENTIAL\n', 'A101 A102'],
  ['one column of small numbers', 'MBI\n8\n9\n10\n', '10 8 9'],
  ['a row that looks like a header', 'MBI,Tier,State\nA1,Single,WA\nA2,Family,ID\n', 'A1 A2'],
  ['a total in the id column', 'Last Name,Member ID,Remarks\nAsh,A101,\n,Total,1 checked\n', 'A101'],
  ['a sum', 'Member ID,Risk\nA101,4\nA102,5\nTotal,9\n', 'A101 A102'],
  ['a sum of NPIs', 'Member ID,NPI\nA101,9990000011\nA102,9990000011\nTotal,19980000022\n', 'A101 A102'],
  ['a total for each group', `${TWO}Total,2\n${THIRD}Total,1\nGrand Total,3\n`, 'A101 A102 A103'],
  ['pages', `May\n${TWO}Page 1 of 2\n\nMay\n${HEADER}${THIRD}Page 2 of 2\n`, 'A101 A102 A103'],
  ['a footer on each page', `${TWO}CONFIDENTIAL\nPrinted 02/01/2026\n${THIRD}`, 'A101 A102 A103'],
  ['named subtotals', `${TWO}Total for New York: 2\n${THIRD}Total for Long Term Care: 1\n`, 'A101 A102 A103'],
  ['a total of something else', `${TWO}Total providers: 1\nTotal member months: 24\n`, 'A101 A102'],
  ['a right total with a name', `${TWO}Total members for 2026: 2\n`, 'A101 A102'],
  ['a title that says who is left out', `Excludes terminated members\n${TWO}`, 'A101 A102'],
  ['a total of the active', 'MBI,Status\nA101,Active\nA102,Termed\nTotal active members: 1\n', 'A101 A102'],
  ['record types', 'Type,Member ID\nH,20260201\nD,000101\nD,000102\nT,000002\n', '000101 000102'],
  ['an address of two lines', 'Member ID,Address\nA101,"1 Elm St\nYork, PA"\n', 'A101'],
  ['no header', 'H,PLAN7\nD,A101\nD,A102\nT,2\n', 'A101 A102', { headerRow: 0, column: ['member=#2'] }],
])('a file with %s has its members and no others', async (_, content, ids, options = {}) => {
  const report = await read(content, options);

  expect({ error: report.error, ids: report.ids, issues: report.issues }).toEqual({ ids, issues: [] });
});

test.each([
  ['a word that may be an id', 'MBI\nA101\nA102\nSMITH\n', /row 4 \("SMITH"\).*--member-row 4 or --skip-row 4$/],
  ['a name and no id', `${TWO},Total,1960-07-23\n`, /row 4.*no member id.*--skip-row 4$/],
  ['a heading among the members', `${TWO}Terminated\n${THIRD}`, /row 4 \("Terminated"\).*--skip-row 4-/],
  ['a second table', `${TWO}\nTerminated\n${HEADER}${THIRD}`, /row 5.*second table.*--skip-row 5-$/],
  ['a second table with more columns', `${TWO}\nMBI,First,Last,Sex\nA103,Cy,Cedar,M\n`, /row 5.*second table/],
  ['a second table under a note', `${TWO}\n* Terminated *\n${HEADER}${THIRD}`, /row 5.*second table/],
  ['a second table for another year', `Members 2026\n${TWO}\nMembers 2025\n${HEADER}${THIRD}`, /row 6.*second table/],
  [
    'the header again in another order',
    `${TWO}Member ID,DOB,Last Name\nA103,1960-07-23,Cedar\n`,
    /row 4.*second table/,
  ],
  ...[
    'Terminated members (report date 11/01/2026)',
    'Note: the following members have terminated',
    'Total terminated members: 1',
    'CONFIDENTIAL: deceased',
  ].map((text) => [`the heading "${text}"`, `${TWO}\n${text}\n${THIRD}`, /row 5.*--skip-row 5-$/]),
  ['a note among the members', `${TWO}Note: these have moved away\n${THIRD}`, /row 4.*--skip-row 4$/],
  ['a title that speaks of leaving', `Disenrolled in May\n${TWO}`, /row 1.*may not be the roster.*--skip-row 1$/],
  ['the header again after a gap', `${TWO}\n${HEADER}${THIRD}`, /row 5.*second table.*--skip-row 5$/],
  ...[
    'Total Active Members: 9',
    'Total Active Members,9',
    'Total Membership: 9',
    'Roster Total,9',
    'Total members for ACO 2: 9',
    'Total for ACO: 9',
    'Report generated 11/01/2026 - 9 members',
  ].map((text) => [`the only total "${text}"`, `${TWO}${text}\n`, /Rows may be lost/]),
  ['ids that few have', 'MBI,Last,DOB\n,Ash,1951-03-14\nA2,Elm,1951-03-14\n,Fir,1951-03-14\n', /member=HEADER$/],
  [
    'usual headers only over the terminated',
    xlsx({ Roster: rowsOf('Key,Born1\nA101,1951-03-14'), Terminations: rowsOf(HEADER + THIRD) }),
    /only in "Terminations".*--sheet/,
  ],
  ['a wrong count with a date', `${TWO}Total members as of Feb 2026: 5\n`, /Rows may be lost/],
  ['a table beside', 'Member ID,,Termed ID,Term Date\nA101,,A103,2026-01-31\n', /second table beside.*column C/],
  ['a member above the header', `${THIRD}${TWO}`, /row 1.*above the header.*--header-row 2$/],
  ['no header', 'A1,Single,WA\nA2,Family,ID\nA3,Single,OR\n', /no header.*--header-row 0 --column "member=#1"$/],
  ['no header, and a numbered column', '7001,a\n7002,b\n', /no header/, { column: ['member=#1'] }],
  ['a wrong count', `${TWO}Total members: 3\n`, /row 4 says "Total members: 3".*2 rows.*--allow sheet-count$/],
  ['a wrong trailer', `${TWO}T,000003\n`, /2 rows/, { allow: ['all'] }],
  ['a quote over two short rows', 'MBI,Last\nA101,"Ash\nA102,Birch"\n', /row 2 has a quote/],
  ['a quote over rows of one cell', 'MBI\n"A101\nA102"\n', /row 2 has a quote/],
  ['nothing', '\r\n', /may.csv is empty/],
  ['an empty sheet', xlsx({ May: [] }), /is empty/],
  [
    'more members in a hidden sheet',
    xlsx({ May: rowsOf(TWO), More: rowsOf(THIRD) }, { hidden: ['More'] }),
    /"More".*--sheet May$/,
  ],
])('a file with %s fails, and nothing is stored', async (_, content, cause, options = {}) => {
  const { error, ids } = await read(content, options);

  expect({ error, ids }).toEqual({ error: expect.stringMatching(cause), ids: '' });
});

test.each([
  ['the terminated first', `Terminated\n${HEADER}${THIRD}\nActive Members\n${TWO}`, 'A101 A102'],
  ['the terminated first, under one header', `Termed\n${HEADER}${THIRD}\nActive Members\n${FOURTH}`, 'A104'],
  ['the terminated in the middle', `${TWO}\nTerminated\n${THIRD}\nNew Members\n${FOURTH}`, 'A101 A102 A104'],
  ['a total above each heading', `${TWO}Total active: 2\n\nTotal termed: 1\n${THIRD}`, 'A101 A102'],
  ['new members last', `${TWO}\nNew Members\n${HEADER}${THIRD}`, 'A101 A102 A103'],
  ['pages with no marks', `${TWO}\n${HEADER}${THIRD}\n${HEADER}${FOURTH}`, 'A101 A102 A103 A104'],
  ['a second id that few have', 'Subscriber ID,Medicaid ID,Last\nS101,,Ash\nS102,7712,Birch\n', 'S101 S102'],
])('with %s, the flags that end each refusal lead to the members', async (_, content, ids) => {
  const options = { skipRow: [], column: [], headerRow: undefined };
  let report = await read(content);
  expect(report.error).toBeDefined();

  for (let tries = 0; report.error && tries < 2; tries++) {
    const flags = report.error.split('give ').at(-1);
    for (const [, flag, value] of flags.matchAll(/--([\w-]+) ("[^"]+"|\S+)/g)) {
      if (flag === 'skip-row') options.skipRow.push(value);
      if (flag === 'column') options.column.push(value.replaceAll('"', ''));
      if (flag === 'header-row') options.headerRow = Number(value);
    }
    report = await read(content, options);
  }

  expect({ error: report.error, ids: report.ids }).toEqual({ ids });
});

test('a section that is remembered as skipped ends at a new heading, which is asked about once', async () => {
  using sim = simulation();
  const first = `${TWO}\nTerminated Members\n${THIRD}`;
  const grown = `${first}\nNew Members\n${FOURTH}`;

  await sim.import(first, { ...ROSTER, skipRow: ['5-'] });
  const withTotals = await sim.import(`${first}Total terminated: 1\nGrand Total,3\n`, ROSTER);
  const asked = await sim.import(grown, ROSTER);
  const answered = await sim.import(grown, { ...ROSTER, skipRow: ['8'] });
  const next = await sim.import(grown, ROSTER);

  expect(asked.error).toMatch(/row 8 \("New Members"\).*--skip-row 8$/);
  expect([withTotals, answered, next].map(({ spreadsheet }) => spreadsheet.rows)).toEqual([2, 3, 3]);
});

test('a heading that was skipped with its rows does not pass for a note in the next file', async () => {
  using sim = simulation();
  const file = `${TWO}Terminated\n${THIRD}`;

  await sim.import(file, { ...ROSTER, skipRow: ['4-5'] });

  expect((await sim.import(file, ROSTER)).error).toContain('row 4 ("Terminated")');
});

test('a sheet with a table that is not read gives a warning, whatever its headers', async () => {
  const { issues } = await read(xlsx({ May: rowsOf(TWO), Other: rowsOf('Key,Born1\n77-1,1951-03-14') }));

  expect(issues).toMatchObject([{ rule: 'sheet-unread' }]);
});

test('an accent is the same however it is written', async () => {
  const { patients } = await read('MBI,First Name\nA101,Jose\u0301\n');

  expect(patients[0].name).toEqual([{ given: ['Jos\u00e9'] }]);
});

test('a header of two rows is read as one', async () => {
  const { spreadsheet, patients } = await read('Member,,PCP,\nID,DOB,NPI,Name\nA101,1951-03-14,9990000011,Doc One\n');

  expect(spreadsheet.columns).toEqual({ member: 'ID', birthDate: 'DOB', provider: 'NPI', providerName: 'PCP Name' });
  expect(patients[0].name).toBeUndefined();
});

test.each([
  [
    '--skip-row',
    `${TWO}Sent on 1 May\n${THIRD}`,
    { skipRow: ['4'] },
    `${HEADER}${THIRD}Sent on 2 May\nA101,Ash,1951-03-14\n`,
    2,
  ],
  [
    'an open range',
    `${TWO}Termed\n${HEADER}${THIRD}`,
    { skipRow: ['4-'] },
    `${TWO}${THIRD}Termed\n${HEADER}A104,Dock,\n`,
    3,
  ],
  ['a title', `Pending\n${TWO}`, { skipRow: ['1'] }, `Pending\n${TWO}${THIRD}`, 3],
  ['--member-row', 'MBI\nA101\nA102\nSMITH\n', { memberRow: ['4'] }, 'MBI\nA101\nSMITH\n', 2],
  ['--header-row', 'A101\nA102\n', { headerRow: 0, column: ['member=#1'] }, 'A101\nA102\nA103\n', 3],
  ['a way of counting', `${TWO}Record count: 3\n`, { allow: ['sheet-count'] }, `${TWO}${THIRD}Record count: 4\n`, 3],
])('%s is remembered for the next file', async (_, first, flags, next, rows) => {
  using sim = simulation();

  const flagged = await sim.import(first, { ...ROSTER, ...flags });
  const unflagged = await sim.import(next, ROSTER);

  expect([flagged.error, unflagged.error]).toEqual([undefined, undefined]);
  expect(unflagged).toMatchObject({ spreadsheet: { rows }, issues: [] });
});

test("a member's row that was skipped once is a member in the next file", async () => {
  using sim = simulation();

  const skipped = await sim.import(TWO + THIRD, { ...ROSTER, skipRow: ['3-'] });
  const next = await sim.import(TWO + THIRD, ROSTER);

  expect([skipped.spreadsheet.rows, next.spreadsheet.rows]).toEqual([1, 3]);
});

test('a trailer may count the header and itself, unless the last one did not', async () => {
  using sim = simulation();

  const first = await sim.import(`${TWO}TRL,4\n`, ROSTER);
  await sim.import(`${TWO}TRL,2\n`, ROSTER);
  const later = await sim.import(`${TWO}TRL,4\n`, ROSTER);

  expect(first).toMatchObject({ status: 'completed', issues: [{ rule: 'sheet-count', severity: 'warning' }] });
  expect(later.error).toContain('Rows may be lost');
});

test('sheets that are not read are named, and one that is new since --sheet is asked about', async () => {
  using sim = simulation();
  const sheets = { Jan: rowsOf(TWO), Termed: rowsOf(HEADER + THIRD), Blank: [] };

  const hidden = await sim.import(xlsx(sheets, { hidden: ['Termed'] }), ROSTER);
  await sim.import(xlsx(sheets), { ...ROSTER, sheet: 'Jan' });
  const same = await sim.import(xlsx(sheets), ROSTER);
  const grown = await sim.import(xlsx({ ...sheets, Feb: rowsOf(TWO) }), ROSTER);

  expect(hidden).toMatchObject({
    issues: [{ rule: 'sheet-unread' }],
    spreadsheet: { unreadSheets: [{ name: 'Termed', hidden: true }] },
  });
  expect(same).toMatchObject({ status: 'completed', issues: [] });
  expect(grown.error).toMatch(/"Feb" that is new.*--sheet Feb or --sheet Jan$/);
});

test('a last row of two words under ids with digits is asked about', async () => {
  const { error, ids } = await read('Member ID,Last Name\nA101,Ash\nA102,Birch\nContact,Jane\n');

  expect(error).toMatch(/Contact, Jane.*--skip-row 4/);
  expect(ids).toBe('');
});
