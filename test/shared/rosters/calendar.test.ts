import { describe, expect, test } from 'vitest';
import { resumeJob } from '../../../shared/jobs/resume.ts';
import { readCalendar, readSnapshot } from '../../../shared/rosters/calendar/calendar.ts';
import { openView, readEntries } from '../../../shared/rosters/members/view.ts';
import { readCurrentGroup } from '../../../shared/rosters/versions/versions.ts';
import { deletions, group, member, ndjson, observation, patient, times } from '../../support/data/resources.ts';
import { csv } from '../../support/data/sheets.ts';
import { dyingAt } from '../../support/dying.ts';
import { allLines, allPages } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';
import { deliver, runUntil, stop, take } from '../jobs/steps.ts';

const NOBODY = { joined: 0, left: 0, moved: 0, ended: 0 };
const until = (id, end) => member(id, { period: { end } });
const month = (sim, asOf, members, options) => sim.load([group('r', members)], { asOf, ...options });
const rulesOf = ({ issues }) => issues.map(({ rule }) => rule).filter((rule) => rule !== 'unresolved-member');
const sheet = (sim, asOf, ...rows) => sim.import(csv([['Member ID', 'Last Name'], ...rows]), { roster: 'r', asOf });

/** The ids in each day's snapshot. */
async function calendarIn({ platform }) {
  const current = await readCurrentGroup(platform.table, 'r');
  const days = {};
  for (const holder of await readCalendar(platform.table, 'r', current)) {
    const view = await openView(platform, await readSnapshot(platform.table, 'r', holder));
    const entries = await readEntries(view, await view.rows());
    const ids = entries.map(({ entity }) => entity.key.slice('Patient/'.length));
    days[holder.day] = ids.sort().join(' ');
  }
  return days;
}

async function familyNames(sim) {
  sim.clock.now += 10;
  const { resources } = await allPages(sim.read, 'Patient');
  return Object.fromEntries(resources.map(({ identifier, name }) => [identifier[0].value, name[0].family]));
}

describe('a backfill', () => {
  test('enters the calendar, and makes no version, no event and no grant', async () => {
    using sim = simulation();
    await sim.load([patient('a'), group('r', ['a'])], { asOf: '2025-02' });
    const client = await sim.client('aco', ['r']);

    const report = await sim.load([patient('b'), group('r', ['a', 'b'])], { asOf: '2025-01' });

    expect(report.groups).toEqual([
      { id: 'r', asOf: '2025-01-01', asOfSource: 'option', backfill: true, size: 2, unresolved: 0 },
    ]);
    expect(await calendarIn(sim)).toEqual({ '2025-01-01': 'a b', '2025-02-01': 'a' });
    expect((await sim.events()).map(({ asOf }) => asOf)).toEqual(['2025-02-01']);
    expect((await client('Patient/a')).status).toBe(200);
    expect((await client('Patient/b')).status).toBe(403);
  });

  test('adds the resources that are missing, and leaves those that a newer file wrote or deleted', async () => {
    using sim = simulation();
    await sim.load([patient('a', 'Older'), observation('gone', 'a'), group('r', ['a'])], { asOf: '2025-01' });
    // March says what January said, so nothing is written for it.
    await sim.load([patient('a', 'Older'), deletions('Observation/gone'), group('r', ['a'])], { asOf: '2025-03' });

    const lines = [patient('a', 'Between'), patient('b'), observation('gone', 'a'), group('r', ['a', 'b'])];
    const report = await sim.load(lines, { asOf: '2025-02' });

    expect(report.counts).toMatchObject({ created: 1, updated: 0, superseded: 3 });
    expect(await sim.get('Patient/a')).toContain('Older');
    expect(await sim.get('Observation/gone')).toBeUndefined();
  });

  test('of a spreadsheet corrects only those whom no later month lists', async () => {
    using sim = simulation();
    await sheet(sim, '2025-01', ['A', 'Ash'], ['B', 'Bel'], ['C', 'Col']);
    await sheet(sim, '2025-02', ['A', 'Ash'], ['C', 'Col']);
    await sheet(sim, '2025-03', ['A', 'Ash']);

    await sheet(sim, '2025-01', ['A', 'Ashe'], ['B', 'Bell'], ['C', 'Cole']);

    expect(await familyNames(sim)).toEqual({ A: 'Ash', B: 'Bell', C: 'Col' });
  });

  test("leaves the stored Patients alone when they come without their month's Group", async () => {
    using sim = simulation();
    await sim.load([patient('a', 'Newer'), group('r', ['a'])], { asOf: '2025-02' });

    await sim.load([patient('a', 'Older')], { asOf: '2025-01', roster: 'r' });

    expect(await sim.get('Patient/a')).toContain('Newer');
  });

  test('with an old layout leaves the remembered columns as they are', async () => {
    using sim = simulation();
    await sheet(sim, '2025-02', ['A', 'Ash']);
    await sim.import('Old Id,Surname\nA,Ash\n', {
      roster: 'r',
      asOf: '2025-01',
      column: ['member=Old Id', 'family=Surname'],
    });

    expect((await sheet(sim, '2025-03', ['A', 'Ash'])).error).toBeUndefined();
  });

  test('is previewed as one, and the preview stores nothing', async () => {
    using sim = simulation();
    await month(sim, '2025-02', ['a']);

    const preview = await month(sim, '2025-01', ['b'], { dryRun: true });

    expect(await calendarIn(sim)).toEqual({ '2025-02-01': 'a' });
    expect(preview.groups).toEqual((await month(sim, '2025-01', ['b'])).groups);
  });

  test('deletes no roster', async () => {
    using sim = simulation();
    await month(sim, '2025-02', ['a']);

    const report = await sim.load([deletions('Group/r')], { asOf: '2025-01' });

    expect(rulesOf(report)).toEqual(['roster-order']);
    expect(await sim.get('Group/r')).toContain('Patient/a');
  });
});

