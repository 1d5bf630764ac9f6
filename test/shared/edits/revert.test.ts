import { expect, test } from 'vitest';
import { choicesKey, storedChoices } from '../../../shared/imports/sheets/choices.ts';
import { resumeJob } from '../../../shared/jobs/resume.ts';
import { readCalendar } from '../../../shared/rosters/calendar/calendar.ts';
import { readCurrentGroup } from '../../../shared/rosters/versions/versions.ts';
import { group, ndjson, observation, patient } from '../../support/data/resources.ts';
import { dyingAt } from '../../support/dying.ts';
import { simulation } from '../../support/simulation.ts';
import { deliver, runUntil, stop, take } from '../jobs/steps.ts';

const ASYNC = { prefer: 'respond-async' };
const RIGHT = 'Member ID,Last Name\nA1,Ash\n';
const WRONG = 'Member ID,Last Name,Gender,PCP,Plan\nZ9,Zed,M,Dr Zane,Gold\n';

const sheet = (sim, text, options) => sim.import({ 'list.csv': text }, { roster: 'r', ...options });
const roster = (sim, ids, options) => sim.load([...ids.map((id) => patient(id)), group('r', ids)], options);
const start = (sim, query, headers) => sim.request('POST', `Group/r/$revert?${query}`, '', { ...ASYNC, ...headers });

/** The values of each parameter of the answer, or the refusal. */
async function answerTo(sim, accepted) {
  const [{ resource, response }] = (await sim.read(accepted.headers['content-location'])).json.entry;
  if (!resource) return { status: response.status, refusal: response.outcome.issue[0].diagnostics };
  const answer = {};
  for (const { name, part, ...value } of resource.parameter) {
    if (part) answer[name] = Object.fromEntries(part.map((one) => [one.name, one.valueInteger]));
    else answer[name] = [...(answer[name] ?? []), ...Object.values(value)];
  }
  return answer;
}

async function revert(sim, query, headers) {
  const accepted = await start(sim, query, headers);
  await sim.drain();
  return answerTo(sim, accepted);
}

async function members(sim) {
  const { json } = await sim.read('Group/r');
  return json.member.map(({ entity }) => entity.reference.split('/')[1]).join(' ');
}

async function days(sim) {
  const { table } = sim.platform;
  const calendar = await readCalendar(table, 'r', await readCurrentGroup(table, 'r'));
  return calendar.map(({ day }) => day.slice(5, 7)).join(' ');
}

const statusOf = async (sim, key) => (await sim.read(key)).status;

test('a wrong spreadsheet leaves no members, columns or records, and the right one then changes nobody', async () => {
  using sim = simulation();
  await sheet(sim, RIGHT);
  await sheet(sim, WRONG);

  const answer = await revert(sim, 'to=1');
  const again = await sheet(sim, RIGHT);

  expect(answer).toMatchObject({ version: [3], joined: [1], left: [1], undoneVersion: [2] });
  expect(answer.deleted).toEqual({ Patient: 1, Practitioner: 1, Coverage: 1 });
  expect(again).toMatchObject({ status: 'completed', groups: [], counts: { created: 0, updated: 0 } });
  expect((await sim.events()).at(-1)).toMatchObject({ version: 3, people: { joined: 1, left: 1 } });
});

test('a spreadsheet that is admitted while the revert waits is read with the restored columns', async () => {
  using sim = simulation();
  await sheet(sim, RIGHT);
  await sheet(sim, WRONG);
  await start(sim, 'to=1');
  const id = await sim.admit({ 'list.csv': RIGHT }, { roster: 'r' });

  await runUntil(sim, id, 'none');
  await sim.pass(1000);

  expect(await sim.report(id)).toMatchObject({ status: 'completed', groups: [] });
});

test('a Patient stays who was there before, was written since, or is on another roster', async () => {
  using sim = simulation();
  await sim.load([patient('before')]);
  await roster(sim, ['a']);
  await roster(sim, ['a', 'before', 'written', 'shared', 'wrong']);
  await sim.load([{ ...patient('written'), active: true }, group('other', ['shared'])]);

  const { deleted } = await revert(sim, 'to=1');

  expect(deleted).toEqual({ Patient: 1 });
  expect(await statusOf(sim, 'Patient/wrong')).toBe(410);
});

