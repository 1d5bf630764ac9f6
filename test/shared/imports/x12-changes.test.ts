import { expect, test } from 'vitest';
import { times } from '../../support/data/resources.ts';
import { ADA, BEN, CY, changes, FEBRUARY, full, JANUARY, rosterStore } from './x12-roster.ts';

const LAST_OF_JANUARY = '2026-01-31';
const MARCH = '2026-03-01';

test('an 834 of changes adds, moves, terminates and reinstates, and leaves the others', async () => {
  using roster = rosterStore();
  await roster.send(full([ADA, BEN]));

  const report = await roster.send(
    changes([
      { id: 'A1', action: 'change', coverages: [{ provider: '9990000029' }] },
      { id: 'B2', action: 'end', coverages: [{ end: LAST_OF_JANUARY }] },
      { ...CY, action: 'add', coverages: [{ start: FEBRUARY }] },
    ]),
  );
  await roster.send(changes([{ id: 'B2', action: 'reinstate', coverages: [{ start: MARCH }] }], MARCH));

  expect(report.groups).toMatchObject([{ people: { joined: 1, left: 1, moved: 1 } }]);
  expect(report.spreadsheet.x12.actions).toEqual({ add: 1, change: 1, end: 1 });
  expect(await roster.members(FEBRUARY)).toMatchObject([
    { name: 'Ada Ash', providerId: '9990000029', start: JANUARY },
    { memberId: 'C3' },
  ]);
  expect(await roster.ids(MARCH)).toBe('A1 B2 C3');
});

test("a member's end ends every coverage, and a coverage's end only that one", async () => {
  using roster = rosterStore();
  const coverages = [{ line: 'HMO' }, { line: 'DEN' }];
  await roster.send(full([ADA, BEN].map((member) => ({ ...member, coverages }))));

  await roster.send(
    changes([
      { id: 'A1', action: 'end', coverages: [{ line: 'DEN', end: LAST_OF_JANUARY }] },
      { id: 'B2', action: 'end', end: LAST_OF_JANUARY, coverages: [{ line: 'DEN' }] },
    ]),
  );

  expect(await roster.ids(FEBRUARY)).toBe('A1');
});

test('a termination on the first day cancels, and a death or DTP*303 ends', async () => {
  using roster = rosterStore();
  await roster.send(full([ADA, BEN, CY]));

  const { spreadsheet } = await roster.send(
    changes([
      { id: 'A1', action: 'end', start: JANUARY, end: JANUARY },
      { id: 'B2', action: 'change', deathDate: '2026-02-10' },
      { id: 'C3', action: 'end', more: ['DTP*303*D8*20260220'] },
    ]),
  );

  expect(spreadsheet.x12.actions).toEqual({ cancel: 1, change: 1, end: 1 });
  expect(await roster.members(FEBRUARY)).toMatchObject([{ end: '2026-02-10' }, { end: '2026-02-20' }]);
});

test('a member who switches plans stays, though the new plan comes first', async () => {
  using roster = rosterStore();
  await roster.send(full([ADA]));

  await roster.send(
    changes([
      { id: 'A1', action: 'add', coverages: [{ plan: 'Silver', start: FEBRUARY }] },
      { id: 'A1', action: 'end', coverages: [{ plan: 'Gold', end: LAST_OF_JANUARY }] },
    ]),
  );

  expect(await roster.ids(MARCH)).toBe('A1');
});

test('a change to the year 9999 takes an end away', async () => {
  using roster = rosterStore();
  await roster.send(full([{ ...ADA, coverages: [{ start: JANUARY, end: '2026-02-15' }] }]));

  await roster.send(changes([{ id: 'A1', action: 'change', coverages: [{ end: '9999-12-31' }] }]));

  expect(await roster.ids(MARCH)).toBe('A1');
});

test('the changes of several days in one file apply in the order of their days', async () => {
  using roster = rosterStore();
  await roster.send(full([ADA]));
  const ended = changes([{ id: 'B2', action: 'end', end: '2026-02-28' }], MARCH);

  await roster.send(ended + changes([{ ...BEN, action: 'add' }]));

  expect(await roster.ids(FEBRUARY)).toBe('A1 B2');
  expect(await roster.ids(MARCH)).toBe('A1');
});

test('an 834 terminates and moves the members that a spreadsheet listed with no coverage', async () => {
  using roster = rosterStore();
  await roster.send('Member ID,PCP NPI\nA1,9990000011\nB2,9990000011\n', { asOf: JANUARY });

  await roster.send(
    changes([
      { id: 'A1', action: 'change', coverages: [{ provider: '9990000029' }] },
      { id: 'B2', action: 'end', coverages: [{ end: LAST_OF_JANUARY }] },
    ]),
  );

  expect(await roster.members(FEBRUARY)).toMatchObject([{ memberId: 'A1', providerId: '9990000029' }]);
});

test('a member may be added and corrected in one file', async () => {
  using roster = rosterStore();
  await roster.send(full([BEN]));
  const more = ['NM1*70*1*Ash*Ada', 'DMG*D8*19510314*F'];
  const corrected = { id: 'A1', action: 'change', family: 'Alder', given: 'Ida', birthDate: '1961-03-14', more };

  const { error } = await roster.send(changes([{ ...ADA, action: 'add' }, corrected]));

  expect(error).toBeUndefined();
  expect(await roster.members(FEBRUARY)).toMatchObject([{ name: 'Ida Alder' }, { memberId: 'B2' }]);
});

test('a terminated subscriber gives a warning about dependants, unless one of theirs is terminated too', async () => {
  using roster = rosterStore();
  const child = { ...CY, refs: { '0F': 'B2' }, isDependant: true };
  const ended = (member, end) => ({ ...member, action: 'end', end, coverages: [] });
  const rulesOf = async (...members) => (await roster.send(changes(members))).issues.map(({ rule }) => rule);
  await roster.send(full([ADA, BEN, child, ...times(30, (n) => ({ id: `M${n}` }))]));

  expect(await rulesOf(ended(ADA, '2026-06-30'))).toEqual(['x12-dependants']);
  expect(await rulesOf(ended(BEN, '2026-06-30'), ended(child, '2026-06-30'))).toEqual([]);
  const family = [ended(BEN, '2026-05-31'), ended(child, '2026-05-31')];
  expect(await rulesOf(...family, ended(ADA, '2026-05-31'))).toEqual(['x12-dependants']);
});