describe('the same members with a new day', () => {
  test('make no version, and a month between the two is then a backfill', async () => {
    using sim = simulation();
    await month(sim, '2025-01', ['a']);

    const march = await month(sim, '2025-03', ['a']);
    const february = await month(sim, '2025-02', ['b']);

    expect(march).toMatchObject({ groups: [], sameMembers: [{ id: 'r', asOf: '2025-03-01', asOfSource: 'option' }] });
    expect(february.groups[0].backfill).toBe(true);
    expect(await calendarIn(sim)).toEqual({ '2025-01-01': 'a', '2025-02-01': 'b', '2025-03-01': 'a' });
    expect(await sim.events()).toHaveLength(1);
  });

  test("make one if someone's end has passed, so that subscribers hear that they left", async () => {
    using sim = simulation();
    const members = ['a', 'b', until('c', '2025-02-01')];
    await month(sim, '2025-01', members);

    const onLastDay = await month(sim, '2025-02-01', members);
    const dayAfter = await month(sim, '2025-02-02', members);

    expect(onLastDay.groups).toEqual([]);
    expect(dayAfter.groups).toMatchObject([{ version: '2', removed: 0, people: { ...NOBODY, left: 1 } }]);
  });

  test('date an undated roster, whose next month is then judged against that day', async () => {
    using sim = simulation();
    const members = ['a', 'b', until('c', '2025-01-31'), until('d', '2024-06-30')];
    await month(sim, undefined, members);

    await month(sim, '2025-01', members);
    const [{ size }] = await allLines(sim.read, '$rosters');
    const february = await month(sim, '2025-02', members);

    expect(size).toBe(3);
    expect(february.groups).toMatchObject([{ version: '2', people: { ...NOBODY, left: 1 } }]);
    const changes = await allLines(sim.read, 'Group/r/$changes?people=true');
    expect(changes).toMatchObject([{ change: 'left', knownAs: 'Patient/c' }]);
  });
});

