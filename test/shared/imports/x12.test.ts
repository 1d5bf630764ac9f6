import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { idRuleOf } from '../../../shared/imports/formats/x12/places.ts';
import { read834 } from '../../../shared/imports/formats/x12/read-file.ts';
import { utf16, zip } from '../../support/data/forms.ts';
import { times } from '../../support/data/resources.ts';
import { memberSegments, segmentsOf834, writeSegments, x12 } from '../../support/data/x12.ts';
import { ADA, BEN, CY, changes, full, JANUARY, rosterStore } from './x12-roster.ts';

const SEGMENTS = segmentsOf834([ADA, BEN], { day: JANUARY });
const PLAIN = writeSegments(SEGMENTS);
const bare = (layout) => x12([ADA, BEN], { day: JANUARY, hasEnvelope: false, ...layout });

test('every layout of an 834 gives the same members, with no warning', async () => {
  using roster = rosterStore();
  const layouts = {
    'no line breaks': writeSegments(SEGMENTS, { lineBreak: '' }),
    'other separators': writeSegments(SEGMENTS, { element: '|', component: '>', terminator: '!' }),
    'control characters': writeSegments(SEGMENTS, { element: '\x1d', component: '\x1f', terminator: '\x1c' }),
    'a terminator of UTF-8': writeSegments(SEGMENTS, { terminator: '…' }),
    'spaces after terminators': writeSegments(SEGMENTS, { lineBreak: '  \r\n' }),
    'newline as terminator': writeSegments(SEGMENTS, { terminator: '\r\n', lineBreak: '' }),
    'wrapped at 80': writeSegments(SEGMENTS, { lineBreak: '', wrapAt: 80 }),
    'wrapped before the first terminator': writeSegments(SEGMENTS, { lineBreak: '', wrapAt: 105 }),
    'a byte order mark': `\ufeff${PLAIN}`,
    'a short ISA': PLAIN.replace(/ {2,}/g, ''),
    'a long ISA': PLAIN.replace('SENDER ', 'SENDER      '),
    'an empty ISA16': PLAIN.replace('*:~', '*~'),
    'no last terminator': PLAIN.slice(0, -2),
    'an end-of-file mark': `${PLAIN}\x1a`,
    'no envelope': bare({}),
    'no envelope, and newlines': bare({ terminator: '\n', lineBreak: '' }),
    'no ISA': writeSegments(SEGMENTS.slice(1, -1)),
    'two sets': x12([ADA, BEN], { day: JANUARY, membersPerSet: 1 }),
    'two interchanges': `${full([ADA])}\ufeff${full([BEN], { element: '|', terminator: '!' })}`,
    'UTF-16': utf16(PLAIN),
    gzip: gzipSync(PLAIN),
    zip: zip({ 'out/members.dat': PLAIN }),
  };
  await roster.send(PLAIN);

  for (const [name, content] of Object.entries(layouts)) {
    const { error, issues, sameMembers } = await roster.send(content);
    expect({ error, issues, same: sameMembers?.length }, name).toEqual({ error: undefined, issues: [], same: 1 });
  }
});

test('a full file gives its members, and the report says how it was read', async () => {
  using roster = rosterStore();
  const child = { ...CY, isDependant: true, refs: { '0F': 'A1' }, family: 'Núñez’s', coverages: [] };
  const text = full([ADA, BEN, child, BEN]).replace('’', '\x92');

  const report = await roster.send(Buffer.from(text, 'latin1'));

  expect(report.issues).toEqual([]);
  expect(report.spreadsheet).toMatchObject({
    rows: 4,
    repeated: 1,
    columns: { member: 'NM109 or REF*0F' },
    x12: { contents: 'full', asOf: JANUARY, asOfSource: 'file', dependants: 1, actions: { audit: 4 } },
  });
  expect(await roster.members(JANUARY)).toMatchObject([
    { memberId: 'A1', name: 'Ada Ash', birthDate: '1951-03-14', providerId: '9990000011', start: JANUARY },
    { memberId: 'B2' },
    { memberId: 'C3', name: 'Cy Núñez’s' },
  ]);
});