test('an entry goes on meaning whom it meant, though the wrong file has given its identifier to another', async () => {
  using sim = simulation();
  const identifier = { system: 'urn:ids', value: '1' };
  const byIdentifier = { ...group('r'), member: [{ entity: { identifier } }] };
  await sim.load([{ ...patient('a'), identifier: [identifier] }, byIdentifier]);
  await sim.load([patient('a'), { ...patient('b'), identifier: [identifier] }, group('r', ['c']), patient('c')]);
  const get = await sim.client('reader', ['r']);

  await revert(sim, 'to=1');

  expect({ a: (await get('Patient/a')).status, b: (await get('Patient/b')).status }).toEqual({ a: 200, b: 403 });
});

test('the calendar goes back, with the days that confirmed the version and the backfills since', async () => {
  using sim = simulation();
  await roster(sim, ['a'], { asOf: '2025-02' });
  await roster(sim, ['a'], { asOf: '2025-03' });
  await roster(sim, ['z'], { asOf: '2025-06' });
  await roster(sim, ['j'], { asOf: '2025-01' });
  await roster(sim, ['m'], { asOf: '2025-04' });

  const answer = await revert(sim, 'to=1');

  expect(answer).toMatchObject({ asOf: ['2025-03-01'], dayOut: ['2025-04-01', '2025-06-01'], deleted: { Patient: 2 } });
  expect(await days(sim)).toBe('01 02 03');
  expect((await roster(sim, ['m'], { asOf: '2025-04' })).groups).toMatchObject([{ version: '4' }]);
});

test('a roster that was undated is undated again, and forgets that names give its days', async () => {
  using sim = simulation();
  await roster(sim, ['a']);
  await sim.import({ 'list-2025-03.ndjson': ndjson([group('r', ['z'])]) }, { asOf: 'name' });

  await revert(sim, 'to=1');
  const next = await sim.import({ 'list-2025-01.ndjson': ndjson([group('r', ['b'])]) });

  expect(next.status).toBe('completed');
  expect(await days(sim)).toBe('');
});

test('a deleted Group comes back with its calendar', async () => {
  using sim = simulation();
  await roster(sim, ['a'], { asOf: '2025-02' });
  await sim.request('DELETE', 'Group/r');

  expect(await revert(sim, 'to=2')).toMatchObject({ refusal: expect.stringContaining('is its deletion') });
  expect(await revert(sim, 'to=1', { 'if-match': 'W/"2"' })).toMatchObject({ version: [3], joined: [1] });
  expect(await days(sim)).toBe('02');
});

test('a revert of a revert says to import the file again, and that brings its Patients back', async () => {
  using sim = simulation();
  await roster(sim, ['a'], { asOf: '2025-01' });
  await roster(sim, ['a', 'z'], { asOf: '2025-02' });
  await revert(sim, 'to=1');

  const answer = await revert(sim, 'to=2');
  await roster(sim, ['a', 'z'], { asOf: '2025-02' });

  expect(answer).toMatchObject({ dayBack: ['2025-02-01'], joined: [1] });
  expect(answer.note[0]).toContain('Import that file again');
  expect(await statusOf(sim, 'Patient/z')).toBe(200);
});

test('a wrong backfill is taken back by its day, however often it came, with no version', async () => {
  using sim = simulation();
  await roster(sim, ['a'], { asOf: '2025-01' });
  await roster(sim, ['b'], { asOf: '2025-02' });
  await roster(sim, ['z'], { asOf: '2025-01' });
  await roster(sim, ['z'], { asOf: '2025-01' });

  const answer = await revert(sim, 'day=2025-01');

  expect(answer).toMatchObject({ version: [2], dayOut: ['2025-01-01'], dayBack: ['2025-01-01'] });
  expect(answer.deleted).toEqual({ Patient: 1 });
  expect(await sim.events()).toHaveLength(2);
});

