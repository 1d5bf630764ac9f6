import { describe, expect, test } from 'vitest';
import { cancelJob } from '../../../shared/jobs/cancel.ts';
import { resumeJob } from '../../../shared/jobs/resume.ts';
import { readCurrentGroup } from '../../../shared/rosters/versions/versions.ts';
import { STAGES } from '../../../shared/stages/all.ts';
import { containing, group, MEMBER_IDS, member, ndjson, person } from '../../support/data/resources.ts';
import { xlsx } from '../../support/data/sheets.ts';
import { dyingAt } from '../../support/dying.ts';
import { allLines } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';
import { runUntil, stop, take } from '../jobs/steps.ts';

type Sim = ReturnType<typeof simulation>;
type Options = Record<string, unknown>;

const HEADER = 'Member ID,Plan,PCP NPI,Effective Date,Term Date';
const ONE = '9990000011';
const TWO = '9990000029';
const JANUARY = [`A1,HMO,${ONE},2025-01-01,`, `B2,HMO,${ONE},2025-01-01,`, `C3,HMO,${TWO},2025-01-01,`];

const file = (header: string, rows: string[]): string => `${[header, ...rows].join('\n')}\n`;
const on = (asOf: string | undefined, more?: Options): Options => ({ roster: 'r', asOf, ...more });
const changesOn = (asOf: string | undefined, more?: Options): Options => on(asOf, { contents: 'changes', ...more });
const changed = (...rows: string[]): string => file(`Action,${HEADER}`, rows);
const full = (sim: Sim, asOf: string | undefined, rows: string[]) =>
  sim.import({ 'all.csv': file(HEADER, rows) }, on(asOf));
const change = (sim: Sim, asOf: string | undefined, ...rows: string[]) =>
  sim.import({ 'changes.csv': changed(...rows) }, changesOn(asOf));
const rulesOf = ({ issues }): string[] => issues.map(({ rule }) => rule);
const fingerprintOf = async (sim: Sim) => (await readCurrentGroup(sim.platform.table, 'r'))?.fingerprint;
const versionOf = async (sim: Sim) => (await readCurrentGroup(sim.platform.table, 'r'))?.version;

async function idsOn(sim: Sim, day = '2025-12-01'): Promise<string> {
  const lines = await allLines(sim.read, `Group/r/$members?on=${day}`);
  return [...new Set(lines.map(({ memberId }) => memberId))].sort().join(' ');
}

