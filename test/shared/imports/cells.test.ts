import { expect, test } from 'vitest';
import { readMerges } from '../../../shared/imports/formats/xlsx/merges.ts';
import { csv } from '../../support/data/sheets.ts';
import { type Cell, workbook } from '../../support/data/workbooks.ts';
import { allPages } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';

const HEADER = ['PCP NPI', 'Member ID', 'Last Name', 'Term Date'];
const IDA = ['9990000011', '101', 'Oak', '2026-06-30'];
const MAX = ['9990000011', '102', 'Elm', '2026-06-30'];
const LIV = ['', '103', 'Fir', ''];
const CLEAN: Cell[][] = [HEADER, IDA, MAX, LIV];
const withCell = (column: number, xml: string): Cell[][] => CLEAN.with(1, CLEAN[1].with(column, { xml }));

async function storedBy(content: Buffer | string) {
  using sim = simulation();
  const { error, issues } = await sim.import({ file: content }, { roster: 'aco' });
  await sim.pass(10);
  const pages = await Promise.all(['Patient', 'Group'].map((type) => allPages(sim.read, type)));
  const resources = pages.flatMap((page) => page.resources.map(({ meta: _, ...rest }) => rest));
  return { error, issues, resources };
}
const clean = await storedBy(csv(CLEAN));

test.each(
  Object.entries({
    'values merged down': workbook([HEADER, IDA, ['', '102', 'Elm', ''], LIV], { merges: ['D2:D3', 'A2:A3'] }),
    'a title merged across and down': workbook([['May', 'May', 'May', 'May'], [], ...CLEAN], { merges: ['A1:D2'] }),
    'a header merged across': workbook([[...HEADER, 'Term Date'], IDA, MAX, LIV], { merges: ['D1:E1'] }),
    'a header merged down': workbook([HEADER, [], IDA, MAX, LIV], { merges: ['A1:A2', 'B1:B2', 'C1:C2', 'D1:D2'] }),
    'a text that looks like a merge': workbook([['<![CDATA[<mergeCell ref="A4:A5"/>]]>'], ...CLEAN]),
    'a text stored twice': workbook(withCell(1, ' t="inlineStr"><v>101</v><is><t>101</t></is>')),
    'a text with no type': workbook(withCell(2, '><v>Oak</v>')),
    'a phonetic run': workbook(withCell(2, ' t="inlineStr"><is><t>Oak_x000d_</t><rPh><t>オーク</t></rPh></is>')),
    'a date as text': workbook(withCell(3, ' t="d"><v>2026-06-30T00:00:00.000Z</v>')),
    'a formula with its value': workbook(withCell(3, ' s="1"><f>A1</f><v>46203</v>'), { asksForCalculation: true }),
    'a formula that gives no text': workbook(CLEAN.with(3, [...LIV.slice(0, 3), { xml: ' t="str"><f>""</f><v></v>' }])),
    'a formula with no value in an unused column': workbook([
      [...HEADER, 'Age'],
      [...IDA, { xml: '><f>1</f>' }],
      MAX,
      LIV,
    ]),
    'a total with no value': workbook([...CLEAN, ['Total', { xml: '><f>COUNTA(B2:B4)</f>' }]]),
    'parts at the root of its zip': workbook(CLEAN, { folder: '' }),
    prefixes: workbook(CLEAN, { rewrite: (xml) => xml.replace(/<(\/?)/g, '<$1x:') }),
    'no references': workbook(CLEAN.with(3, [{ xml: '>' }, ...LIV.slice(1)]), {
      rewrite: (xml) => xml.replace(/ r="\w+"/g, ''),
    }),
    'an empty cell in the last column': workbook(CLEAN, {
      rewrite: (xml) => xml.replaceAll('</row>', '<c r="XFD1" s="1"/></row>'),
    }),
  }),
)('a workbook with %s gives what the clean file does', async (_, content) => {
  expect(await storedBy(content)).toEqual(clean);
});

test('merges are found wherever their sheet is cut into chunks', async () => {
  const xml = Buffer.from('<x:sheetData></x:sheetData><x:mergeCell ref="B7:B9"/><x:mergeCell ref="A2:AA3" /></x:a>');
  async function* content(): AsyncGenerator<Buffer> {
    for (const byte of xml) yield Buffer.of(byte);
  }

  expect(await readMerges('file', { path: '', size: xml.length, content })).toEqual([
    { row: 2, column: 0, lastRow: 3, lastColumn: 26 },
    { row: 7, column: 1, lastRow: 9, lastColumn: 1 },
  ]);
});

test.each(
  Object.entries({
    'an end with no value': workbook(withCell(3, '><f>A1</f><v/>')),
    'an id with 0 in place of its value': workbook(withCell(1, '><f>A1</f><v>0</v>'), { asksForCalculation: true }),
    'a whole row with no values': workbook([...CLEAN, HEADER.map(() => ({ xml: '><f>A1</f>' }))]),
  }),
)('a formula fails the job where it is %s', async (_, content) => {
  const { error, resources } = await storedBy(content);

  expect(error).toMatch(/row \d, column .* is a formula with no saved value.*Open the workbook in Excel/);
  expect(resources).toEqual([]);
});

test('a name that is a formula with no value is a warning', async () => {
  const { issues } = await storedBy(workbook(withCell(2, '><f>A1</f>')));

  expect(issues).toMatchObject([{ line: 2, message: expect.stringContaining('formula with no saved value') }]);
});

test('a number that is shown as a date is one, though its digits could be MMDDYY', async () => {
  const { error, resources } = await storedBy(
    workbook([
      ['MBI', 'Term Date'],
      ['1', { xml: ' s="1"><v>43026</v>' }],
    ]),
  );

  expect(error).toBeUndefined();
  expect(resources.at(-1).member[0].period).toEqual({ end: '2017-10-18' });
});
