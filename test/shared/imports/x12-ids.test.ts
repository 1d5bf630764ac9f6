import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { ROWS } from '../../../shared/platform/keys.ts';
import { ADA, BEN, CY, changes, FEBRUARY, full, JANUARY, rosterStore } from './x12-roster.ts';

const place = (text) => ({ column: [`member=${text}`] });
const NOBODY_CHANGED = { status: 'completed', issues: [], groups: [] };
const KEY = { pk: ROWS.idKey, sk: 'key' };
/** No SSN starts with 9. */
const SSNS = ['900112221', '900112222', '900112223'];

test('places that disagree are shown without their values, and the answer is remembered', async () => {
  using roster = rosterStore();
  const members = [
    { ...ADA, ssn: SSNS[0], refs: { 23: 'XY-001' } },
    { ...BEN, ssn: SSNS[1], refs: { 23: 'XY-002' } },
  ];

  const { error } = await roster.send(full(members));
  await roster.send(full(members), place('REF*23'));

  expect(error).toContain('REF*23 in 2 (like "AA-999"), REF*0F in 2 (like "A9"), NM109 in 2 (SSNs)');
  expect(error).toMatch(/--column member=NM109 or --column "member=REF\*0F" or --column "member=REF\*23"$/);
  expect(await roster.ids(JANUARY)).toBe('XY-001 XY-002');
  expect(await roster.send(full(members, { day: FEBRUARY }))).toMatchObject(NOBODY_CHANGED);
  expect((await roster.send(full([CY]))).error).toContain('has no REF*23');
  expect((await roster.send(full([CY]), place('Member ID'))).error).toContain('has no column "Member ID"');
});

test('places that agreed stand in for each other, and are asked about once they differ', async () => {
  using roster = rosterStore();
  await roster.send(full([ADA, BEN]));

  expect(await roster.send(full([ADA, { ...BEN, id: undefined, refs: { '0F': 'B2' } }]))).toMatchObject(NOBODY_CHANGED);
  expect((await roster.send(full([{ ...ADA, ssn: SSNS[0] }]))).error).toContain('came from NM109 and REF*0F');
});

test("a family's number is never taken alone", async () => {
  using roster = rosterStore();
  const family = [
    { ...ADA, id: undefined, refs: { '0F': 'S1', 17: '01' } },
    { ...CY, id: undefined, refs: { '0F': 'S1', 17: '02' }, isDependant: true },
  ];

  expect((await roster.send(full(family))).error).toContain('--column "member=REF*0F+REF*17"');
  expect((await roster.send(full(family), place('REF*0F'))).error).toContain('which a family shares');
  await roster.send(full(family), place('REF*0F+REF*17'));
  expect(await roster.ids(JANUARY)).toBe('S1+01 S1+02');
});

test("a dependant with the subscriber's id in NM109, or with an SSN of nines, is told apart by name", async () => {
  using roster = rosterStore();
  const child = { ...CY, id: 'A1', isDependant: true };
  const answer = /with --column "member=REF\*0F\+NM104\+DMG02"$/;

  expect((await roster.send(full([ADA, child]))).error).toMatch(answer);
  expect((await roster.send(full([ADA, { ...child, ssn: '999999999' }]))).error).toMatch(answer);
  await roster.send(full([ADA, child]), place('REF*0F+NM104+DMG02'));
  expect(await roster.ids(JANUARY)).toBe('A1+Ada+19510314 A1+Cy+20150723');
});

test("a dependant's termination under the subscriber's number does not end the subscriber", async () => {
  using roster = rosterStore();
  await roster.send(full([ADA]));

  const { error } = await roster.send(changes([{ refs: { '0F': 'A1' }, isDependant: true, action: 'end' }]));

  expect(error).toContain("may be the whole family's");
});

test('dependants with numbers of their own need no flag', async () => {
  using roster = rosterStore();
  const child = { ...CY, id: undefined, refs: { '0F': 'C3' }, isDependant: true };

  await roster.send(full([ADA, child]));

  expect(await roster.ids(JANUARY)).toBe('A1 C3');
  expect((await roster.send(changes([{ ...child, action: 'change' }]))).error).toBeUndefined();
});

test('an 834 and a spreadsheet have the same people, and each keeps its own columns', async () => {
  using roster = rosterStore();
  const sheet = 'Code,Last Name,First Name\nA1,Ash,Ada\n';
  const file = (day) => full([{ ...ADA, id: 'other', refs: { 23: 'A1' }, coverages: [] }], { day });
  await roster.send(sheet, { asOf: JANUARY, ...place('Code') });

  expect(await roster.send(file('2026-01-02'), place('REF*23'))).toMatchObject(NOBODY_CHANGED);
  expect(await roster.send(sheet, { asOf: '2026-01-03' })).toMatchObject(NOBODY_CHANGED);
  expect(await roster.send(file('2026-01-04'))).toMatchObject(NOBODY_CHANGED);
});

