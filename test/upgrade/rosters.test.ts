import { describe, expect, test } from 'vitest';
import { LEASE_MS } from '../../shared/platform/time-limits.ts';
import { byIdentifier, counts, group, person } from '../support/data/resources.ts';
import { pauseNextWriter, poller } from '../support/polling.ts';
import { allLines, allPages, keyOf } from '../support/requester.ts';
import { bySuite } from '../support/scale.ts';
import { openFixture, ROSTER_FIXTURES } from './fixtures.ts';

async function membersOf(sim, id: string): Promise<string[]> {
  const { resources } = await allPages(sim.read, `Patient?_in=Group/${id}`);
  return resources.map(({ identifier }) => identifier[0].value).sort();
}

/** Lines have gained these fields since the release. All else must be as it was, to the byte. */
function withoutNewFields(text: string): string {
  return text.replace(/,"(providerId|practice|practiceName)":"[^"]*"/g, '');
}

describe.each(bySuite({ usual: ['format-2-rosters-embedded'], slow: ROSTER_FIXTURES }))('%s', (name) => {
  test('members, changes, timelines and grants answer as in the release', async () => {
    const { sim, answers } = await openFixture(name);

    for (const { path, headers, status, text } of answers) {
      const answer = await sim.request('GET', path, '', headers);
      expect({ path, status: answer.status, text: withoutNewFields(answer.text) }).toEqual({ path, status, text });
    }
    expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([200, 403]));
  });

  test('the jobs that had not finished do, from whichever phase', async () => {
    const { sim, edit } = await openFixture(name);
    const expected = {
      'at-prepare': { roster: 'at-prepare', counts: counts({ created: 2 }), members: ['M-k'] },
      // A102's period has ended by the fixture's clock.
      'at-window': { roster: 'at-window', counts: counts({ created: 5 }), members: ['00104'] },
      'at-sort': { roster: 'at-sort', counts: counts({ created: 4 }), members: ['M-i', 'M-j'] },
      'at-guard': {
        roster: 'guarded',
        counts: counts({ created: 1, updated: 1 }),
        members: ['M-a', 'M-b', 'M-c', 'M-h'],
      },
      'at-load': { roster: 'at-load', counts: counts({ created: 4 }), members: ['M-f', 'M-g'] },
      'at-roster': { roster: 'at-roster', counts: counts({ created: 2 }), members: ['M-a', 'M-e'] },
    };

    await sim.drain();
    await sim.pass(60_000);

    for (const [job, { roster, ...wanted }] of Object.entries(expected)) {
      const report = await sim.report(job);
      const found = { status: report.status, counts: report.counts, members: await membersOf(sim, roster) };
      expect(found, job).toEqual({ status: 'completed', ...wanted });
    }
    expect((await sim.read(edit)).json.entry[0].response).toEqual({ status: '200', etag: 'W/"2"' });
    expect(await membersOf(sim, 'edited')).toEqual(['M-a', 'M-b', 'M-c']);
  });

  test('a job that stood before its guard is still stopped by it', async () => {
    const { sim } = await openFixture(name);

    await sim.drain();
    await sim.pass(60_000);

    expect(await sim.report('to-be-refused')).toMatchObject({
      status: 'failed',
      error: expect.stringContaining('max-drop'),
    });
    expect(await sim.get('Patient/never')).toBeUndefined();
    expect(await membersOf(sim, 'refused')).toEqual(['M-a', 'M-b', 'M-c', 'M-d']);
  });

  test('the same files again change nobody', async () => {
    const { sim, uploads } = await openFixture(name);
    await sim.drain();
    await sim.pass(60_000);
    const events = await sim.events();

    for (const { id, text, options } of uploads) {
      const report = await sim.import({ [id]: text }, options);
      const found = { status: report.status, counts: report.counts, groups: report.groups };
      expect(found, id).toEqual({
        status: 'completed',
        counts: counts({ unchanged: report.counts.lines }),
        groups: [],
      });
    }
    expect(await sim.events()).toEqual(events);
  });

  test('an Account is found by its patient with no sweep before', async () => {
    const { sim } = await openFixture(name);

    const { resources } = await allPages(sim.read, 'Account?patient=c');

    expect(resources.map(keyOf)).toEqual(['Account/of-a-and-c']);
  });

  test("the sweeper makes Accounts and made Coverages their members' data, as news to a chain of exports", async () => {
    const { sim, authorization } = await openFixture(name);
    const get = (url: string) => sim.request('GET', url, '', { authorization });
    const path = `Group/by-system/$export?_type=Account,Coverage&_since=${new Date(sim.clock.now - 1).toISOString()}`;

    await sim.pass(2000);

    const { resources } = await sim.export(path, get);
    const found = resources.map((resource) => resource.beneficiary?.identifier.value ?? keyOf(resource));
    expect(found.sort()).toEqual(['Account/of-a', 'M-a', 'M-b']);
    expect(resources.map(({ meta }) => meta.versionId)).toEqual(['1', '1', '1']);
  });

  test('an old Coverage whose identifier has moved is given to nobody', async () => {
    const { sim } = await openFixture(name);
    await sim.drain();
    await sim.load([person('a', { identifier: undefined }), person('heir', { identifier: person('a').identifier })]);

    await sim.pass(2000);

    expect((await sim.read('Coverage?patient=a,heir')).json.total).toBe(0);
    expect((await sim.read('Coverage?patient=b')).json.total).toBe(1);
  });

  test('the next version is compared with the people whom the release had found', async () => {
    const { sim } = await openFixture(name);
    await sim.drain();
    await sim.pass(60_000);

    await sim.load([group('renamed', ['b', byIdentifier('c'), 'e']), group('taken-in', ['a', 'd'])]);

    const changes = await allLines(sim.read, 'Group/renamed/$changes?people=true');
    expect(changes.map(({ change, name }) => `${name} ${change}`).sort()).toEqual(['Family d left', 'Family e joined']);
    expect(await allLines(sim.read, 'Group/taken-in/$changes?people=true')).toEqual([]);
  });
});

test('a poller that has given up on a slow sweeper still gets the old Account', async () => {
  const { sim } = await openFixture('format-2-rosters-embedded');
  // A token does not outlast the pause.
  const poll = poller(async (url: string) => (await sim.client('aco', ['by-system']))(url), 'Account');
  await poll();
  sim.clock.now += 10;
  async function pause(): Promise<void> {
    sim.clock.now += LEASE_MS + 1000;
    await poll();
  }
  pauseNextWriter(sim, pause, 'changes/revealed');

  await expect(sim.sweep()).rejects.toThrow('more than 15 minutes');
  await sim.sweep();
  sim.clock.now += 10;

  expect(await poll()).toEqual(['Account/of-a']);
});
