import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { counts, group, ndjson, patient } from '../../support/data/resources.ts';
import { bySuite } from '../../support/scale.ts';
import { simulation } from '../../support/simulation.ts';

const extension = [
  { url: 'http://azurehealthcareapis.com/data-extensions/deleted-state', valueString: 'soft-deleted' },
];
const metaOf = ({ month, version }) => ({
  lastUpdated: month && `2026-0${month}-01T00:00:00Z`,
  versionId: version && `${version}`,
  source: 'x',
});
const line = fc.record({
  id: fc.constantFrom('a', 'b'),
  month: fc.constantFrom(undefined, 1, 2, 3),
  version: fc.constantFrom(undefined, 2, 10),
  deleted: fc.constantFrom(false, false, false, true),
});

/** A deletion with no time cannot be compared, and ends all that came before it. */
function newest(lines) {
  const since = lines.slice(
    Math.max(
      lines.findLastIndex(({ deleted, month }) => deleted && !month),
      0,
    ),
  );
  return since.toSorted((a, b) => (a.month ?? 0) - (b.month ?? 0) || (a.version ?? 0) - (b.version ?? 0)).at(-1);
}

test('the newest line wins with --prefer-newest, and without it each newer loser is told, whatever the windows', async () => {
  const cases = [
    fc.array(line, { minLength: 2, maxLength: 14, size: 'max' }),
    fc.constantFrom(16, 60, 4096),
    fc.boolean(),
  ];
  let told = 0;
  const property = fc.asyncProperty(...cases, async (given, windowSize, preferNewest) => {
    using sim = simulation();
    const lines = given.map((one, at) => ({ ...one, at }));
    const resources = lines.map((one) => ({
      ...patient(one.id, `Line ${one.at}`),
      meta: { ...metaOf(one), ...(one.deleted && { extension }) },
    }));

    const { issues } = await sim.import(ndjson(resources), { windowSize, preferNewest });

    const newer = [];
    for (const [id, own] of Map.groupBy(lines, ({ id }) => id)) {
      const winner = preferNewest ? newest(own) : own.at(-1);
      expect(JSON.parse((await sim.get(`Patient/${id}`)) ?? '{}').name?.[0].family).toBe(
        winner.deleted ? undefined : `Line ${winner.at}`,
      );
      const isNewer = ({ month, version }) =>
        month && winner.month && month !== winner.month ? month > winner.month : version > winner.version;
      newer.push(...own.filter((one) => !preferNewest && isNewer(one)).map(({ at }) => at + 1));
    }
    told += newer.length;
    const warned = issues.filter(
      ({ rule, message }) => rule === 'older-version-won' && message.includes('--prefer-newest'),
    );
    expect(warned.map(({ line }) => line)).toEqual(newer.sort((a, b) => a - b));
  });

  const numRuns = bySuite({ usual: 24, slow: 80 });
  await fc.assert(property, { seed: 1, numRuns });

  expect(told).toBeGreaterThan(numRuns / 4);
});

test("Azure's marker deletes, though its line lacks required elements, and only with the scope to delete", async () => {
  using sim = simulation();
  await sim.load([patient('p'), group('g', ['p'])]);
  const marked = ['Patient/p', 'Group/g', 'Observation/o', 'Patient/'].map((key) => ({
    resourceType: key.split('/')[0],
    id: key.split('/')[1],
    meta: { versionId: 4, extension },
  }));

  const refused = await sim.import(
    ndjson(marked),
    {},
    { sender: { client: 'sender', scopes: [{ type: '*', permissions: 'cu' }], groups: 'all' } },
  );
  const report = await sim.load(marked);

  expect([refused.counts, report.counts]).toEqual([
    counts({ rejected: 4 }),
    counts({ deleted: 2, unchanged: 1, rejected: 1 }),
  ]);
  expect((await sim.request('GET', 'Patient/p')).status).toBe(410);
});
