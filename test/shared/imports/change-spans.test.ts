import { expect, test } from 'vitest';
import { memberSegments, type X12Coverage, type X12Member } from '../../support/data/x12.ts';
import { allLines } from '../../support/requester.ts';
import { ADA, BEN, CY, changes, FEBRUARY, full, JANUARY, rosterStore } from './x12-roster.ts';

type Roster = ReturnType<typeof rosterStore>;

const ONE = '9990000011';
const TWO = '9990000029';
const MARCH = '2026-03-01';
const MAY = '2026-05-01';
const DAY = '2026-03-10';
const OLD_SPAN = { start: '2025-01-01', end: '2025-05-31' };
const UNTIL_MARCH = { start: JANUARY, end: '2026-02-28' };

const ada = (action: X12Member['action'], coverage: X12Coverage): X12Member => ({
  id: 'A1',
  action,
  coverages: [coverage],
});
const newProvider = (segment: string): string[] => [...memberSegments(ada('change', { provider: TWO })), segment];
const rulesOf = ({ issues }): string[] => issues.map(({ rule }) => rule);

/** Ada's provider in each month from January to June, as restated: 1, 2, or a dash where she is no member. */
async function monthsOf({ sim }: Roster): Promise<string> {
  const lines = await allLines(sim.read, 'Group/r/$member-months?from=2026-01&to=2026-06&restated=true');
  const marks = { [ONE]: '1', [TWO]: '2' };
  const providerIn = (number: number): string =>
    lines.find(({ memberId, month }) => memberId === 'A1' && month === `2026-0${number}`)?.providerId;
  return [1, 2, 3, 4, 5, 6].map((number) => marks[providerIn(number)] ?? providerIn(number) ?? '-').join('');
}

test.each([
  ['an end before the start', [ada('end', { start: JANUARY, end: '2025-12-31' })], '------'],
  ['an end on the start', [ada('end', { start: JANUARY, end: JANUARY })], '------'],
  ['a deletion', [ada('cancel', {})], '------'],
  [
    'a cancellation and a later add',
    [ada('cancel', { start: JANUARY }), ada('add', { start: MAY, provider: ONE })],
    '----11',
  ],
  [
    'a later add and a cancellation',
    [ada('add', { start: MAY, provider: ONE }), ada('cancel', { start: JANUARY })],
    '----11',
  ],
  ['the next provider, then the end', [ada('add', { start: MARCH, provider: TWO }), ada('end', UNTIL_MARCH)], '112222'],
  ['the end, then the next provider', [ada('end', UNTIL_MARCH), ada('add', { start: MARCH, provider: TWO })], '112222'],
  [
    'the next span, then the end',
    [ada('add', { start: MAY }), { ...ada('end', UNTIL_MARCH), end: UNTIL_MARCH.end }],
    '11--11',
  ],
  ['a new plan', [ada('change', { start: MAY, plan: 'Gold' })], '111111'],
  ['a new plan and provider', [ada('change', { start: MAY, provider: TWO })], '111122'],
  [
    'a provider from DTP*303',
    [{ ...ada('change', { start: JANUARY, provider: TWO }), more: ['DTP*303*D8*20260501'] }],
    '111122',
  ],
  ['a provider from PLA', [newProvider('PLA*2*1P*20260501')], '111122'],
  [
    'a new provider, then an end',
    [newProvider('PLA*2*1P*20260501'), ada('end', { start: JANUARY, end: '2026-05-31' })],
    '11112-',
  ],
  [
    'a new provider, then a changed end',
    [newProvider('PLA*2*1P*20260501'), ada('change', { start: JANUARY, end: '2026-05-31' })],
    '11112-',
  ],
])('an 834 with %s gives the right months', async (_, members, months) => {
  using roster = rosterStore();
  await roster.send(full([ADA, BEN, CY]));

  const report = await roster.send(changes(members, DAY));

  expect(report).toMatchObject({ status: 'completed', issues: [] });
  expect(await monthsOf(roster)).toBe(months);
});

test('a cancellation leaves an earlier span that the roster no longer lists', async () => {
  using roster = rosterStore();
  await roster.send(full([ADA, BEN]));
  await roster.send(full([{ ...ADA, coverages: [{ start: MARCH, provider: ONE }] }, BEN], { day: MARCH }));

  await roster.send(changes([ada('end', { start: MARCH, end: '2025-12-31' })], DAY));

  expect(await monthsOf(roster)).toBe('11----');
});

test.each([
  ['is listed', [{ ...OLD_SPAN, end: '2025-06-30' }], []],
  ['is not listed', [], ['change-member']],
])('the end of an old span that %s leaves the present one', async (_, old, rules) => {
  using roster = rosterStore();
  await roster.send(full([{ ...ADA, coverages: [...old, ...ADA.coverages] }, BEN]));

  const report = await roster.send(
    changes([ada('end', OLD_SPAN), { ...ada('end', OLD_SPAN), end: OLD_SPAN.end }], DAY),
  );

  expect([...new Set(rulesOf(report))]).toEqual(rules);
  expect(await monthsOf(roster)).toBe('111111');
});

test("an end with the member's first start ends their present span", async () => {
  using roster = rosterStore();
  await roster.send(full([{ ...ADA, coverages: [OLD_SPAN, ...ADA.coverages] }, BEN]));

  await roster.send(changes([{ id: 'A1', action: 'end', start: OLD_SPAN.start, end: '2026-03-31' }], DAY));

  expect(await monthsOf(roster)).toBe('111---');
});

test.each([
  [UNTIL_MARCH.end, '112222', 'stays a member'],
  ['2026-01-31', '1-----', 'loses both'],
])('an end on %s, a file after the next span was added, says what became of that', async (end, months, message) => {
  using roster = rosterStore();
  await roster.send(full([ADA, BEN]));
  await roster.send(changes([ada('add', { start: MARCH, provider: TWO })]));

  const { issues } = await roster.send(changes([ada('end', { start: JANUARY, end })], DAY));

  expect(issues).toMatchObject([{ message: expect.stringContaining(message) }]);
  expect(await monthsOf(roster)).toBe(months);
});

test.each([JANUARY, ''])(
  'a spreadsheet that only moves the start "%s" to a later day gets a warning',
  async (start) => {
    using roster = rosterStore();
    await roster.send(`Member ID,PCP NPI,Effective Date\nA1,${ONE},${start}\nB2,${ONE},${JANUARY}\n`, {
      asOf: JANUARY,
    });

    const { issues } = await roster.send(`Member ID,Effective Date\nA1,${MAY}\n`, { asOf: DAY, contents: 'changes' });

    expect(issues).toMatchObject([{ message: expect.stringContaining('makes a start later') }]);
  },
);

test.each(['DEN', 'VIS', 'Dental PPO'])('%s neither takes over nor ends an entry with no coverage', async (line) => {
  using roster = rosterStore();
  await roster.send(`Member ID,PCP NPI,Effective Date\nA1,${ONE},${JANUARY}\nB2,${ONE},\n`, { asOf: JANUARY });

  await roster.send(changes([ada('add', { line, start: FEBRUARY })]));
  await roster.send(changes([ada('end', { line, end: '2026-02-28' }), { ...ada('end', { line }), id: 'B2' }], MARCH));
  const afterAncillary = await roster.ids(DAY);
  await roster.send(changes([ada('end', { end: '2026-04-30' })], DAY));

  expect(afterAncillary).toBe('A1 B2');
  expect(await monthsOf(roster)).toBe('1111--');
});
