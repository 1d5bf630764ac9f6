import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { utf16, zip } from '../../support/data/forms.ts';
import { xlsx } from '../../support/data/sheets.ts';
import { simulation } from '../../support/simulation.ts';

const ROSTER = { roster: 'aco' };
const TABLE = '<table><tr><th>Member ID</th></tr><tr><td>A1</td></tr></table>';
const padded = (rows: string[][]): string =>
  rows.map((cells) => `${cells.map((cell) => cell.padEnd(14)).join('')}\r\n`).join('');
const PEOPLE = [
  ['1AB2CD3EF45', 'OAK, IDA', '1950-02-03'],
  ['2AB2CD3EF45', 'ELM, MAX', '1947-10-30'],
];
const cut = (bytes: Buffer): Buffer => bytes.subarray(0, bytes.length - 40);

const REFUSED = [
  { kind: 'fixed widths', content: padded(PEOPLE), cause: /fixed widths.*CSV/ },
  {
    kind: 'fixed widths under a header',
    content: padded([['Member ID', 'Name', 'DOB'], ...PEOPLE]),
    cause: /fixed widths/,
  },
  { kind: 'an HTML table', content: `<html><body>${TABLE}</body></html>`, cause: /HTML page with a table.*xlsx/ },
  { kind: 'a bare table in UTF-16', content: utf16(TABLE), cause: /HTML page with a table/ },
  {
    kind: 'a web archive',
    content: `MIME-Version: 1.0\nContent-Type: multipart/related; boundary="b"\n\n--b\n\n${TABLE}`,
    cause: /HTML page with a table/,
  },
  {
    kind: 'Excel 2003 XML',
    content:
      '<?xml version="1.0"?><Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet"><Table></Table></Workbook>',
    cause: /Excel 2003 XML.*xlsx/,
  },
  {
    kind: 'a sign-in page',
    content: '<!DOCTYPE html>\n<table><tr><td><input type="password"></td></tr></table>',
    cause: /web page.*download the file again/,
  },
  {
    kind: 'an error in XML',
    content: '<?xml version="1.0"?>\n<Error><Code>AccessDenied</Code></Error>',
    cause: /server's error message/,
  },
  { kind: 'an error in words', content: '403 Forbidden\n', cause: /server's error message/ },
  { kind: 'a PDF', content: '%PDF-1.7\n', cause: /is a PDF.*CSV/ },
  { kind: 'a cut-off workbook', content: cut(xlsx({ May: [['MBI'], ['A1']] })), cause: /cut off.*download/ },
  { kind: 'a cut-off zip', content: cut(zip({ 'may.csv': 'MBI\nA1\n' })), cause: /cut off.*download/ },
  { kind: 'a cut-off gzip', content: gzipSync('MBI\nA1\n').subarray(0, -9), cause: /truncated gzip.*send it again/ },
];

test.each(REFUSED)('$kind is refused for what it is, with a roster and without', async ({ content, cause }) => {
  using sim = simulation();

  const withRoster = await sim.import({ 'may.xls': content }, ROSTER);
  const without = await sim.import({ 'may.xls': content });

  expect(withRoster.error).toMatch(cause);
  expect(without.error).toMatch(cause);
});

test.each(['{"message":"Forbidden"}', '{"resourceType":"OperationOutcome","issue":[]}'])(
  '%s in place of a roster is refused as an error message',
  async (content) => {
    using sim = simulation();

    expect((await sim.import({ 'may.csv': content }, ROSTER)).error).toMatch(/server's error message/);
  },
);

test.each([
  { kind: 'a list of ids', content: padded([['MBI'], ['1AB2CD3EF45'], ['2AB2CD3EF45']]) },
  { kind: 'padded CSV', content: 'MBI    ,   Last\nA1     ,   Oak \nA2     ,   Elm \n' },
])('$kind is not taken for fixed widths', async ({ content }) => {
  using sim = simulation();

  expect(await sim.import(content, ROSTER)).toMatchObject({ status: 'completed', spreadsheet: { rows: 2 } });
});

test('fixed widths inside a zip are pointed out', async () => {
  using sim = simulation();

  const { skipped } = await sim.import(zip({ 'P.A1234.ZC8': padded(PEOPLE), 'may.csv': 'MBI\nA1\n' }), ROSTER);

  expect(skipped).toMatchObject([{ reason: expect.stringContaining('fixed widths'), unread: true }]);
});
