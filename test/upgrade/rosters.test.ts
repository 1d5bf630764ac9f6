import { describe, expect, test } from 'vitest';
import { byIdentifier, counts, group } from '../support/data/resources.ts';
import { allLines, allPages } from '../support/requester.ts';
import { openFixture, ROSTER_FIXTURES } from './fixtures.ts';

async function membersOf(sim, id: string): Promise<string[]> {
  const { resources } = await allPages(sim.read, `Patient?_in=Group/${id}`);
  return resources.map(({ identifier }) => identifier[0].value).sort();
}

describe.each(ROSTER_FIXTURES)('%s', (name) => {
  test('members, changes, timelines and grants answer as in the release', async () => {
    const { sim, answers } = await openFixture(name);

    for (const { path, headers, status, text } of answers) {
      const answer = await sim.request('GET', path, '', headers);
      expect({ path, status: answer.status, text: answer.text }).toEqual({ path, status, text });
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
