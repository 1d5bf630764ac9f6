import { afterAll, beforeAll, expect, test } from 'vitest';
import { logOf } from '../../../shared/resources/change-log.ts';
import { group, patient, subscription } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';

const IDS = ['a', 'b', 'c', 'd', 'e'];
const sim = simulation();

beforeAll(async () => {
  await sim.load(IDS.map((id) => patient(id)));
  await sim.load([group('g', ['a']), group('h'), group('i')]);
  await sim.load([group('g', ['a', 'b'])]);
  await sim.load([group('g', IDS)]);
});

afterAll(() => sim[Symbol.dispose]());

const idsOf = ({ json }) => json.entry.map(({ resource }) => resource.id);
const versionIdsOf = ({ json }) => json.entry.map(({ resource }) => resource.meta.versionId);
const linesOf = ({ text }) => text.trim().split('\n').map(JSON.parse);
const membersOf = (answer) => linesOf(answer).map(({ member }) => member.entity.reference.replace('Patient/', ''));
const versionsOf = (answer) => linesOf(answer).map(({ version }) => version);
const rostersOf = (answer) => linesOf(answer).map((line) => line.group);

function nextCursorOf({ json, headers }): string | null {
  const inBody = json?.next ?? json?.link?.find(({ relation }) => relation === 'next')?.url;
  const link = inBody ?? /<(.+)>/.exec(headers.link)?.[1];
  return link ? new URL(link).searchParams.get('_cursor') : null;
}

const BY_ID = 'Patient?_id=e,d,c,b,a&_count=2';
const CHANGES = 'Group/g/$changes?since=0&until=3&_count=2&_format=ndjson';
const MEMBERS = 'Group/g/$members?on=2026-01-01&version=3&_count=2&_format=ndjson';
const VERSIONS = 'Group/g/$versions?_count=1&_format=ndjson';
const ROSTERS = '$rosters?_count=1&_format=ndjson';

// Each cursor is one that a release gave for this store, and each page is what that release answered to it.
test.each([
  { path: BY_ID, cursor: '2', read: idsOf, page: ['c', 'b'], next: '4-0-0-0' },
  { path: BY_ID, cursor: '2-0-0-0', read: idsOf, page: ['c', 'b'], next: '4-0-0-0' },
  {
    path: `${BY_ID}&_lastUpdated=gt2000`,
    cursor: '2-0-0-1767225600080',
    read: idsOf,
    page: ['c', 'b'],
    next: '4-0-0-1767225600080',
  },
  { path: 'Patient?_in=Group/g&_count=2', cursor: '3-2', read: idsOf, page: ['b', 'd'], next: '3-4' },
  { path: 'Group?_count=1', cursor: '0-2-all%2F+h', read: idsOf, page: ['g'], next: '0-5-all/ g' },
  {
    path: 'Group?type=person&_count=1',
    cursor: '0-2-type%2Fperson+h',
    read: idsOf,
    page: ['g'],
    next: '0-5-type/person g',
  },
  { path: 'Group/g/_history?_count=1', cursor: '2', read: versionIdsOf, page: ['2'], next: '1' },
  { path: CHANGES, cursor: '0-0-2', read: membersOf, page: ['b', 'd'], next: '0-0-4-0' },
  { path: CHANGES, cursor: '0-0-2-0', read: membersOf, page: ['b', 'd'], next: '0-0-4-0' },
  { path: MEMBERS, cursor: '2', read: membersOf, page: ['b', 'd'], next: '4' },
  { path: VERSIONS, cursor: '2', read: versionsOf, page: ['2'], next: '1' },
  { path: ROSTERS, cursor: '0-2-all%2F+h', read: rostersOf, page: ['Group/g'], next: '0-5-all/ g' },
])('$path goes on from the released cursor $cursor', async ({ path, cursor, read, page, next }) => {
  const answer = await sim.read(`${path}&_cursor=${cursor}`);

  expect(read(answer)).toEqual(page);
  expect(nextCursorOf(answer)).toBe(next);
});

test('a poll goes on from a released cursor, with or without its horizon', async () => {
  const [{ data: batch }] = await sim.platform.table.query({ pk: logOf('Patient'), limit: 1 });
  const position = `${batch.updated}-${batch.entry}`;

  for (const cursor of [`${position}-2`, `${position}-2-${sim.clock.now}`]) {
    const answer = await sim.read(`Patient?_count=2&_cursor=${cursor}`);

    expect(idsOf(answer)).toEqual(['c', 'd']);
    expect(nextCursorOf(answer)).toBe(`${position}-4-${sim.clock.now}`);
  }
});

test("a client's Groups go on from a released cursor", async () => {
  const get = await sim.client('aco', ['g', 'h', 'i']);

  const answer = await get('Group?_count=1&_cursor=1');

  expect(idsOf(answer)).toEqual(['h']);
  expect(nextCursorOf(answer)).toBe('2');
});

test('the list of jobs goes on from a released cursor', async () => {
  const all = await sim.read('$jobs');

  const answer = await sim.read('$jobs?_count=2&_cursor=3');

  expect(answer.json.jobs).toEqual(all.json.jobs.slice(2));
  expect(nextCursorOf(answer)).toBe('1');
});

test('a search of Subscriptions goes on from a released cursor, which is an id', async () => {
  for (const path of ['a', 'b', 'c'])
    await sim.request('POST', 'Subscription', subscription(`http://127.0.0.1/${path}`));
  const [first, second] = idsOf(await sim.read('Subscription'));

  const answer = await sim.read(`Subscription?_count=1&_cursor=${first}`);

  expect(idsOf(answer)).toEqual([second]);
  expect(nextCursorOf(answer)).toBe(second);
});

test.each([
  'Patient?_count=2',
  BY_ID,
  'Patient?_in=Group/g',
  'Group/g/_history?_count=1',
  '$jobs?_count=2',
  CHANGES,
  MEMBERS,
  VERSIONS,
  'Group?_count=1',
  ROSTERS,
])('%s refuses a cursor that no link gave', async (path) => {
  for (const cursor of ['', 'x', '-1', '1-', '1.5', '1-2-', '1234567890123456']) {
    const { status, json } = await sim.read(`${path}&_cursor=${cursor}`);

    expect({ cursor, status, message: json?.issue?.[0].diagnostics }).toEqual({
      cursor,
      status: 400,
      message: '_cursor must be as a next link gave it.',
    });
  }
});