describe('changes store what the full file would', () => {
  const open = `A1,HMO,${ONE},2025-01-01,`;
  const ended = `A1,HMO,${ONE},2025-01-01,2025-01-31`;
  const dental = `A1,DEN,${TWO},2025-01-01,`;
  test.each([
    ['a new provider', [open], [`Change,A1,,${TWO},,`], [`A1,HMO,${TWO},2025-01-01,`]],
    [
      'a new provider from a later day',
      [open],
      [`Change,A1,,${TWO},2025-02-01,`],
      [ended, `A1,HMO,${TWO},2025-02-01,`],
    ],
    ['an add with a new provider', [open], [`Add,A1,,${TWO},2025-02-01,`], [ended, `A1,HMO,${TWO},2025-02-01,`]],
    ['a cancellation with no date', [open], ['Cancel,A1,,,,'], [`${open}2024-12-31`]],
    ['a corrected start', [open], ['C,A1,,,2024-12-01,'], [`A1,HMO,${ONE},2024-12-01,`]],
    ['an end', [open], ['Term,A1,,,,2025-01-31'], [ended]],
    ['a later end', [ended], ['024,A1,,,,2025-02-28'], [`A1,HMO,${ONE},2025-01-01,2025-02-28`]],
    ['no end after all', [ended], ['Change,A1,,,,9999-12-31'], [open]],
    ['an end before the start', [open], ['T,A1,,,,2024-12-31'], [`A1,HMO,${ONE},2025-01-01,2024-12-31`]],
    ['a termination with no date', [open], ['Drop,A1,,,,'], []],
    ['a cancellation', [open, dental], ['Cancel,A1,DEN,,2025-01-01,'], [open, `${dental}2024-12-31`]],
    ['a cancellation from a later day', [open], ['Cancel,A1,,,2025-02-01,'], [ended]],
    ['the end of one coverage', [open, dental], ['Term,A1,HMO,,,2025-01-31'], [ended, dental]],
    ['the end of every coverage', [open, dental], ['Term,A1,,,,2025-01-31'], [ended, `${dental}2025-01-31`]],
    ['an end beside an earlier one', [ended, dental], ['Term,A1,,,,2025-02-15'], [ended, `${dental}2025-02-15`]],
    ['a second coverage', [open], [`Add,${dental}`], [open, dental]],
    ['a return after a gap', [ended], ['Add,A1,,,2025-03-01,'], [ended, `A1,HMO,${ONE},2025-03-01,`]],
    ['a return with no gap', [ended], ['Add,A1,,,2025-02-01,'], [open]],
    ['a return with no date', [ended], ['Add,A1,,,,'], [ended, `A1,HMO,${ONE},,`]],
    ['a reinstatement', [ended], ['Reinstate,A1,,,,'], [open]],
    ['an add of a member', [open], ['Add,A1,,,2025-02-01,'], [open]],
    [
      'an end, and the next provider',
      [open],
      ['Term,A1,,,,2025-01-31', `Add,A1,,${TWO},2025-02-01,`],
      [ended, `A1,HMO,${TWO},2025-02-01,`],
    ],
    [
      'a corrected end of an earlier span',
      [ended, `A1,HMO,${ONE},2025-03-01,`],
      ['Term,A1,,,2025-01-01,2025-01-15'],
      [`A1,HMO,${ONE},2025-01-01,2025-01-15`, `A1,HMO,${ONE},2025-03-01,`],
    ],
    ['rows in their order', [], [`Add,${open}`, 'Term,A1,,,,', `Add,${dental}`], [dental]],
  ])('%s', async (_, before, rows, after) => {
    using sim = simulation();
    const others = JANUARY.slice(1);
    await full(sim, '2025-01-01', [...others, ...before]);

    const result = await change(sim, '2025-03-01', ...rows);
    const stored = await fingerprintOf(sim);
    const agreeing = await full(sim, '2025-03-01', [...others, ...after]);

    expect(result).toMatchObject({ status: 'completed', issues: [] });
    expect(await fingerprintOf(sim)).toBe(stored);
    expect(agreeing).toMatchObject({ counts: { created: 0, updated: 0 }, reconciliation: { agrees: true } });
  });

  test('an empty cell keeps its value in the Patient and the Practitioner, under any spelling of the id', async () => {
    using sim = simulation();
    const header = 'Member ID,Last Name,First Name,DOB,PCP NPI,PCP Name,Phone';
    const other = `B2,Birch,Ben,1948-11-22,${TWO},Dr Two,2`;
    await sim.import(
      file(header, [`007,Ash,Ada,1951-03-14,${ONE},Dr One,1`, other]),
      on(undefined, { keepColumn: ['Phone'] }),
    );

    await sim.import(`Member ID,Last Name,PCP NPI\n007,Oak,${TWO}\n`, changesOn(undefined));
    await sim.import('Member ID,Last Name,First Name,DOB,Phone\n7,Oak,Ada,1951-03-14,3\n', changesOn(undefined));
    const agreeing = await sim.import(file(header, [`7,Oak,Ada,1951-03-14,${TWO},Dr Two,3`, other]), on(undefined));

    expect(agreeing).toMatchObject({ groups: [], counts: { created: 0, updated: 0 }, issues: [] });
  });

  test('a former id moves the entries and the record to the new id, and still finds them', async () => {
    using sim = simulation();
    const header = `${HEADER},Last Name,Prior Member ID`;
    await sim.import(file(header, [`${open},Ash,`, `${JANUARY[1]},Birch,`]), on('2025-01'));

    const renamed = await sim.import('Member ID,Prior Member ID\nZ9,A1\n', changesOn('2025-02'));
    const ending = await change(sim, '2025-03', 'Term,A1,HMO,,,2025-03-31');
    const rows = [`Z9,HMO,${ONE},2025-01-01,2025-03-31,Ash,A1`, `${JANUARY[1]},Birch,`];
    const agreeing = await sim.import(file(header, rows), on('2025-03'));

    expect(renamed.groups[0].people).toEqual({ joined: 0, left: 0, moved: 0, ended: 0 });
    expect(ending).toMatchObject({ issues: [], groups: [{ people: { ended: 1 } }] });
    expect(agreeing).toMatchObject({ groups: [], counts: { created: 0, updated: 0 } });
  });

  test('a death ends every span, and makes none longer', async () => {
    using sim = simulation();
    await full(sim, '2025-01', [ended, dental, `B2,HMO,${ONE},2025-01-01,2025-01-31`]);

    await sim.import('Member ID,Date of Death\nA1,2025-02-10\nB2,2025-02-10\n', changesOn('2025-03'));

    const ends = JSON.parse(await sim.get('Group/r')).member.map(({ period }) => period.end);
    expect(ends.sort()).toEqual(['2025-01-31', '2025-01-31', '2025-02-10']);
  });
});

