import { expect, test } from 'vitest';
import { choicesKey } from '../../../shared/imports/sheets/choices.ts';
import { csv } from '../../support/data/sheets.ts';
import { simulation } from '../../support/simulation.ts';

const ROSTER = { roster: 'aco' };

/** Each span is a start and an end, with a bar between them. */
const sheetOf = (spans: string[]): string =>
  csv([['MBI', 'Effective Date', 'Term Date'], ...spans.map((span, index) => [`M${index}`, ...span.split('|')])]);

async function read(content: string, options: object = {}) {
  using sim = simulation();
  const { error, issues } = await sim.import(content, { ...ROSTER, ...options });
  const { member = [] } = JSON.parse((await sim.get('Group/aco')) ?? '{}');
  const spans = member.map(({ period }) => `${period?.start ?? ''}|${period?.end ?? ''}`);
  return { error, issues, spans };
}

test.each([
  { written: '010126|033126', days: '2026-01-01|2026-03-31' },
  { written: '20126|123126', days: '2026-02-01|2026-12-31' },
  { written: '20126.0|123126.0', days: '2026-02-01|2026-12-31' },
  { written: '010226|311299', days: '2026-02-01|' },
  { written: '260201|991231', days: '2026-02-01|' },
  { written: '202401|202402', days: '2024-01-01|2024-02-29' },
  { written: '2026-01|2026-04', days: '2026-01-01|2026-04-30' },
  { written: 'Jan 2026|02/2026', days: '2026-01-01|2026-02-28' },
  { written: '40126|46112', days: '2009-11-09|2026-03-31' },
  { written: '2012026|3312026', days: '2026-02-01|2026-03-31' },
  { written: '01JAN2026|31MAR2026:00:00:00', days: '2026-01-01|2026-03-31' },
  { written: '01OCT25:00:00|31oct26', days: '2025-10-01|2026-10-31' },
  { written: '3/14/99|12/31/99', days: '1999-03-14|' },
  { written: '2026-01-01T05:00:00Z|2026-03-31T23:59:59-04:00', days: '2026-01-01|2026-03-31' },
  { written: '2026-01-01 00:00:00+00|2026-03-31T23:59:59Z', days: '2026-01-01|2026-03-31' },
  { written: '1900-01-01|2099-12-31', days: '1900-01-01|2099-12-31' },
  { written: '|1900-01-01', days: '|' },
  { written: '2026-01-01|2999-12-31', days: '2026-01-01|2999-12-31' },
  ...['00000000', '99999999', '999999', '1900-01-01', '0001-01-01T00:00:00', 'Open', '#N/A'].map((mark) => ({
    written: `2026-01-01|${mark}`,
    days: '2026-01-01|',
  })),
])('$written is $days, with no warning', async ({ written, days }) => {
  expect(await read(sheetOf([written]))).toEqual({ error: undefined, issues: [], spans: [days] });
});

test.each([
  { written: '40126', dateOrder: 'excel', start: '2009-11-09' },
  { written: '40126', dateOrder: 'mdy', start: '2026-04-01' },
  { written: '250301', dateOrder: 'ymd', start: '2025-03-01' },
  { written: '032026', dateOrder: 'my', start: '2026-03-01' },
])('$written alone is asked about, and $dateOrder is remembered', async ({ written, dateOrder, start }) => {
  using sim = simulation();
  const file = sheetOf([`${written}|`]);

  const asked = await sim.import(file, ROSTER);
  await sim.import(file, { ...ROSTER, dateOrder });
  const next = await sim.import(file, ROSTER);

  expect(asked.error).toContain(`--date-order ${dateOrder}`);
  expect(next.status).toBe('completed');
  expect(JSON.parse(await sim.get('Group/aco')).member[0].period).toEqual({ start });
});

test('six digits that go against the flag fail the job', async () => {
  expect((await read(sheetOf(['|123126']), { dateOrder: 'dmy' })).error).toMatch(/are mdy, and --date-order says dmy/);
});

test.each([
  { header: 'DOB', cell: '2205-03-14', says: /unlikely date/ },
  { header: 'DOB', cell: '1890-03-14', says: /unlikely date/ },
  { header: 'Effective Date', cell: '9999', says: /read as 1927-05-17/ },
  { header: 'Term Date', cell: '2206-12-31', says: /unlikely date/ },
  { header: 'Term Date', cell: '1926-03-31', says: /counts as having ended/ },
  { header: 'Term Date', cell: '3/14/99', says: /If it is 1999/ },
  { header: 'Term Date', cell: '2026-04-01T03:59:59Z', says: /UTC.*a day off.*read as 2026-04-01/ },
])('$cell under $header is a warning', async ({ header, cell, says }) => {
  const { issues } = await read(`MBI,${header}\n1,${cell}\n`);

  expect(issues).toMatchObject([{ rule: 'sheet-date', line: 2, message: expect.stringMatching(says) }]);
});

test.each(['2026-02-30', 'Termed', '#REF!', '1926-03-31'])(
  'an end of %s gives a warning, and a column of them fails the job',
  async (end) => {
    const unread = Array(3).fill(`2026-01-01|${end}`);
    const readable = Array(3).fill('2026-01-01|2026-03-31');

    const one = await read(sheetOf(unread.slice(0, 1)));
    const half = await read(sheetOf([...unread, ...readable]));
    const all = await read(sheetOf(unread));
    const allowed = await read(sheetOf(unread), { allow: ['sheet-end'] });

    const warning = { rule: 'sheet-cell', message: expect.stringContaining('may still be a member') };
    expect(one).toMatchObject({ issues: [{ ...warning, line: 2 }], spans: ['2026-01-01|'] });
    expect(half.issues).toMatchObject([warning, warning, warning]);
    expect(all).toMatchObject({ error: expect.stringMatching(/row 2, column C.*--allow sheet-end$/), spans: [] });
    expect(allowed.issues).toMatchObject([warning, warning, warning]);
  },
);

test('a death in a year of two digits is in this century', async () => {
  expect(await read('MBI,Date of Death\n1,3/14/25\n')).toMatchObject({ spans: ['|2025-03-14'] });
});

test('a roster from format 2 keeps its dates, and is warned of its ends', async () => {
  using sim = simulation();
  await sim.platform.table.put({ ...choicesKey('aco'), data: { columns: { member: 'MBI' }, order: 0 } });

  const { issues } = await sim.import(sheetOf(['40126|Termed', '|1900-01-01']), ROSTER);

  expect(issues).toMatchObject([{ rule: 'sheet-cell' }, { rule: 'sheet-date' }]);
  expect(JSON.parse(await sim.get('Group/aco')).member).toMatchObject([
    { period: { start: '2009-11-09' } },
    { period: { end: '1900-01-01' } },
  ]);
});