test('without a file that was dated too late, the last backfill is current, and the file can be one itself', async () => {
  using sim = simulation();
  await roster(sim, ['a'], { asOf: '2025-02' });
  await roster(sim, ['z'], { asOf: '2025-11' });
  await roster(sim, ['b'], { asOf: '2025-03' });

  await revert(sim, 'day=2025-11');
  const statusAfterRevert = await statusOf(sim, 'Patient/z');
  await roster(sim, ['z'], { asOf: '2025-01' });

  expect(await members(sim)).toBe('b');
  expect((await sim.events()).at(-1)).toMatchObject({ version: 3, asOf: '2025-03-01' });
  expect({ statusAfterRevert, status: await statusOf(sim, 'Patient/z') }).toEqual({
    statusAfterRevert: 410,
    status: 200,
  });
});

test('the same members under a wrong month are taken back, and a day with no file is refused', async () => {
  using sim = simulation();
  await roster(sim, ['a'], { asOf: '2025-02' });
  await roster(sim, ['a'], { asOf: '2025-11' });

  expect((await revert(sim, 'day=2025-05')).refusal).toContain('is for 2025-02-01');
  expect(await revert(sim, 'day=2025-11')).toMatchObject({ asOf: ['2025-02-01'], left: [0] });
  expect(await statusOf(sim, 'Patient/a')).toBe(200);
});

test('a dry run says what would be undone, and changes nothing', async () => {
  using sim = simulation();
  await roster(sim, ['a'], { asOf: '2025-01' });
  await roster(sim, ['z'], { asOf: '2025-02' });

  expect(await revert(sim, 'to=1&dryRun=true')).toMatchObject({ version: [3], left: [1], dayOut: ['2025-02-01'] });
  expect({ members: await members(sim), days: await days(sim) }).toEqual({ members: 'z', days: '01 02' });
});

test('a revert waits for an earlier import, and If-Match then refuses it', async () => {
  using sim = simulation();
  await roster(sim, ['a']);
  await roster(sim, ['z']);
  await sim.admit(ndjson([group('r', ['b'])]));

  expect(await revert(sim, 'to=1', { 'if-match': 'W/"2"' })).toMatchObject({ status: '412' });
});

test('where earlier columns were not kept, a roster keeps only what decides its ids', async () => {
  using sim = simulation();
  const { table } = sim.platform;
  await roster(sim, ['a']);
  await roster(sim, ['z']);
  const stored = { columns: { member: 'No', gender: 'Sex' }, idSystem: 'urn:ids', dateOrder: 'dmy', order: 2 };
  await table.put({ ...choicesKey('r'), data: stored });

  const { note } = await revert(sim, 'to=1');

  const { columns, idSystem, dateOrder } = await storedChoices(table, 'r');
  expect({ columns, idSystem, dateOrder }).toEqual({ columns: { member: 'No' }, idSystem: 'urn:ids' });
  expect(note[0]).toContain('were not kept');
});

test('a wrong job that had stopped does not bring its columns back when it is resumed', async () => {
  using sim = simulation();
  await sheet(sim, RIGHT);
  const id = await sim.admit({ 'list.csv': WRONG }, { roster: 'r' });
  await runUntil(sim, id, 'report');
  await stop(sim, take(sim, id));
  await revert(sim, 'to=1');

  expect(await resumeJob(sim.platform, id)).toBe(true);
  await sim.drain();

  expect((await sheet(sim, RIGHT)).status).toBe('completed');
});

test('a revert that is always out of time still gets through its steps', async () => {
  using sim = simulation();
  await roster(sim, ['a']);
  await roster(sim, ['a', 'shared', 'z']);
  await sim.load([group('other', ['shared'])]);
  const accepted = await start(sim, 'to=1');

  let runs = 0;
  for (; sim.waiting.length > 0 && runs < 20; runs++) {
    for (const delivery of sim.waiting.splice(0)) await deliver(sim, { ...delivery, deadline: 0 });
    await sim.sweep();
    sim.waiting.splice(0, Infinity, ...sim.waiting.filter(({ queue }) => queue !== 'deliver'));
  }

  expect(runs).toBeGreaterThan(3);
  expect(await answerTo(sim, accepted)).toMatchObject({ version: [3], deleted: { Patient: 1 } });
});