describe('someone who is not on the roster', () => {
  test('is added by a change and not by a termination, which makes no Patient', async () => {
    using sim = simulation();
    await full(sim, '2025-01', JANUARY);

    const result = await change(sim, '2025-02', 'Change,D4,,,,', `Term,E5,DEN,9990000037,,2025-03-31`);

    expect(result.counts).toMatchObject({ lines: 2, created: 1, updated: 1 });
    expect(result.issues).toMatchObject([
      { rule: 'change-member', line: 2, message: expect.stringContaining('"D4" is added') },
      { rule: 'change-member', line: 3, message: expect.stringContaining('"E5" has no entry') },
    ]);
    expect(await idsOn(sim, '2025-02-15')).toBe('A1 B2 C3 D4');
  });
});

describe('what a file holds', () => {
  test('is asked once for each set of headers, and each keeps its own columns', async () => {
    using sim = simulation();
    const daily = (row: string): Buffer => xlsx({ Daily: [['Txn', 'Member ID', 'Closed On'], row.split(',')] });
    const flags = { column: ['action=Txn', 'end=Closed On'], action: ['X=end'] };
    await full(sim, '2025-01', JANUARY);

    const asked = await sim.import('Action,Member ID\nTerm,A1\n', on('2025-01-02'));
    await sim.import(daily('X,A1,2025-01-01'), changesOn('2025-01-02', flags));
    await full(sim, '2025-02', JANUARY);
    const next = await sim.import(daily('X,B2,2025-02-01'), on('2025-02-02'));
    const other = await sim.import('Action,Member ID\nTerm,A1\n', on('2025-02-03'));

    expect(asked.error).toContain('--contents changes');
    expect(next).toMatchObject({ issues: [], spreadsheet: { contents: 'changes' } });
    expect(other.error).toContain('--contents changes');
    expect(await idsOn(sim)).toBe('A1 C3');
  });

  test('in a full file, a row that says Term is terminated, and the answer is remembered', async () => {
    using sim = simulation();
    await sim.import('Action,Member ID\nAdd,A1\nAdd,B2\nAdd,C3\n', on('2025-01', { contents: 'full' }));

    await sim.import('Action,Member ID\nAdd,A1\nTerm,B2\nAdd,D4\n', on('2025-02'));

    expect(await idsOn(sim)).toBe('A1 D4');
  });

  test("changes with the full file's headers are pointed out while that is only remembered", async () => {
    using sim = simulation();
    await full(sim, '2025-01', JANUARY);
    await sim.import(file(HEADER, ['D4,,,,']), changesOn('2025-02'));

    const next = await full(sim, '2025-03', ['E5,,,,']);
    await sim.import(file(HEADER, JANUARY), on('2025-04', { contents: 'full' }));
    await full(sim, '2025-05', JANUARY.slice(1));

    expect(next.issues).toMatchObject([{ message: expect.stringMatching(/--contents full$/) }]);
    expect(await idsOn(sim)).toBe('B2 C3');
  });

  test.each([
    ['an unknown action', changed('R,A1,,,,'), /"R" in 1 row.* --action R=change$/],
    ['a termination whose date cannot be read', changed('Term,A1,,,,soon'), /"soon", which cannot be read/],
    ['another member column', 'Action,MBI\nTerm,A1\n', /--column member=HEADER/],
  ])('%s fails the job', async (_, text, error) => {
    using sim = simulation();
    await full(sim, '2025-01', JANUARY);

    expect((await sim.import(text, changesOn('2025-02'))).error).toMatch(error);
  });

  test('no rows change nothing, and their day counts', async () => {
    using sim = simulation();
    await full(sim, '2025-01', JANUARY);

    const first = await change(sim, '2025-01-02');
    const second = await change(sim, '2025-01-03');

    expect(first).toMatchObject({ issues: [], groups: [], sameMembers: [{ asOf: '2025-01-02' }] });
    expect(second).toMatchObject({ issues: [], sameMembers: [{ asOf: '2025-01-03' }] });
  });

  test('a job with a full file and changes is refused', async () => {
    using sim = simulation();
    await change(sim, '2025-01', `Add,${JANUARY[0]}`);

    const files = { '2025-02.csv': file(HEADER, JANUARY), '2025-03.csv': changed('Term,A1,,,,') };

    expect((await sim.import(files, on('name'))).error).toContain(
      'is the whole roster, and 2025-03.csv has only changes',
    );
  });
});