test('a corrected identity and a prior id are the same people', async () => {
  using roster = rosterStore();
  await roster.send(full([ADA, BEN]));
  const wrong = ['NM1*70*1*Ash*Ada****ZZ*A1', 'DMG*D8*19510314*F'];
  const corrected = { ...ADA, id: 'D4', family: 'Dogwood', given: 'Di', birthDate: '1955-01-30', more: wrong };
  const text = full([corrected, { ...BEN, id: 'E5', refs: { Q4: 'B2' } }], { day: FEBRUARY });

  const { issues, groups } = await roster.send(text.replace('NM1*IL*1*Dog', 'NM1*74*1*Dog'));

  expect(issues).toEqual([]);
  expect(groups).toMatchObject([{ people: { joined: 0, left: 0 } }]);
  expect(await roster.members(FEBRUARY)).toMatchObject([{ memberId: 'D4', name: 'Di Dogwood' }, { memberId: 'E5' }]);
});

test('no SSN is anywhere in the store, at any step of a job', async () => {
  using roster = rosterStore();
  const { sim } = roster;
  const [first, second, third] = SSNS;
  const members = [
    { ...ADA, ssn: first, refs: { '0F': first, F6: `${first}A`, Q4: third }, birthDate: first },
    { ...CY, ssn: second, refs: { '0F': first }, isDependant: true, more: [`NM1*70*1*Cedar*Cy****34*${third}`] },
  ];
  // Packed, so that the upload itself is not found.
  const job = await sim.admit({ 'members.gz': gzipSync(full(members)) }, { roster: 'r', ...place('NM109') });

  while (await sim.step()) expect(await sim.filesWith('90011222')).toEqual([]);

  expect((await sim.report(job)).spreadsheet.x12.hasSsnIds).toBe(true);
  expect(await roster.ids(JANUARY)).toMatch(/^SSN[0-9A-F]{20} SSN[0-9A-F]{20}$/);
  expect(await sim.filesWith('Cedar')).not.toEqual([]);
});

test('an SSN gives one id in a store, also where nothing marks it, and another id in another store', async () => {
  using roster = rosterStore();
  using other = rosterStore();
  const marked = full([{ ...ADA, ssn: SSNS[0], refs: { '0F': SSNS[0] } }]);
  await roster.send(marked);
  await other.send(marked);

  expect(await roster.send(full([{ ...ADA, id: undefined, refs: { '0F': SSNS[0] } }]))).toMatchObject(NOBODY_CHANGED);
  expect(await roster.send(full([{ ...ADA, id: undefined, ssn: '900-11-2221' }]))).toMatchObject(NOBODY_CHANGED);
  expect(await roster.ids(JANUARY)).not.toBe(await other.ids(JANUARY));
});

test('a member whose SSN gives way to a proper id stays the same person', async () => {
  using roster = rosterStore();
  await roster.send(full([{ ...ADA, id: undefined, ssn: SSNS[0] }]));

  const { groups } = await roster.send(gzipSync(full([{ ...ADA, refs: { Q4: SSNS[0] } }], { day: FEBRUARY })));

  expect(groups).toMatchObject([{ people: { joined: 0, left: 0 } }]);
});

test('ids of nine digits stay as they are, and a file that shows them to be SSNs asks first', async () => {
  using roster = rosterStore();
  const unmarked = { ...ADA, id: undefined, refs: { '0F': SSNS[0] } };
  await roster.send(full([unmarked]));

  expect(await roster.ids(JANUARY)).toBe(SSNS[0]);
  expect((await roster.send(full([{ ...unmarked, ssn: SSNS[0] }]))).error).toContain('shows that REF*0F has SSNs');
});

test("a dry run makes no key, and uses the store's once it has one", async () => {
  using roster = rosterStore();
  const file = full([{ ...ADA, id: undefined, ssn: SSNS[0] }]);

  expect((await roster.send(file, { dryRun: true })).groups).toMatchObject([{ people: { joined: 1 } }]);
  expect(await roster.sim.store.table.get(KEY)).toBeUndefined();
  await roster.send(file);
  expect(await roster.send(file, { dryRun: true })).toMatchObject(NOBODY_CHANGED);
});

test('two jobs that both need the first key get the same', async () => {
  using roster = rosterStore({ seed: 1, lanes: 4 });
  const file = full([{ ...ADA, id: undefined, ssn: SSNS[0] }]);
  await roster.sim.admit(file, { roster: 'other' });
  await roster.send(file);

  expect(await roster.send(file)).toMatchObject(NOBODY_CHANGED);
  expect((await roster.sim.read('Group/other/$members?_format=csv')).text).toContain(await roster.ids(JANUARY));
});
