import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { diffGroups } from '../../../shared/library/index.ts';
import { ATR, group, member, ndjson } from '../../support/data/resources.ts';
import { allLines } from '../../support/requester.ts';
import { bySuite } from '../../support/scale.ts';
import { simulation } from '../../support/simulation.ts';

const entity = fc.constantFrom(
  { reference: 'Patient/a' },
  { reference: 'Patient/a/_history/2' },
  { reference: 'Patient/b' },
  { identifier: { system: 'urn:x:mbi', value: '1' } },
  { identifier: { system: 'urn:x:mbi', value: '1' }, display: 'One' },
  { identifier: { system: 'urn:x:other', value: '1' } },
);
const maybe = (...values) => fc.constantFrom(undefined, ...values);
const entry = fc
  .record({
    entity,
    provider: maybe('p1', 'p2'),
    coverage: maybe('c1'),
    changeType: maybe('new', 'nochange'),
    period: maybe({ start: '2025' }, { start: '2026' }),
    inactive: maybe(undefined, false, true),
  })
  .map((parts) => JSON.parse(JSON.stringify(member('x', parts))));

/** Some entries stay, some flip `inactive`, some go and some come, and all are shuffled. */
const versions = fc.array(entry, { maxLength: 24, size: 'max' }).chain((before) =>
  fc
    .tuple(
      fc.subarray(before),
      fc.array(fc.nat(5), { minLength: 24, maxLength: 24 }),
      fc.array(entry, { maxLength: 6 }),
    )
    .map(([kept, dice, added]) => [
      ...kept.map((one, at) => (dice[at] === 0 ? { ...one, inactive: !one.inactive } : one)),
      ...added,
    ])
    .chain((after) => fc.shuffledSubarray(after, { minLength: after.length }))
    .map((after) => [before, after]),
);

const link = ({ extension = [] }, name) => extension.find(({ url }) => url === ATR + name)?.valueReference.reference;
const keyOf = (one) => {
  const { reference, identifier } = one.entity;
  return `${reference?.split('/_history')[0] ?? JSON.stringify(identifier)} ${link(one, 'ext-attributedProvider')} ${link(one, 'ext-coverageReference')}`;
};
const contentOf = (one) => `${keyOf(one)} ${JSON.stringify([one.period, one.inactive])}`;

/** The rules, read word for word. */
function naiveDiff(before, after) {
  const come = after.filter(({ inactive }) => !inactive);
  const take = (same) => {
    const at = come.findIndex(same);
    return at === -1 ? undefined : come.splice(at, 1)[0];
  };
  const gone = before.filter((was) => !was.inactive && !take((is) => contentOf(is) === contentOf(was)));
  const leftovers = [gone, come].map((entries) => entries.map(contentOf).sort());
  const kinds = gone.map((was) => `${take((is) => keyOf(is) === keyOf(was)) ? 'changed' : 'removed'} ${keyOf(was)}`);
  return { kinds: [...kinds, ...come.map((is) => `added ${keyOf(is)}`)].sort(), leftovers };
}

test('the diff is the naive one, in pages of any size and from the library', async () => {
  using sim = simulation();
  let run = 0;
  await fc.assert(
    fc.asyncProperty(versions, fc.integer({ min: 1, max: 30 }), async ([before, after], count) => {
      const id = `g${run++}`;
      await sim.import(ndjson([group(id, before)]));
      const report = await sim.import(ndjson([group(id, after, { name: 'second' })]));
      const changes = await allLines(sim.read, `Group/${id}/$changes?_count=${count}`);

      const expected = naiveDiff(before, after);
      const direct = diffGroups(group(id, before), group(id, after));
      for (const found of [changes, direct.changes]) {
        expect(found.map(({ change, member }) => `${change} ${keyOf(member)}`).sort()).toEqual(expected.kinds);
        const olds = found.flatMap(({ change, member, previous }) =>
          change === 'removed' ? member : (previous ?? []),
        );
        const news = found.flatMap(({ change, member }) => (change === 'removed' ? [] : member));
        expect([olds, news].map((entries) => entries.map(contentOf).sort())).toEqual(expected.leftovers);
      }
      const counted = (kind) => expected.kinds.filter((line) => line.startsWith(kind)).length;
      const counts = { added: counted('added'), removed: counted('removed'), changed: counted('changed') };
      expect(report.groups).toMatchObject([{ id, version: '2', ...counts }]);
      expect(direct).toMatchObject(counts);
    }),
    { seed: 20261220, numRuns: bySuite({ usual: 30, slow: 150 }) },
  );
});