describe('a roster that came as FHIR', () => {
  const patients = ['a', 'b', 'c'].map((id) => person(id));
  const rows = 'Action,Member ID,Term Date\nTerm,M-a,2025-01-31\nAdd,M-b,\nAdd,M-c,\n';

  test('is changed by person with --id-system, and keeps what its entries say', async () => {
    using sim = simulation();
    const risk = '{"url":"https://plan.example/risk","valueDecimal":1.50}';
    const text = ndjson([...patients, group('r', [member('a', { extension: ['RISK'] }), 'b'], { name: 'Kept' })]);
    await sim.import(text.replace('"RISK"', risk), { asOf: '2025-01' });

    const result = await sim.import(rows, changesOn('2025-02', { idSystem: MEMBER_IDS }));

    expect(result).toMatchObject({ issues: [], groups: [{ people: { joined: 1, left: 1 } }] });
    expect(await sim.get('Group/r')).toContain(risk);
    expect(JSON.parse(await sim.get('Group/r'))).toMatchObject({ name: 'Kept', member: { length: 3 } });
  });

  test('finds a merged member under either id', async () => {
    using sim = simulation();
    const replaced = person('old', { link: [{ type: 'replaced-by', other: { reference: 'Patient/a' } }] });
    await sim.load([...patients, replaced, group('r', ['old', 'b'])], { asOf: '2025-01' });

    const result = await sim.import(rows, changesOn('2025-02', { idSystem: MEMBER_IDS }));

    expect(result).toMatchObject({ issues: [], groups: [{ people: { joined: 1, left: 1 } }] });
  });

  test.each([
    ['with no id system', group('r', ['a', 'b']), undefined],
    ['with another id system', group('r', ['a', 'b']), 'https://other.example'],
    ['whose members are contained', containing('r', patients), MEMBER_IDS],
  ])('%s is refused before anything is stored', async (_, roster, idSystem) => {
    using sim = simulation();
    await sim.load([...patients, roster]);

    const result = await sim.import(rows, changesOn(undefined, { idSystem }));

    expect(result).toMatchObject({ error: expect.stringContaining('add them a second time'), counts: { created: 0 } });
  });
});