test('what only looks like the member is not read', async () => {
  using roster = rosterStore();
  const others = [
    ['NM1*70*1*Wrong*Name', 'DMG*D8*19990909*M', 'NM1*QD*1*Guardian*Gus****ZZ*G7', 'DMG*D8*19200101*M'],
    ['HD*030**HMO', 'REF*17*X', 'LX*1', 'NM1*Y2*2*Plan*****SV*P9', 'LX*2', 'NM1*P3*1*One*Doc****SV*77'],
    ['COB*U*X*5', 'REF*ZZ*Y', 'DTP*349*D8*20250101', 'NM1*IN*2*Other'],
    ['LS*2700', 'LX*1', 'REF*17*Z', 'DTP*357*D8*20250101', 'NM1*IL*1*Not*Her', 'LE*2700'],
  ];

  const report = await roster.send(full([{ ...ADA, coverages: [], more: others.flat() }]));

  expect(report.issues).toEqual([]);
  expect(await roster.members(JANUARY)).toMatchObject([{ name: 'Ada Ash', birthDate: '1951-03-14', providerId: '77' }]);
});

test("in a full file, a member's end or death ends every coverage, and a coverage's end only that one", async () => {
  using roster = rosterStore();
  const both = [{ line: 'HMO' }, { line: 'DEN', end: '2026-01-31' }];
  await roster.send(
    full([
      { ...ADA, coverages: both },
      { ...BEN, end: '2026-02-28', coverages: both },
      { ...CY, deathDate: '2026-02-10', coverages: [{ end: '9999-12-31' }] },
    ]),
  );

  expect(await roster.ids('2026-01-31')).toBe('A1 A1 B2 B2 C3');
  expect(await roster.ids('2026-02-10')).toBe('A1 B2 C3');
  expect(await roster.ids('2026-02-11')).toBe('A1 B2');
  expect(await roster.ids('2026-03-01')).toBe('A1');
});

test('the day is --as-of, else DTP*007, else BGN03', async () => {
  using roster = rosterStore();
  const dayOf = async (content, options) => (await roster.send(content, options)).spreadsheet?.x12.asOf;

  expect(await dayOf(PLAIN.replace('QTY*TO*2', 'DTP*007*D8*20260201'))).toBe('2026-02-01');
  expect(await dayOf(PLAIN, { asOf: '2026-03' })).toBe('2026-03-01');
  expect((await roster.send(PLAIN.replace('R1*20260101', 'R1*20260231'))).error).toMatch(/"20260231".*--as-of/);
  expect((await roster.send(full([ADA]) + full([BEN], { day: '2026-02-01' }))).error).toMatch(/2 dates.*--as-of/);
});

test.each([
  ['an empty BGN08', full([ADA], { purpose: '' }), 'BGN08 is not 2, 4 or RX'],
  ['sets that disagree', full([ADA]) + changes([{ ...BEN, action: 'add' }], JANUARY), 'its sets disagree'],
  ['audits among changes', full([ADA], { purpose: '2' }), 'an INS03 is 030'],
  ['a termination in a full file', full([ADA, { ...BEN, action: 'end' }]), 'an INS03 is 024'],
])('a file with %s asks what it holds', async (_, content, reason) => {
  using roster = rosterStore();

  const { error } = await roster.send(content);

  expect(error).toContain(reason);
  expect(error).toMatch(/--contents full.*--contents changes$/);
  expect((await roster.send(content, { contents: 'full' })).status).toBe('completed');
  expect((await roster.send(content)).status).toBe('completed');
});

test('a roster does not remember that a file which looks like changes was full', async () => {
  using roster = rosterStore();
  const adds = (member) => full([{ ...member, action: 'add' }], { purpose: '' });
  await roster.send(adds(ADA), { contents: 'full' });

  expect((await roster.send(adds(BEN))).error).toContain('--contents');
});

test('a file that is cut off anywhere fails, whatever is allowed', async () => {
  using roster = rosterStore();

  for (const end of [50, PLAIN.indexOf('GS'), PLAIN.lastIndexOf('INS'), PLAIN.indexOf('Birch'), PLAIN.indexOf('IEA')]) {
    const { error } = await roster.send(PLAIN.slice(0, end), { allow: ['x12-count', 'x12-control'] });
    expect(error, `at ${end}`).toContain('cut off');
  }
  expect((await roster.send(PLAIN.slice(0, PLAIN.indexOf('SE*')) + PLAIN)).error).toContain('has no SE');
  expect((await roster.send(`${PLAIN}Sent from my phone`)).error).toContain('is not X12');
});