describe('a dated roster', () => {
  test('refuses a file with no day before anything is stored', async () => {
    using sim = simulation();
    await month(sim, '2025-01', ['a']);

    const report = await sim.load([patient('b'), group('r', ['b'])]);

    expect(report.error).toMatch(
      /^Group\/r is dated, and its latest day is 2025-01-01\..*--as-of.*Nothing was stored\.$/,
    );
    expect(await sim.get('Patient/b')).toBeUndefined();
  });

  test('keeps its day through an edit and a PUT', async () => {
    using sim = simulation();
    await month(sim, '2025-01', ['a']);
    await month(sim, '2025-02', ['a']);

    await sim.request('POST', 'Group/r/$add', group('x', ['b']));
    const afterAdd = await calendarIn(sim);
    await sim.request('PUT', 'Group/r', group('r', ['c']));

    expect(afterAdd).toEqual({ '2025-01-01': 'a', '2025-02-01': 'a b' });
    expect(await calendarIn(sim)).toEqual({ '2025-01-01': 'a', '2025-02-01': 'c' });
    expect((await sim.events()).map(({ asOf }) => asOf)).toEqual(['2025-01-01', '2025-02-01', '2025-02-01']);
  });

  test('begins undated after it has been deleted', async () => {
    using sim = simulation();
    await month(sim, '2025-02', ['a']);
    await sim.request('DELETE', 'Group/r');

    const report = await month(sim, undefined, ['b']);

    expect(report.groups).toMatchObject([{ version: '3', people: { ...NOBODY, joined: 1 } }]);
    expect(await calendarIn(sim)).toEqual({});
  });

  test('remembers to take its days from names, and refuses a name with none or with one far ahead', async () => {
    using sim = simulation();
    const file = (name, id) => ({ [name]: ndjson([group('r', [id])]) });
    await sim.import(file('r-2025-02.ndjson', 'b'), { asOf: 'name' });

    await sim.import(file('r-2025-01.ndjson', 'a'));
    const unnamed = await sim.import(file('latest.ndjson', 'c'));
    const ahead = await sim.import(file('r-2026-12.ndjson', 'd'));

    expect(await calendarIn(sim)).toEqual({ '2025-01-01': 'a', '2025-02-01': 'b' });
    expect(unnamed.error).toContain("takes its day from the file's name");
    expect(ahead.error).toContain('100 days');
  });

  test.each([
    ['a later day becomes the version', '2025-03', { '2025-02-01': 'b', '2025-03-01': 'a' }, []],
    ['an earlier day is a backfill', '2025-01', { '2025-01-01': 'a', '2025-02-01': 'b' }, []],
    ['the same day loses, and says so', '2025-02', { '2025-02-01': 'b' }, ['roster-order']],
  ])('takes a job that is resumed after a later one: %s', async (_, asOf, calendar, rules) => {
    using sim = simulation();
    const job = await sim.admit(ndjson([group('r', ['a'])]), { asOf, maxDrop: 100 });
    await runUntil(sim, job, 'roster');
    await stop(sim, take(sim, job));
    await month(sim, '2025-02', ['b']);

    await resumeJob(sim.platform, job);
    await sim.drain();

    expect(await calendarIn(sim)).toEqual(calendar);
    expect(rulesOf(await sim.report(job))).toEqual(rules);
  });

  test('ends with the same calendar, report and files wherever the task of a job of three months crashes', async () => {
    const filesOf = (year) =>
      Object.fromEntries(times(3, (n) => [`${year}-0${n + 1}.ndjson`, ndjson([group('r', [`m${year}-${n}`])])]));
    using sim = simulation();
    let year = 2000;
    for (let point = 0, crashed = true; crashed; point += 7) {
      year++;
      const job = await sim.admit(filesOf(year), { asOf: 'name', maxDrop: 100 });
      await runUntil(sim, job, 'roster');
      const delivery = take(sim, job);
      const [dying, life] = dyingAt(sim.platform, point);
      await deliver(sim, delivery, dying).catch(() => undefined);
      crashed = life.dead;
      sim.waiting.push({ ...delivery, attempt: 2 });
      await sim.drain();

      const { groups } = await sim.report(job);
      expect(groups.map(({ asOf, backfill }) => ({ asOf, backfill }))).toEqual([
        { asOf: `${year}-03-01`, backfill: false },
        { asOf: `${year}-02-01`, backfill: true },
        { asOf: `${year}-01-01`, backfill: true },
      ]);
    }
    await sim.pass(61 * 60 * 1000);

    const years = year - 2000;
    const ids = times(years, (n) => times(3, (index) => `m${2001 + n}-${index}`)).flat();
    expect(years).toBeGreaterThan(10);
    expect(Object.values(await calendarIn(sim))).toEqual(ids);
    expect(await sim.events()).toHaveLength(years);
    expect(sim.files('store/v1/Group')).toHaveLength(3 * years);
  });
});

describe('an undated roster', () => {
  test("says when a file's name looks older than the last one's", async () => {
    using sim = simulation();
    const file = (name, ...ids) => sim.import({ [name]: ndjson([group('r', ids)]) });
    await file('2025-02.ndjson', 'a', 'b');

    const older = await file('2025-01.ndjson', 'a');
    const newer = await file('2025-03.ndjson', 'a', 'c');

    expect(older.groups[0].version).toBe('2');
    expect(rulesOf(older)).toEqual(['roster-order']);
    expect(rulesOf(newer)).toEqual([]);
  });

  test('says when a month has lost to a later job', async () => {
    using sim = simulation();
    const job = await sim.admit(ndjson([group('r', ['a'])]));
    await runUntil(sim, job, 'roster');
    await stop(sim, take(sim, job));
    await month(sim, undefined, ['b']);

    await resumeJob(sim.platform, job);
    await sim.drain();

    expect(rulesOf(await sim.report(job))).toEqual(['roster-order']);
  });
});

describe('a large drop', () => {
  const four = ['a', 'b', 'c', 'd'];
  const ending = (...ids) => ids.map((id) => until(id, '2025-02-28'));

  test.each([
    ['half leave', ['a', 'b'], undefined, []],
    ['half leave and one ends', ['a', ...ending('b')], undefined, ['roster-drop']],
    ['most leave, as the guard allows', ['a'], 80, []],
    ['all end, which no guard counts', ending(...four), 0, ['roster-drop']],
  ])('is warned of or not where %s', async (_, members, maxDrop, rules) => {
    using sim = simulation();
    await month(sim, '2025-01', four);

    expect(rulesOf(await month(sim, '2025-02', members, { maxDrop }))).toEqual(rules);
  });

  test('stops a job that names every roster that tripped the guard', async () => {
    using sim = simulation();
    const rosters = (members) => times(25, (n) => group(`g${n}`, members));
    await sim.load(rosters(four));

    const { error, issues } = await sim.load(rosters(['a']), { maxDrop: 10, batchSize: 10 });

    const named = issues.map(({ message }) => /Group\/(g\d+) would lose 3 of its 4 people/.exec(message)?.[1]);
    expect(named).toEqual(times(25, (n) => `g${n}`));
    expect(error).toMatch(
      /^Group\/g0 would lose .* Group\/g19 would lose .* issues name 5 more\. Nothing was stored\.$/,
    );
  });
});
