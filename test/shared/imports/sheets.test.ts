import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { utf16, zip } from '../../support/data/forms.ts';
import { counts, MEMBER_IDS, ndjson, patient, person, withoutServerMeta } from '../../support/data/resources.ts';
import { csv, serial, xlsx } from '../../support/data/sheets.ts';
import { allPages } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';

const HEADER = [
  'Member ID',
  'Last Name',
  'First Name',
  'DOB',
  'Gender',
  'PCP NPI',
  'Plan',
  'Effective Date',
  'Term Date',
];
const ROWS = [
  ['00101', 'O’Neill', 'José', '1951-03-14', 'male', '9990000011', 'Gold, large', '2026-02-01', ''],
  ['A102', 'Null', 'Mei', '1948-11-02', 'female', '9990000029', '', '2026-01-01', '2026-06-30'],
  ['00103', 'Total', 'Sam', '1960-07-23', 'male', '9990000011', '', '2026-01-01', ''],
];
const CLEAN = [HEADER, ...ROWS];
const ROSTER = { roster: 'aco' };
const isDate = (cell) => /^\d{4}-/.test(cell);
const cells = (change) => CLEAN.map((row) => row.map(change));
const dates = (write) => cells((cell) => (isDate(cell) ? write(...cell.split('-'), cell) : cell));
const withCell = (row, column, cell) => CLEAN.with(row, CLEAN[row].with(column, cell));
const book = (rows, options) => xlsx({ May: rows }, options);
const NOTES = [['Notes'], ['Member ID', 'is the number on the card']];

async function storedBy(content, options) {
  using sim = simulation();
  const report = await sim.import({ file: content }, { ...ROSTER, ...options });
  await sim.pass(10);
  const pages = ['Patient', 'Practitioner', 'Coverage', 'Group'].map((type) => allPages(sim.read, type));
  const resources = (await Promise.all(pages)).flatMap((page) => page.resources.map(({ meta: _, ...rest }) => rest));
  return { error: report.error, counts: report.counts, issues: report.issues, resources };
}
const clean = await storedBy(csv(CLEAN));

test('rows become an ATR Group, with its Patients, Practitioners and Coverages', async () => {
  const [first, , , doctor, , coverage, group] = clean.resources;

  expect([clean.counts, clean.issues]).toEqual([counts({ created: 7 }), []]);
  expect(first).toMatchObject({
    identifier: [{ value: '00101' }],
    name: [{ family: 'O’Neill', given: ['José'] }],
    gender: 'male',
    birthDate: '1951-03-14',
  });
  // Ids are stored, so this one must never change.
  expect(first.id).toBe('sheet-f7535d3dce681826e2da26c4215ad5fe');
  expect(group.member[0]).toMatchObject({
    entity: { reference: `Patient/${first.id}` },
    extension: [coverage, doctor].map(({ resourceType, id }) => ({
      valueReference: { reference: `${resourceType}/${id}` },
    })),
  });
  expect(group.member.map(({ period }) => period)).toEqual([
    { start: '2026-02-01' },
    { start: '2026-01-01', end: '2026-06-30' },
    { start: '2026-01-01' },
  ]);
  expect(await storedBy(csv(CLEAN), { profile: ['atr-group'], validation: 'pedantic' })).toEqual(clean);
  const other = await storedBy(csv(CLEAN), { roster: 'other' });
  expect(new Set([...clean.resources, ...other.resources].map(({ id }) => id)).size).toBe(14);
});

test.each(['STU3', 'R4B', 'R5', 'R6'])('they are valid in %s too', async (fhirVersion) => {
  using sim = simulation();

  expect(await sim.import(csv(CLEAN), { ...ROSTER, fhirVersion })).toMatchObject({ counts: clean.counts, issues: [] });
});

const UNTIDY = [
  ['ACO roster, May 2026'],
  [],
  ['', ''],
  HEADER,
  ROWS[0],
  [],
  ROWS[1],
  HEADER,
  ROWS[2],
  ROWS[0],
  [],
  ['Total members:', '3'],
];