describe('order', () => {
  test.each([
    ['dated', '2025-02', '2025-03'],
    ['undated', undefined, undefined],
  ])('in a %s roster a file that comes twice changes nothing, unless it is meant to', async (_, first, second) => {
    using sim = simulation();
    await full(sim, first && '2025-01', JANUARY);
    await change(sim, first, 'Term,A1,,,,');
    await change(sim, second, 'Add,A1,,,,');

    const again = await change(sim, first, 'Term,A1,,,,');
    const before = await idsOn(sim);
    await sim.import(changed('Term,A1,,,,'), changesOn(second, { applyAgain: true }));

    expect(again).toMatchObject({ status: 'completed', groups: [], issues: [{ rule: 'change-repeat' }] });
    expect(before).toBe('A1 B2 C3');
    expect(await idsOn(sim)).toBe('B2 C3');
  });

  test.each(['2025-02', undefined])('a revert, or a deletion, makes the file as of %s new again', async (day) => {
    using sim = simulation();
    await full(sim, day && '2025-01', JANUARY);
    await change(sim, day, 'Add,D4,,,,');
    await sim.request('POST', 'Group/r/$revert?to=1', '', { prefer: 'respond-async' });
    await sim.drain();
    const reverted = await idsOn(sim);

    const again = await change(sim, day, 'Add,D4,,,,');
    await sim.request('DELETE', 'Group/r');
    await change(sim, day, 'Add,D4,,,,');

    expect(reverted).toBe('A1 B2 C3');
    expect(again).toMatchObject({ issues: [], groups: [{ people: { joined: 1 } }] });
    expect(await idsOn(sim)).toBe('D4');
  });

  test('an older file fails and stores nothing, and the next one warns of the hole', async () => {
    using sim = simulation();
    await full(sim, '2025-02', JANUARY);

    const older = await sim.import({ 'old.csv': changed('Add,D4,,,,') }, changesOn('2025-01-20'));
    const next = await change(sim, '2025-02-02', 'Add,E5,,,,');
    const third = await change(sim, '2025-02-03', 'Add,F6,,,,');

    expect(older).toMatchObject({
      error: expect.stringMatching(/is older than.*--as-of 2025-02-01$/),
      counts: { created: 0 },
    });
    expect(next.issues).toMatchObject([{ rule: 'change-order', message: expect.stringContaining('old.csv') }]);
    expect(rulesOf(third)).toEqual([]);
  });

  test("one job's files apply by their days, and a dry run and the guard see them together", async () => {
    using sim = simulation();
    await full(sim, '2025-01', JANUARY);
    const files = {
      '2025-01-03.csv': changed('Add,A1,,,,', 'Term,C3,,,,'),
      '2025-01-02.csv': changed('Term,A1,,,,', 'Term,B2,,,,'),
    };

    const preview = await sim.import(files, changesOn('name', { dryRun: true }));
    const guarded = await sim.import(files, changesOn('name', { maxDrop: 50 }));
    const result = await sim.import(files, changesOn('name'));

    expect(preview.groups).toMatchObject([{ people: { joined: 0, left: 2 } }]);
    expect(guarded.error).toContain('would lose 2 of its 3 people');
    expect(result.groups).toMatchObject([{ version: '3' }, { version: '2' }]);
    expect(await idsOn(sim, '2025-01-02')).toBe('C3');
    expect(await idsOn(sim, '2025-01-03')).toBe('A1');
    expect(await sim.events()).toHaveLength(3);
  });

  test('changes and edits apply in the order in which they were accepted', async () => {
    for (const seed of [1, 2, 3, 4]) {
      using sim = simulation({ seed });
      await full(sim, undefined, JANUARY);
      const [entry] = JSON.parse(await sim.get('Group/r')).member;
      const edit = (operation: string) =>
        sim.request('POST', `Group/r/$${operation}`, group('r', [entry]), { prefer: 'respond-async' });

      await edit('remove');
      const job = await sim.admit(changed('Change,A1,,,,', 'Term,B2,,,,'), changesOn(undefined));
      await sim.admit(changed('Term,A1,,,,'), changesOn(undefined));
      await edit('add');
      await sim.drain();
      await sim.pass(60_000);

      expect(rulesOf(await sim.report(job))).toEqual(['change-member']);
      expect(await idsOn(sim)).toBe('A1 C3');
      expect(await versionOf(sim)).toBe(5);
    }
  });

  test('changes do not go ahead of a job that has stopped', async () => {
    using sim = simulation();
    await full(sim, '2025-01', JANUARY);
    const stopped = await sim.admit(changed('Add,D4,,,,'), changesOn('2025-02'));
    await runUntil(sim, stopped, 'load');
    await stop(sim, take(sim, stopped));

    const refused = await change(sim, '2025-03', 'Term,D4,,,,');
    await resumeJob(sim.platform, stopped);
    const second = await change(sim, '2025-03', 'Term,D4,,,,');

    expect(refused.error).toContain(`rosterline resume ${stopped}`);
    expect(second).toMatchObject({ issues: [], groups: [{ version: '3', people: { left: 1 } }] });
  });

  test.each(['2025-02', undefined])('a full file as of %s does not pass stopped changes in silence', async (day) => {
    using sim = simulation();
    await full(sim, day && '2025-01', JANUARY);
    const stopped = await sim.admit(changed('Term,A1,,,,'), changesOn(day));
    await runUntil(sim, stopped, 'roster');
    await stop(sim, take(sim, stopped));

    const later = await full(sim, day, JANUARY);
    await resumeJob(sim.platform, stopped);
    await sim.drain();

    expect(rulesOf(later)).toEqual(['change-order']);
    expect((await sim.report(stopped)).error).toContain('were not applied');
    expect(await idsOn(sim)).toBe('A1 B2 C3');
  });

  test('a job that has been given up holds nothing back', async () => {
    using sim = simulation();
    await full(sim, undefined, JANUARY);
    const stopped = await sim.admit({ 'lost.csv': changed('Add,D4,,,,') }, changesOn(undefined));
    await stop(sim, take(sim, stopped));
    await cancelJob(sim.platform, stopped);

    expect(await change(sim, undefined, 'Term,A1,,,,')).toMatchObject({
      status: 'completed',
      issues: [{ rule: 'change-order' }],
    });
  });

  test('a commit that dies at any point, with an edit before its next try, applies once and loses nothing', async () => {
    for (let point = 0, hasDied = true; hasDied; point += 7) {
      using sim = simulation();
      await full(sim, undefined, JANUARY);
      const job = await sim.admit(changed('Change,D4,,,,', 'Term,A1,,,,'), changesOn(undefined));
      await runUntil(sim, job, 'roster');
      const delivery = take(sim, job);
      const [platform, life] = dyingAt(sim.platform, point);

      await STAGES.finalize(platform, delivery).catch(() => undefined);
      hasDied = life.dead;
      await sim.request('POST', 'Group/r/$add', group('r', ['x']), { prefer: 'respond-async' });
      sim.waiting.push({ ...delivery, attempt: 2 });
      await sim.drain();

      expect(await sim.report(job)).toMatchObject({
        groups: [{ version: '2', people: { joined: 1, left: 1 } }],
        issues: [{ rule: 'change-member' }],
      });
      expect(JSON.parse(await sim.get('Group/r'))).toMatchObject({ meta: { versionId: '3' }, member: { length: 4 } });
    }
  });
});

