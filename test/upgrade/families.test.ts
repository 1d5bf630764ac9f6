import { describe, expect, test } from 'vitest';
import { containing, group } from '../support/data/resources.ts';
import { allLines, allPages } from '../support/requester.ts';
import { openFixture } from './fixtures.ts';
import { family, SYSTEMS } from './scenarios/families.ts';

const changesOf = async (sim, id, query = '') =>
  (await allLines(sim.read, `Group/${id}/$changes?people=true${query}`)).map(
    ({ change, name, knownAs }) => `${name ?? knownAs} ${change}`,
  );

describe.each(['format-2-families-embedded', 'format-2-families-aws'])('%s took relatives for one', (name) => {
  test('the next file names just the one who has left', async () => {
    const { sim } = await openFixture(name);

    for (const [id, system] of Object.entries(SYSTEMS)) {
      const { groups } = await sim.load([containing(id, family(system).slice(0, 2))]);

      expect(groups, id).toMatchObject([{ added: 0, removed: 1, people: { joined: 0, left: 1 } }]);
      expect(await changesOf(sim, id), id).toEqual(['Cy Ash left']);
      expect(await changesOf(sim, id, '&since=1'), id).toEqual(['Cy Ash left']);
    }
  });

  test('the same file again corrects the size, and makes nobody join', async () => {
    const { sim } = await openFixture(name);

    for (const [id, system] of Object.entries(SYSTEMS)) {
      await sim.load([containing(id, family(system), { name: 'Second' })]);

      const [latest] = await allLines(sim.read, `Group/${id}/$versions`);
      expect(latest, id).toMatchObject({ version: '2', size: 3, lastChange: { added: 0, people: { joined: 0 } } });
      expect(await changesOf(sim, id), id).toEqual([]);
    }
  });

  test('an edit changes nobody else', async () => {
    const { sim } = await openFixture(name);

    for (const id of Object.keys(SYSTEMS)) {
      await sim.request('POST', `Group/${id}/$add`, group('x', ['new']));

      expect(await changesOf(sim, id), id).toEqual(['Patient/new joined']);
      expect((await allPages(sim.read, `Patient?_in=Group/${id}`)).resources[0].id).toBe(`${id}-ann`);
    }
  });
});