test.each([
  ['tabs', csv(CLEAN, '\t', '\n')],
  ['pipes', csv(CLEAN, '|', '\r')],
  ['semicolons', `sep=;\n${csv(CLEAN, ';')}`],
  [
    'a byte order mark and every cell in quotes',
    `\ufeff${CLEAN.map((row) => row.map((cell) => `"${cell}"`)).join('\n')}`,
  ],
  ['UTF-16', utf16(csv(CLEAN, '\t'))],
  ['Windows-1252', Buffer.from(csv(CLEAN).replace('’', '\x92'), 'latin1')],
  ['gzip', gzipSync(csv(CLEAN))],
  ['a zip with a note', zip({ 'may.csv': csv(CLEAN), 'README.txt': 'Our roster, as agreed.\nThanks' })],
  ['a footer', csv([...CLEAN, ['Not to be passed on']])],
  ['a line of marks', csv([...CLEAN, ['===']])],
  ['a title, gaps, repeats and a total', csv(UNTIDY)],
  [
    'padding',
    CLEAN.map((row) => row.map((cell) => (cell.includes(',') ? ` "${cell}" ` : ` ${cell}\u00a0`))).join('\n'),
  ],
  [
    'other spellings',
    csv([
      [
        'MBR_ID',
        'surname',
        'FIRST',
        'Date of Birth (ISO)',
        'sex',
        'Attributed NPI',
        'product',
        'EFF_DT',
        'end date',
        'Zip',
      ],
      ...ROWS,
    ]),
  ],
  [
    'one name column',
    csv(CLEAN.map(([id, last, first, ...rest], at) => [id, at ? `${last}, ${first}` : 'Member Name', ...rest])),
  ],
  [
    'M and F, and no end as a date or NULL',
    csv(cells((cell, at) => ({ male: 'M', female: 'f' })[cell] ?? (cell || (at === 8 ? '12/31/9999' : 'NULL')))),
  ],
  [
    'ids kept from Excel',
    csv(
      cells((cell) => (cell === '00101' ? '="00101"' : cell === '00103' ? "'00103" : cell.replace(/^999\d+$/, '$&.0'))),
    ),
  ],
  ['NPIs with thousands', csv(cells((cell) => (/^999/.test(cell) ? Number(cell).toLocaleString('en-US') : cell)))],
  ['US dates', csv(dates((y, m, d) => `${Number(m)}/${Number(d)}/${y} 12:00:00 AM`))],
  ['European dates', csv(dates((y, m, d) => `${d}.${m}.${y}`))],
  ['short years', csv(dates((y, m, d) => `${m}/${d}/${y.slice(2)}`))],
  ['dates with no marks', csv(dates((y, m, d) => y + m + d))],
  ['month names', csv(dates((y, _, d, date) => `${d}-${new Date(date).toUTCString().slice(8, 11)}-${y}`))],
  ["Excel's numbers in CSV", csv(dates((...parts) => `${serial(parts[3])}`))],
  ['xlsx', book(CLEAN)],
  ['an untidy xlsx', book(UNTIDY)],
  ['xlsx with dates', book(dates((...parts) => serial(parts[3])))],
  [
    'xlsx that counts from 1904',
    book(
      dates((...parts) => serial(parts[3], '1904-01-01')),
      { is1904: true },
    ),
  ],
  [
    'xlsx with ids as numbers',
    book(
      cells((cell) =>
        /^00/.test(cell)
          ? { xml: ` s="1"><v>${Number(cell)}</v>` }
          : /^999/.test(cell)
            ? { xml: `><v>${Number(cell).toExponential()}</v>` }
            : cell,
      ),
    ),
  ],
  [
    'xlsx with rich text',
    book(withCell(2, 1, { xml: ' t="inlineStr"><is><r><t>Nu</t></r><r><t>l_x006C_</t></r><rPh><t>x</t></rPh></is>' })),
  ],
  [
    'xlsx with other sheets',
    xlsx({ Notes: [['Notes']], April: CLEAN.slice(0, 2), May: CLEAN, Key: NOTES }, { hidden: ['April'] }),
  ],
  ['xlsx with its sheet named', xlsx({ April: CLEAN.slice(0, 2), May: CLEAN }), { sheet: 'may' }],
])('%s gives what the clean file does', async (_, content, options = {}) => {
  expect(await storedBy(content, options)).toEqual(clean);
});

