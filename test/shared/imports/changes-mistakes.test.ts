import { describe, expect, test } from 'vitest';
import { planWithoutDay } from '../../../shared/edits/revert/plan.ts';
import { readFilings } from '../../../shared/rosters/calendar/filing.ts';
import { readCurrentGroup } from '../../../shared/rosters/versions/versions.ts';
import type { X12Member } from '../../support/data/x12.ts';
import { ADA, BEN, CY, changes, FEBRUARY, full, JANUARY, rosterStore } from './x12-roster.ts';

const MARCH = '2026-03-01';
const AS_CHANGES = { contents: 'changes', asOf: FEBRUARY };
const ended = (member: X12Member): X12Member => ({ ...member, action: 'end', end: '2026-02-15', coverages: [] });
const rulesOf = ({ issues }): string[] => issues.map(({ rule }) => rule);

describe("a change under another person's id", () => {
  test('fails for a dependant with another given name', async () => {
    using roster = rosterStore();
    await roster.send(full([ADA, { ...CY, isDependant: true }]));

    const { error } = await roster.send(
      changes([ended({ refs: { '0F': 'A1' }, family: 'Ash', given: 'Cy', isDependant: true })]),
    );

    expect(error).toContain('another person');
    expect(await roster.members(MARCH)).toMatchObject([{ name: 'Ada Ash' }, { memberId: 'C3' }]);
  });

  test('fails in a spreadsheet, unless it is allowed', async () => {
    using roster = rosterStore();
    await roster.send(full([ADA, BEN]));
    const file = 'Action,Member ID,Last Name,First Name,DOB\nChange,A1,Elm,Eve,1990-01-01\n';

    expect((await roster.send(file, AS_CHANGES)).error).toContain('--allow patient-replaced');
    expect((await roster.send(file, { ...AS_CHANGES, allow: ['patient-replaced'] })).error).toBeUndefined();
  });

  test('fails where the members are stored Patients', async () => {
    using roster = rosterStore();
    const idSystem = 'https://example.org/members';
    const name = [{ family: 'Ash', given: ['Ada'] }];
    const patient = {
      resourceType: 'Patient',
      id: 'p',
      identifier: [{ system: idSystem, value: 'A1' }],
      name,
      birthDate: ADA.birthDate,
    };
    await roster.sim.import({ 'Patient.ndjson': JSON.stringify(patient) });
    await roster.send(full([ADA]), { idSystem });

    expect((await roster.send(changes([ended({ ...BEN, id: 'A1' })]))).error).toContain('another person');
    expect((await roster.send(changes([ended(ADA)]))).error).toBeUndefined();
  });
});

describe('an SSN that only some files mark as one', () => {
  const SSN = '123450001';
  const marked = { ...ADA, id: undefined, ssn: SSN };

  test("is hidden in an 834 if it is a known member's, and refused in a spreadsheet", async () => {
    using roster = rosterStore();
    await roster.send(full([marked, { ...BEN, id: '555000111' }]));

    const sheet = await roster.send(`Action,Member ID\nTerm,${SSN}\n`, AS_CHANGES);
    const unmarked = await roster.send(changes([ended({ id: SSN }), { id: '555000111', action: 'change' }]));

    expect(sheet.error).toContain("row 2 has a member's SSN");
    expect(JSON.stringify([sheet, unmarked])).not.toContain(SSN);
    expect(await roster.ids(MARCH)).toBe('555000111');
  });

  test('does not double a member who has it as an ordinary id', async () => {
    using roster = rosterStore();
    await roster.send(`Member ID,Plan\n${SSN},HMO\n`, { asOf: JANUARY });

    const refused = await roster.send(changes([{ ...marked, action: 'add' }]));
    const whole = await roster.send(full([marked], { day: FEBRUARY }));
    const next = await roster.send(changes([ended(marked)]));

    expect(refused.error).toContain('has as an ordinary id');
    expect(rulesOf(whole)).toContain('possible-new-id');
    expect(next.error).toBeUndefined();
  });
});

test('a day that later changes were laid over cannot be taken back alone', async () => {
  using roster = rosterStore();
  await roster.send(full([ADA, BEN]));
  await roster.send(changes([ended(ADA)]));
  await roster.send(changes([{ ...CY, action: 'add' }], MARCH));
  const { table } = roster.sim.platform;
  const current = await readCurrentGroup(table, 'r');
  const history = { table, id: 'r', current, filings: await readFilings(table, 'r', current) };

  await expect(planWithoutDay(history, FEBRUARY)).rejects.toThrow(/--to 1".* 2026-03-01 again/);
  await expect(planWithoutDay(history, MARCH)).resolves.toBeDefined();
});

test('a full file after the changes of later days is reconciled, and warns each time unless it agrees', async () => {
  using roster = rosterStore();
  await roster.send(full([ADA, BEN]));
  await roster.send(changes([ended(ADA)], '2026-02-02'));

  const agreeing = await roster.send(full([ADA, BEN], { day: FEBRUARY }));
  await roster.send(full([ADA, CY], { day: FEBRUARY }));
  const late = await roster.send(full([ADA, CY], { day: FEBRUARY }));

  expect(agreeing).toMatchObject({ issues: [], reconciliation: { agrees: true } });
  expect(late.reconciliation).toMatchObject({ onlyInFile: 1, onlyInChanges: 1 });
  expect(late.issues).toMatchObject([{ rule: 'change-order', message: expect.stringMatching(/--to 1".*2026-02-02/) }]);
});

test("a lost file is missed though the next day's has its name", async () => {
  using roster = rosterStore();
  await roster.send(full([ADA, BEN]));
  await roster.send(changes([ended(ADA)]).slice(0, -40));

  expect(rulesOf(await roster.send(changes([ended(BEN)], '2026-02-02')))).toEqual(['change-order']);
});

test('a late file that was applied under a later day has come before', async () => {
  using roster = rosterStore();
  await roster.send(full([ADA, BEN], { day: MARCH }));
  const late = changes([ended(ADA)]);
  await roster.send(late);

  const applied = await roster.send(late, { asOf: MARCH });
  const again = await roster.send(late);

  expect(rulesOf(applied)).toEqual([]);
  expect(again).toMatchObject({
    status: 'completed',
    issues: [{ message: expect.stringContaining('has come before') }],
  });
});

test('a column with no action in it is no action column', async () => {
  using roster = rosterStore();

  expect(await roster.send('Member ID,Action\nA1,Call\nB2,Visit\n')).toMatchObject({ status: 'completed', issues: [] });
  expect((await roster.send('Member ID,Action\nA1,Call\nB2,Term\n')).error).toContain('--contents changes');
  expect((await roster.send('Member ID,Plan\nA1,HMO\nB2,HMO\n')).error).toBeUndefined();
});

test("a column of a sender's own action codes is asked about, and never read as the whole roster", async () => {
  using roster = rosterStore();

  expect((await roster.send('Member ID,Action\nA1,Q7\nB2,Z9\n')).error).toContain('--contents changes');
});
