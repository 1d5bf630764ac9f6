import { hash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { expect, test } from 'vitest';
import { readCurrentGroup } from '../../../shared/rosters/versions/versions.ts';
import { STAGES } from '../../../shared/stages/all.ts';
import { counts, group, member, ndjson, patient, times } from '../../support/data/resources.ts';
import { dyingAt } from '../../support/dying.ts';
import { bySuite } from '../../support/scale.ts';
import { simulation } from '../../support/simulation.ts';

/** Long displays make five stretches of a few thousand members. */
const display = 'x'.repeat(4000);
const entry = (n, rest) => {
  const one = member(`m${n}`, { provider: `p${n % 7}`, coverage: `c${n}`, ...rest });
  return { ...one, entity: { ...one.entity, display } };
};
const members = times(4500, (n) => entry(n));
const lineOf = (list) => `\ufeff ${JSON.stringify({ member: list, ...group('big') })} \r\n`;

/** A window that holds the whole line checks it in one task. Smaller ones share it out. */
async function bothWays(text, options) {
  const results = [];
  for (const windowSize of [2 ** 25, 2 ** 21]) {
    using sim = simulation({ seed: 1, duplicates: 0.3, lanes: 3 });
    const id = await sim.admit(text, { ...options, windowSize });
    await sim.drain();
    const { counts, issues, groups } = await sim.report(id);
    // These two are random.
    const { blob, entry: _, ...version } = (await readCurrentGroup(sim.platform.table, 'big')) ?? {};
    const files = await Promise.all(
      sim
        .files('.')
        .filter((file) => /store\/|rejected/.test(file.slice(sim.folder.length)))
        .map(digest),
    );
    results.push({ tasks: (await sim.job(id)).tasks.members, counts, issues, groups, version, files: files.sort() });
  }
  const [{ tasks: none, ...alone }, { tasks, ...shared }] = results;
  expect([none, tasks]).toEqual([0, 5]);
  expect(shared).toEqual(alone);
  return shared;
}

const digest = async (file) => hash('sha256', await readFile(file));

test('a Group that is shared out is stored byte for byte as one that is not', async () => {
  const scored = { ...entry(1), extension: [{ url: 'urn:x:score', valueDecimal: 1.5 }] };
  const named = { entity: { identifier: { system: 'urn:x:mbi', value: '1' } } };
  const list = [...members.with(3000, entry(3000, { inactive: true })), members[0], scored, named];
  const known = { ...patient('known'), identifier: [named.entity.identifier] };

  const { groups, version, files } = await bothWays(
    lineOf(list).replace(':1.5}', ':1.50}') + ndjson([known, patient('m9')]),
  );

  expect(groups).toMatchObject([{ added: 4502, unresolved: 4500 }]);
  expect(version.people).toMatchObject({ count: 4500, unresolved: 4500 });
  expect(files).toHaveLength(3);
});

test('its faults are named by their index in the whole Group, and it is kept as rejected', async () => {
  const wrong = (at) => at === 5 || at % 100 === 99;
  const list = members.map((one, at) => (wrong(at) ? { ...one, period: { start: 'soon' } } : one));

  const result = await bothWays(lineOf(list.with(1500, { ...members[1500], rank: 1 })), { keepRejected: true });

  expect(result.counts).toEqual(counts({ rejected: 1 }));
  const named = result.issues.map(({ message }) => /member\[\d+\]\.\w+/.exec(message)[0]);
  expect(named).toEqual(expect.arrayContaining(['member[5].period', 'member[1500].rank', 'member[1799].period']));
  expect(result.files).toHaveLength(1);
});

test('with a fault allowed in every stretch, all its members are stored', async () => {
  const list = members.map((one) => ({ ...one, rank: 1 }));

  const { groups } = await bothWays(lineOf(list), { allow: ['unknown-element'], maxDrop: 10 });

  expect(groups).toMatchObject([{ added: 4500 }]);
});

const crashingStretches = bySuite({ usual: 1, slow: 5 });
test(`a crash at each step of ${crashingStretches} of 5 stretches loses no member`, async () => {
  using sim = simulation();
  const id = await sim.admit(lineOf(members), { windowSize: 2 ** 21 });
  await sim.drain(({ message }) => message.phase !== 'members');

  expect(sim.waiting).toHaveLength(5);

  let crashes = 0;
  for (const delivery of sim.waiting.splice(-crashingStretches)) {
    for (let point = 0, crashed = true; crashed; point++) {
      const [dying, life] = dyingAt(sim.platform, point);
      await STAGES.window(dying, { ...delivery, attempt: 2 }).catch(() => crashes++);
      crashed = life.dead;
    }
  }
  await sim.drain();

  expect((await sim.report(id)).groups).toMatchObject([{ added: 4500 }]);
  expect(JSON.parse(await sim.get('Group/big')).member).toEqual(members);
  expect(crashes).toBeGreaterThan(20 * crashingStretches);
});

test.each([
  ['first', (items) => `${' '.repeat(2 ** 22)},${items}`],
  ['last', (items) => `${items}${' '.repeat(2 ** 22)},`],
])('nothing between the commas, as a %s stretch of its own, rejects it', async (_, around) => {
  using sim = simulation();
  const line = JSON.stringify(group('big', ['a'])).replace(/(?<=\[).*(?=\])/, around);

  const report = await sim.import(line, { allow: ['empty-value'] });

  expect(report.counts).toEqual(counts({ rejected: 1 }));
  expect(report.issues[0].message).toMatch(/^Group.member\[[01]\] cannot be read/);
});