const AMBIGUOUS = csv([
  ['MBI', 'DOB'],
  ['1', '03/04/1950'],
]);

test.each([
  [
    'two ids',
    csv([
      ['Member ID', 'MBI'],
      ['1', '2'],
    ]),
    /"Member ID", "MBI".*--column member=MBI$/,
  ],
  [
    'no id',
    csv([
      ['Card', 'DOB'],
      ['1', ''],
    ]),
    /no column that is known.*"Card", "DOB".*--column member=/,
  ],
  ['dates in no clear order', AMBIGUOUS, /row 2, column B \("DOB"\).*--date-order/],
  [
    'dates in both orders',
    csv([
      ['MBI', 'DOB'],
      ['1', '13/04/1950'],
      ['2', '04/13/1950'],
    ]),
    /both orders.*--date-order/,
  ],
  [
    'dates against the flag',
    csv([
      ['MBI', 'DOB'],
      ['1', '13/04/1950'],
    ]),
    /are dmy, and --date-order says mdy/,
    { dateOrder: 'mdy' },
  ],
  ['a rounded id', csv(withCell(2, 0, '1.23E+11')), /row 3, column A.*digits are lost/],
  ['a rounded id in xlsx', book(withCell(2, 0, 1_234_567_890_123_450_000)), /row 3, column A.*digits are lost/],
  [
    'a row with no id',
    csv([['Title'], [], ...withCell(2, 0, ' ')]),
    /row 5, column A \("Member ID"\) has no member id/,
  ],
  ['an error for an id', book(withCell(3, 0, { xml: ' t="e"><v>#N/A</v>' })), /row 4, column A.*no member id/],
  ['a family on one id', csv(withCell(2, 0, '00101')), /row 3.*id of row 2, with another name and birth date/],
  ['a quote that is never closed', csv(CLEAN).replace('Null', '"Null'), /row 3 has a quote/],
  ['a quote that swallows a row', csv(CLEAN).replace('Null', '"Null').replace('Total', 'Total"'), /row 3 has a quote/],
  ['a stray comma', csv(CLEAN).replace('Null', 'Null, Jr'), /row 3 has more cells/],
  ['no rows', csv([HEADER]), /no members/],
  ['two sheets', xlsx({ Active: CLEAN, Termed: CLEAN }), /"Active", "Termed".*--sheet/],
  ['a sheet that is not there', book(CLEAN), /no sheet "June"/, { sheet: 'June' }],
  ['two files', zip({ 'a.csv': csv(CLEAN), 'b.xlsx': book(CLEAN) }), /cannot both be the roster/],
  [
    'broken XML',
    book(CLEAN, { parts: { 'xl/worksheets/0.xml': '<worksheet><sheetData><row>' } }),
    /not a workbook that can be read/,
  ],
  [
    'a workbook past the limit',
    book(CLEAN, { parts: { filler: ' '.repeat(100_000) } }),
    /--max-unpacked-bytes/,
    { maxUnpackedBytes: 50_000 },
  ],
  ['a workbook and no roster', book(CLEAN), /--roster ID/, { roster: undefined }],
])('%s fails the job with its cause, and nothing is stored', async (_, content, cause, options = {}) => {
  const { error, resources } = await storedBy(content, options);

  expect([error, resources]).toEqual([expect.stringMatching(cause), []]);
});

test.each([
  [3, '1960-02-30', 'D ("DOB")'],
  [3, '7/23/20', 'D ("DOB")'],
  [1, '#REF!', 'B ("Last Name")'],
  [4, '2', 'E ("Gender")'],
])('a bad cell in column %i (%s) is a warning that names it, and the member stays', async (column, cell, name) => {
  const { issues, counts, resources } = await storedBy(csv(withCell(3, column, cell)));

  expect(issues).toMatchObject([
    { severity: 'warning', line: 4, message: expect.stringContaining(`row 4, column ${name}`) },
  ]);
  expect([counts, resources.at(-1).member]).toEqual([clean.counts, clean.resources.at(-1).member]);
});

test('an NPI that is none is a warning', async () => {
  expect((await storedBy(csv(withCell(2, 5, 'see note')))).issues).toMatchObject([{ rule: 'sheet-cell', line: 3 }]);
});

