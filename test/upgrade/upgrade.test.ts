import { describe, expect, test } from 'vitest';
import { indexOldResources } from '../../shared/migrations/term-index.ts';
import { readTemplate } from '../support/aws/template.ts';
import { counts, group, ndjson, subscription, times, withoutServerMeta } from '../support/data/resources.ts';
import { allLines, allPages, keyOf, readExport } from '../support/requester.ts';
import { startHook } from '../support/servers.ts';
import { FIXTURES, openFixture, ROSTER_FIXTURES } from './fixtures.ts';

describe.each(FIXTURES)('%s', (name) => {
  test.each(['as it is', 'tidied'])(
    '%s, reads, histories, diffs, searches and grants answer as in the release',
    async (how) => {
      const { sim, answers } = await openFixture(name);
      if (how === 'tidied') await sim.store.table.tidy?.();

      for (const { path, headers, status, text } of answers) {
        const answer = await sim.request('GET', path, '', headers);
        // Since format 2, a job tells its options too.
        const lacksOptions = path.startsWith('$jobs/') && name.startsWith('format-1');
        const released = lacksOptions ? answer.text.replace(/,"options":\{[^{}]*\}\}$/, '}') : answer.text;
        expect([path, answer.status, released]).toEqual([path, status, text]);
      }
      expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([200, 403, 410]));
    },
  );

  test('the jobs that had not finished do', async () => {
    const { sim, jobs } = await openFixture(name);
    const get = (url) => sim.request('GET', url);
    const observations = ['Observation/exact', 'Observation/of-a', 'Observation/of-c'];

    await sim.drain();

    expect(await sim.report('unfinished')).toMatchObject({ status: 'completed', counts: counts({ created: 7 }) });
    expect((await get(jobs.edit)).json.entry[0].response).toEqual({ status: '200', etag: 'W/"3"' });
    const exports = [jobs.finishedExport, jobs.export, jobs.rosterExport].map((url) => readExport(get, url));
    expect((await Promise.all(exports)).map(({ keys }) => keys)).toEqual([
      observations,
      [...observations, 'Practitioner/doctor'],
      ['Group/small', 'Patient/a', 'Patient/b', 'Practitioner/doctor'],
    ]);
  });

  test('the subscription gets every event that it was owed, under its number', async () => {
    const { sim, subscription: id } = await openFixture(name);
    const hook = await startHook();

    await sim.request('PUT', `Subscription/${id}`, subscription(hook.url));
    await sim.drain();

    const events = hook.events();
    expect(events.map((event) => Number(event['event-number']))).toEqual(times(11, (n) => n + 1));
    const versionsOf = (id) => events.flatMap(({ focus, version }) => (focus.endsWith(`/${id}`) ? version : [])).join();
    expect(['small', 'large', 'gone', 'late'].map(versionsOf)).toEqual(['1,2,3', '1,2,3', '1,2', '1']);
  });

  test('a roster that comes again makes no version and gains its people, and a diff across the upgrade is right', async () => {
    const { sim } = await openFixture(name);
    await sim.drain();
    const stored = async (key) => JSON.parse(withoutServerMeta(await sim.get(key)));
    const [identified, contained] = [await stored('Group/identified'), await stored('Group/contained')];
    const events = (await sim.events()).length;

    const again = await sim.load([identified, contained]);
    const members = (await allPages(sim.read, 'Patient?_in=Group/identified')).resources.map(keyOf).sort();
    expect([again.counts, (await sim.events()).length, members]).toEqual([
      counts({ unchanged: 2 }),
      events,
      ['Patient/a', 'Patient/b'],
    ]);

    const next = await sim.load([
      group('identified', ['b', 'c']),
      { ...contained, contained: [{ ...contained.contained[1], id: 'm0' }], member: contained.member.slice(0, 1) },
      group('large', ['one-of-many-1']),
    ]);
    expect(next.groups.map(({ added, removed, changed }) => [added, removed, changed])).toEqual([
      [1, 1, 0],
      [0, 1, 0],
      [0, 399, 0],
    ]);
    expect(await allLines(sim.read, 'Group/contained/$changes?people=true')).toMatchObject([
      { change: 'left', name: 'alder' },
    ]);
  });

  test("a search by identifier or patient, and a roster's data, need no sweep before them", async () => {
    const { sim } = await openFixture(name);

    expect((await sim.read('Patient?identifier=M-b')).json.total).toBe(1);
    expect((await sim.export('Group/small/$export')).keys).toEqual(['Observation/of-a', 'Patient/a', 'Patient/b']);
    expect((await sim.read('Observation?patient=c')).json.total).toBe(1);
  });

  test('searches and an export find everything, also after the sweeper, and importing it again changes nothing', async () => {
    const { sim } = await openFixture(name);
    const get = (url) => sim.request('GET', url);
    await sim.drain();
    await sim.pass(60 * 60 * 1000);

    const accepted = await get('$export');
    await sim.drain();
    const { resources, keys } = await readExport(get, accepted.headers['content-location']);
    const patients = (await allPages(get, 'Patient?_count=150')).resources.map(keyOf).sort();
    const texts = await Promise.all(resources.map((resource) => sim.get(keyOf(resource))));
    const again = await sim.import(ndjson(texts.map(withoutServerMeta)));

    expect(patients).toHaveLength(409);
    expect(keys.filter((key) => key.startsWith('Patient/'))).toEqual(patients);
    expect([again.counts, again.groups]).toEqual([counts({ unchanged: 419 }), []]);
  });
});

