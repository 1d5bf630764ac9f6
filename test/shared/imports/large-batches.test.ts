import { expect, test } from 'vitest';
import { batchLimits } from '../../../shared/imports/plan/batch.ts';
import { readBatches, readLoggedKeys } from '../../../shared/resources/change-log.ts';
import { writeResources } from '../../../shared/resources/write.ts';
import { patient, times } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';

const MIB = 2 ** 20;

test.each([
  ['load', 10, 20_000, 5000, 8],
  ['load', 199_999, 20_000, 5000, 8],
  ['load', 200_000, 20_000, 10_000, 16],
  ['load', 700_000_000, 50_000, 20_000, 32],
  ['load', 700_000_000, 300, 300, 32],
  ['roster', 700_000_000, 20_000, 100, 8],
])(
  'a %s batch, of %i lines with a batch size of %i, has up to %i items and %i MiB',
  (kind, lines, size, items, mib) => {
    expect(batchLimits(kind, lines, size)).toEqual({ items, bytes: mib * MIB });
  },
);

test('a large batch is counted whole, and each change is in the log entry that its row names', async () => {
  using sim = simulation();
  const { platform } = sim;
  const change = (n, name) => ({ key: `Patient/p${n}`, body: Buffer.from(JSON.stringify(patient(`p${n}`, name))) });
  const write = (order, changes) => writeResources(platform, { order, stamp: true, dryRun: false }, changes);
  await write(
    1,
    times(3000, (n) => change(n, 'Before')),
  );
  const since = { updated: ++sim.clock.now, entry: 0 };

  const outcomes = await write(
    2,
    times(11_000, (n) => change(n, n < 1000 ? 'Before' : 'After')),
  );
  const tally = Object.entries(Object.groupBy(outcomes, String)).map(([outcome, all]) => [outcome, all.length]);
  expect(Object.fromEntries(tally)).toEqual({ unchanged: 1000, updated: 2000, created: 8000 });
  expect(JSON.parse(await sim.get('Patient/p999'))).toMatchObject(patient('p999', 'Before'));
  expect(JSON.parse(await sim.get('Patient/p1000'))).toMatchObject(patient('p1000', 'After'));

  const logged = [];
  for await (const batch of readBatches(platform.table, 'Patient', since, Number.POSITIVE_INFINITY)) {
    const keys = (await readLoggedKeys(platform, batch)).map(({ key }) => key);
    const rows = await platform.table.getMany(keys.map((pk) => ({ pk, sk: 'current' })));
    expect(keys.length).toBeLessThanOrEqual(5000);
    expect(new Set(rows.map(({ data }) => data.entry))).toEqual(new Set([batch.entry]));
    logged.push(...keys);
  }
  expect(logged.sort()).toEqual(times(10_000, (n) => `Patient/p${n + 1000}`).sort());
});