test('choices are remembered once a month is stored, and a remembered column that is gone fails the job', async () => {
  using sim = simulation();
  const month = (header, born) =>
    csv([
      [header, 'Member ID', 'DOB'],
      ['a', 'x', born],
    ]);
  const flags = { ...ROSTER, column: ['member=card no'], dateOrder: 'dmy' };
  await sim.import(month('Card No.', '03/04/1950'), { ...flags, dryRun: true });
  const unflagged = await sim.import(month('Card No.', '03/04/1950'), ROSTER);
  await sim.import(month('Card No.', '03/04/1950'), flags);

  const next = await sim.import(month('CARD NO', '03/04/1950'), ROSTER);
  const renamed = await sim.import(month('Card', '03/04/1950'), ROSTER);

  expect(unflagged.error).toContain('--date-order');
  expect(next).toMatchObject({
    counts: counts({ unchanged: 2 }),
    spreadsheet: { columns: { member: 'CARD NO', birthDate: 'DOB' }, unused: ['Member ID'], dateOrder: 'dmy' },
  });
  expect(renamed.error).toMatch(/no column "CARD NO", which this roster had for member last time/);
});

test('ids that have lost their zeros or changed their letter case change nobody', async () => {
  using sim = simulation();
  await sim.import(csv(CLEAN), ROSTER);

  const lower = await sim.import(csv(withCell(2, 0, 'a102')), ROSTER);
  const short = await sim.import(csv(withCell(3, 0, '103')), ROSTER);

  expect([lower.groups, short.groups, short.issues]).toEqual([[], [], []]);
});

test('a resource that came as FHIR is never overwritten, even under an id that a spreadsheet made', async () => {
  using sim = simulation();
  const own = patient(clean.resources[0].id, 'Corrected');
  await sim.import(csv(CLEAN), ROSTER);
  await sim.load([own]);

  const again = await sim.import(csv(withCell(2, 1, 'Married')), ROSTER);

  expect(again.counts).toEqual(counts({ superseded: 1, updated: 1, unchanged: 5 }));
  expect(JSON.parse(withoutServerMeta(await sim.get(`Patient/${own.id}`)))).toEqual(own);
});

test('with an id system the members are stored Patients, and none is made', async () => {
  using sim = simulation();
  await sim.import(ndjson([person('a'), person('b')]));

  const first = await sim.import('MBI,Last\nM-a,Other\n', { ...ROSTER, idSystem: MEMBER_IDS });
  const next = await sim.import('MBI,Last\nM-b,Other\nM-nobody,Other\n', ROSTER);

  expect([first.counts, next.groups]).toMatchObject([
    counts({ created: 1 }),
    [{ people: { joined: 2, left: 1 }, unresolved: 1 }],
  ]);
  await sim.pass(10);
  expect((await allPages(sim.read, 'Patient?_in=Group/aco')).resources).toMatchObject([person('b')]);
});

test("a client cannot learn of another roster's choices", async () => {
  using sim = simulation();
  await sim.import(csv(CLEAN), ROSTER);

  const { error } = await sim.import('a,b\n1,2\n', ROSTER, { sender: { client: 'c', scopes: [], groups: ['own'] } });

  expect(error).toBe('The sender has not been granted Group/aco.');
});

test.each([
  ['may.xlsb', { 'xl/workbook.bin': '\x83\x01' }],
  ['may.ods', { 'content.xml': '<a/>', 'META-INF/manifest.xml': '<a/>' }],
  ['may.numbers', { 'Index/Document.iwa': '\0' }],
])('%s is refused as a workbook to save again, and pointed out where it is found', async (name, entries) => {
  using sim = simulation();

  const named = await sim.import({ [name]: zip(entries) }, ROSTER);
  const found = await sim.import(zip({ [name]: zip(entries), 'content.xml': ndjson([patient('a')]) }));

  expect(named.error).toBe(`${name} is not JSON. If it is an xlsb, ods or Numbers workbook, save it as xlsx or CSV.`);
  expect(found).toMatchObject({ counts: counts({ created: 1 }), issues: [{ rule: 'unread-file' }] });
});