test('a revert that dies at any point does the same once it is tried again', async () => {
  using sim = simulation();
  await sheet(sim, RIGHT);
  let version = 1;
  for (let point = 0, hasDied = true; hasDied; point += 3) {
    await sheet(sim, WRONG);
    const accepted = await start(sim, `to=${version}`);
    const task = sim.waiting.pop();
    const [platform, life] = dyingAt(sim.platform, point);
    await deliver(sim, task, platform).catch(() => undefined);
    await deliver(sim, { ...task, attempt: 2 });
    await sim.drain();
    hasDied = life.dead;
    version += 2;

    const deleted = { Patient: 1, Practitioner: 1, Coverage: 1 };
    expect(await answerTo(sim, accepted), `point ${point}`).toMatchObject({ version: [version], left: [1], deleted });
    expect(await sim.events()).toHaveLength(version);
    expect((await storedChoices(sim.platform.table, 'r')).columns.gender).toBeUndefined();
  }
});

const months = (numbers, id) =>
  `Month,Member ID,Last Name\n${numbers.map((n) => `2025-0${n},${id},Name ${id}\n`).join('')}`;

test('the backfills of an undone job go with it, and later ones stay and are named', async () => {
  using sim = simulation();
  await sheet(sim, months([2, 3], 'A1'));
  await sheet(sim, months([2, 3, 4], 'Z9'));
  await sheet(sim, months([1], 'A1'));

  const answer = await revert(sim, 'to=1');

  expect(answer).toMatchObject({ dayBack: ['2025-02-01', '2025-03-01'], dayKept: ['2025-01-01'] });
  expect(answer.deleted).toEqual({ Patient: 1 });
});

test('without the newest of its files, a job keeps its other days and its --as-of name', async () => {
  using sim = simulation();
  const file = (id) => ndjson([group('r', [id])]);
  await sim.import({ '2025-01.ndjson': file('a'), '2025-02.ndjson': file('z') }, { asOf: 'name' });

  const { dayKept } = await revert(sim, 'day=2025-02');
  await sim.import({ '2025-03.ndjson': file('b') });

  const { text } = await sim.read('Group/r/$calendar?_format=ndjson');
  const versions = text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line).version);
  expect({ dayKept, days: await days(sim), versions }).toEqual({
    dayKept: ['2025-01-01'],
    days: '01 03',
    versions: ['2', '3'],
  });
});

test('a Patient stays whom a resource of another job is about', async () => {
  using sim = simulation();
  await roster(sim, ['a']);
  await sim.load([patient('x'), patient('y'), observation('wrong', 'y'), group('r', ['x', 'y'])]);
  await sim.load([patient('x'), observation('good', 'x')]);

  await revert(sim, 'to=1');

  expect({ x: await statusOf(sim, 'Patient/x'), y: await statusOf(sim, 'Patient/y') }).toEqual({ x: 200, y: 410 });
});

test.each(['to=0', 'day=2025-01'])(
  'a wrong first file is undone by %s, and the right one needs no flags',
  async (query) => {
    using sim = simulation();
    await sheet(sim, 'No,Last Name\nZ9,Zed\n', { asOf: '2025-01', column: ['member=No'] });

    const answer = await revert(sim, query);

    expect(answer).toMatchObject({ version: [2], groupDeleted: [true], left: [1], deleted: { Patient: 1 } });
    expect(await statusOf(sim, 'Group/r')).toBe(410);
    expect((await sheet(sim, RIGHT)).groups).toMatchObject([{ version: '3', added: 1 }]);
  },
);

test('the columns and records of a Group that is deleted already can be undone', async () => {
  using sim = simulation();
  await sheet(sim, 'No,Last Name\nZ9,Zed\n', { column: ['member=No'] });
  await sim.request('DELETE', 'Group/r');

  expect(await revert(sim, 'to=0')).toMatchObject({ version: [2], deleted: { Patient: 1 } });
  expect((await sheet(sim, RIGHT)).status).toBe('completed');
});