test.each(['format-1-embedded', 'format-1-aws'])(
  '%s: identifiers are found, wherever their indexing is cut off',
  async (name) => {
    const { sim } = await openFixture(name);
    const { table } = sim.platform;
    let tries = 0;
    for (let isDone = false; !isDone; tries++) {
      let left = tries;
      const cut = (write) => async (rows) => (left-- > 0 ? write(rows) : Promise.reject(new Error('cut off')));
      const platform = { ...sim.platform, table: { ...table, put: cut(table.put), putMany: cut(table.putMany) } };
      isDone = await indexOldResources(platform, 'Patient', () => true).catch(() => false);
    }

    const found = await sim.read('Patient?identifier=M-a,urn:x:member|M-one-of-many-399,M-gone');

    expect([tries > 3, found.json.entry.map(({ resource }) => resource.id)]).toEqual([true, ['a', 'one-of-many-399']]);
  },
);

test('the table, buckets and queues keep their logical ids, so that no upgrade replaces them', () => {
  const kept = Object.entries(readTemplate().Resources).filter(([, { Type }]) => /::(Bucket|Table|Queue)$/.test(Type));

  expect(kept.map(([id]) => id).sort()).toEqual([
    'RosterlineAccessLogs4EE2CC06',
    'RosterlineBucketC05B21A6',
    'RosterlinePipelinedeliverDeadLetters8F55FB18',
    'RosterlinePipelinedeliverQueue9A954D97',
    'RosterlinePipelinefinalizeDeadLettersBAD73559',
    'RosterlinePipelinefinalizeQueue56BF99DD',
    'RosterlinePipelineloadDeadLetters1A2C6835',
    'RosterlinePipelineloadQueueA8B63300',
    'RosterlinePipelineplanDeadLetters28A06FB5',
    'RosterlinePipelineplanQueueC34BE793',
    'RosterlinePipelinestartDeadLetters14340C72',
    'RosterlinePipelinestartQueue7B0158C3',
    'RosterlinePipelinewindowDeadLetters50C20AAC',
    'RosterlinePipelinewindowQueue9B496542',
    'RosterlineTable56524484',
  ]);
});

test.each([...FIXTURES, ...ROSTER_FIXTURES])('%s: the check finds no damage, or does not apply', async (name) => {
  const { sim } = await openFixture(name);

  const { status, json } = await sim.read('$check');

  if (name.endsWith('aws')) {
    expect(status).toBe(501);
    expect(json.issue[0].diagnostics).toContain('Only an embedded store');
  } else {
    expect(json.damaged).toEqual([]);
    expect(json.checked.groupVersions).toBeGreaterThan(5);
  }
});