describe('reconciliation', () => {
  test('says where a full file disagrees with the changes, on its own day, and only once', async () => {
    using sim = simulation();
    await full(sim, '2025-01', [...JANUARY, 'D4,,,,', 'E5,,,,']);
    await change(sim, '2025-01-15', 'Term,A1,,,,2025-06-30', 'Term,E5,,,,2025-01-31', 'Add,F6,,,,');
    const rows = [JANUARY[0], `B2,HMO,${TWO},2025-01-01,`, JANUARY[2], 'D4,,,,', 'G7,,,,'];

    const preview = await sim.import(file(HEADER, rows), on('2025-02', { dryRun: true }));
    const { reconciliation } = await full(sim, '2025-02', rows);
    const next = await full(sim, '2025-03', JANUARY);

    expect(reconciliation).toMatchObject({
      agrees: false,
      since: '2',
      until: '3',
      onlyInFile: 1,
      onlyInChanges: 1,
      otherEnd: 1,
      otherProvider: 1,
      members: [
        { memberId: 'A1', differs: 'otherEnd', inChanges: { end: '2025-06-30' } },
        { memberId: 'B2', differs: 'otherProvider', inFile: { providerId: TWO }, inChanges: { providerId: ONE } },
        { memberId: 'F6', differs: 'onlyInChanges' },
        { memberId: 'G7', differs: 'onlyInFile' },
      ],
    });
    expect(preview.reconciliation).toEqual(reconciliation);
    expect(next.reconciliation).toBeUndefined();
  });
});