test.each([
  ['x12-count', /\nSE\*\d+/, '\nSE*7'],
  ['x12-count', 'GE*1', 'GE*2'],
  ['x12-count', 'IEA*1', 'IEA*0'],
  ['x12-count', 'QTY*TO*2', 'QTY*TO*3'],
  ['x12-control', 'GE*1*1', 'GE*1*2'],
])('%s fails a file with %s as %j, unless it is allowed by name', async (rule, right, wrong) => {
  using roster = rosterStore();
  const content = PLAIN.replace(right, wrong);

  expect((await roster.send(content, { allow: ['all'] })).error).toMatch(new RegExp(`segment \\d+.*--allow ${rule}$`));
  expect(await roster.send(content, { allow: [rule] })).toMatchObject({ status: 'completed', issues: [{ rule }] });
});

test('a test file and a bad date give warnings, with the segment and the member', async () => {
  using roster = rosterStore();

  const { issues } = await roster.send(full([ADA, { ...BEN, birthDate: '1948-02-30' }], { isTest: true }));

  expect(issues).toMatchObject([
    { rule: 'x12-test', line: 1 },
    { rule: 'x12-value', line: 19, message: expect.stringMatching(/"19480230" for member "B2"/) },
  ]);
});

test('a member who cannot be told apart, or whose fate is unclear, fails the job', async () => {
  using roster = rosterStore();
  const errorOf = async (content) => (await roster.send(content)).error;

  expect(await errorOf(full([ADA, memberSegments(BEN).slice(1)]))).toContain('has no INS of its own');
  expect(await errorOf(PLAIN.replace('*030*XN', '*099*XN'))).toContain('member "A1" in segment 8 has "099"');
  expect(await errorOf(changes([{ id: 'A1', action: 'end', end: '2026-13-01' }]))).toContain('cannot be read');
  expect(await errorOf(full([ADA, { ...BEN, id: 'A1' }]))).toContain(
    'segment 16 (member "A1") has the id of segment 8',
  );
  expect(await errorOf(full([]))).toContain('no members');
});

test('other X12 is refused by its name, and an 834 with no roster says what to give', async () => {
  using roster = rosterStore();
  const as = (kind) => PLAIN.replace('ST*834', `ST*${kind}`);

  expect((await roster.send(as('837'))).error).toContain('is an X12 837 (claims)');
  expect((await roster.sim.import(as('999'))).error).toContain('is an X12 999 (an acknowledgement)');
  expect((await roster.send(PLAIN + as('820'))).error).toContain('starts an X12 820 (premium payments)');
  expect((await roster.sim.import(PLAIN)).error).toMatch(/is an X12 834.*--roster ID/);
});

test('a spreadsheet whose header starts like X12 is still a spreadsheet', async () => {
  using roster = rosterStore();

  for (const first of ['ISA', 'GS', 'ST']) {
    expect((await roster.send(`${first},Member ID\n834,A1\n`)).spreadsheet.columns.member).toBe('Member ID');
  }
});

test('a file of many lists is read whole, also when its tasks come twice', async () => {
  using roster = rosterStore({ seed: 3, duplicates: 0.5 });
  const members = times(1200, (n) => ({ id: `M${n}` }));

  const report = await roster.send(full(members, { membersPerSet: 500 }), { windowSize: 16_384 });

  expect(report.groups).toMatchObject([{ added: 1200 }]);
});

test('a long file gives the same lists whatever chunks it comes in, so that a task can be tried again', async () => {
  const bytes = Buffer.from(full(times(10_000, (n) => ({ ...ADA, id: `M${n}` }))));
  const reading = { file: 'a', rule: idRuleOf('a', {}), earlier: {} };
  async function lengthsOfLists(size) {
    const chunks = times(Math.ceil(bytes.length / size), (n) => bytes.subarray(n * size, (n + 1) * size));
    return Array.fromAsync(read834(chunks, reading), (list) => list.length);
  }

  const lengths = await lengthsOfLists(bytes.length);

  expect(lengths.length).toBeGreaterThan(3);
  expect(await lengthsOfLists(7001)).toEqual(lengths);
});

test('a file that drops its terminator fails before it fills the memory', async () => {
  using roster = rosterStore();

  expect((await roster.send(PLAIN.slice(0, 200) + 'A'.repeat(10_000))).error).toContain('segment 4 is longer than');
});
