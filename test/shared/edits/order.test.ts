import { expect, test } from 'vitest';
import { group, ndjson, times } from '../../support/data/resources.ts';
import { bySuite } from '../../support/scale.ts';
import { simulation } from '../../support/simulation.ts';

const ASYNC = { prefer: 'respond-async' };
const edit = (sim, operation, id, headers) => sim.request('POST', `Group/g/$${operation}`, group('x', [id]), headers);
const listed = async (sim) =>
  JSON.parse(await sim.get('Group/g')).member.map(({ entity }) => entity.reference.slice(8));
const outcomeOf = async (sim, { headers }) =>
  (await sim.request('GET', headers['content-location'])).json.entry[0].response;

test.each(times(bySuite({ usual: 3, slow: 10 }), Number))(
  'accepted edits apply in their order, however their messages come (%i)',
  async (seed) => {
    using sim = simulation({ seed, lanes: 3, duplicates: 0.3 });
    await sim.load([group('g', ['a'])]);
    const accepted = [];

    for (const operation of ['add x', 'remove x', 'remove y', 'add y', 'add z', 'remove a'])
      accepted.push(await edit(sim, ...operation.split(' '), ASYNC));
    await sim.drain();

    expect(await listed(sim)).toEqual(['y', 'z']);
    const tags = await Promise.all(accepted.map(async (one) => (await outcomeOf(sim, one)).etag));
    expect(tags).toEqual([2, 3, 3, 4, 5, 6].map((version) => `W/"${version}"`));
  },
);

test('an edit that is answered at once waits for those accepted before it', async () => {
  using sim = simulation();
  await sim.load([group('g', ['a'])]);
  await edit(sim, 'add', 'x', ASYNC);
  sim.platform.sleep = () => sim.drain();

  const { status, json } = await edit(sim, 'remove', 'x');

  expect([status, json.member.length, await listed(sim)]).toEqual([200, 1, ['a']]);
});

test('an edit whose turn does not come in time keeps its place as a job', async () => {
  using sim = simulation();
  await sim.load([group('g', ['a'])]);
  await edit(sim, 'add', 'x', ASYNC);
  sim.platform.sleep = async () => {
    sim.clock.now += 1000;
  };

  const { status } = await edit(sim, 'remove', 'x');
  sim.waiting.reverse();
  await sim.drain();

  expect([status, await listed(sim)]).toEqual([202, ['a']]);
});

test.each([[['a', 'b']], [['a', 'c']]])(
  'an import of %j beats an edit that was accepted before it',
  async (members) => {
    using sim = simulation();
    await sim.load([group('g', ['a', 'b'])]);
    const accepted = await edit(sim, 'remove', 'a', ASYNC);

    await sim.load([group('g', members)]);
    await sim.drain();

    expect(await listed(sim)).toEqual(members);
    const { status, outcome } = await outcomeOf(sim, accepted);
    expect([status, outcome.issue[0].diagnostics]).toEqual(['409', expect.stringContaining('admitted later')]);
  },
);

test('a cancelled edit does not hold up the next', async () => {
  using sim = simulation();
  await sim.load([group('g', ['a'])]);
  await sim.request('DELETE', (await edit(sim, 'add', 'x', ASYNC)).headers['content-location']);

  const { status } = await edit(sim, 'add', 'y');
  await sim.drain();

  expect([status, await listed(sim)]).toEqual([200, ['a', 'y']]);
});

test('edits that come at once are each worked out once', async () => {
  using sim = simulation();
  await sim.import(ndjson([group('g', ['a'])]));
  const { blobs } = sim.platform;
  let written = 0;
  sim.platform.blobs = { ...blobs, write: (...call) => ++written && blobs.write(...call) };

  await Promise.all(times(20, (n) => edit(sim, 'add', `p${n}`)));

  expect([(await listed(sim)).length, written]).toEqual([21, 20]);
});
