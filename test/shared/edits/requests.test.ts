import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { ROUTES } from '../../../shared/api/routes.ts';
import { probeFinder } from '../../../shared/rosters/members/probes.ts';
import { group, member, ndjson, times } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';

const dated = times(3, (n) => member(`p${n}`, { period: { start: '2026-01-01', end: `2031-1${n}-28` } }));
const parameters = (...names) => ({
  resourceType: 'Parameters',
  parameter: names.map((name) => ({ name, resource: group('x', ['p0']) })),
});

test.each([
  [group('x', [{ period: { end: '' } }]), 'Group.member[0].period.end is empty'],
  [group('x', ['p0', { period: { end: '2031-1' } }]), 'Group.member[1].period.end is "2031-1", which is not a date'],
  [group('x', [{ extension: [{ valueDate: '2' }] }]), 'Group.member[0].extension[0].valueDate is "2"'],
  [group('x', [{ period: {} }]), 'Group.member[0].period is empty'],
  [group('x', [{ entity: null }]), 'Group.member[0].entity is empty'],
  [parameters('removals', 'removals'), 'The only parameter is "removals", once'],
  [parameters('removals', 'dryRun'), 'Found "removals", "dryRun"'],
  [parameters('additions'), 'Found "additions"'],
])('$remove refuses what it could only misread (%#)', async (body, reason) => {
  using sim = simulation();
  await sim.import(ndjson([group('g', dated)]));

  const { status, json } = await sim.request('POST', 'Group/g/$remove', body);

  expect([status, json.issue[0].diagnostics]).toEqual([400, expect.stringContaining(reason)]);
  expect(JSON.parse(await sim.get('Group/g')).member).toEqual(dated);
});

test('every route behind a token refuses a parameter that it does not know, and a second value for one', async () => {
  using sim = simulation();
  await sim.import(ndjson([group('g', dated)]));
  const ignoring = [];

  for (const { method, path } of ROUTES.filter(({ access }) => access !== 'public')) {
    // Only $revert has a dry run, and an edit that ignored one would do harm.
    const unknown = path.endsWith('$revert') ? 'preview' : 'dryRun';
    const url = `${path.replace(':type', 'Patient').replace(/:\w+/g, 'g')}?${unknown}=true`;
    const { status, text } = await sim.request(method, url, /\$(add|remove)/.test(url) ? group('x', ['p0']) : '');
    if (status !== 400 || !text.includes(unknown)) ignoring.push(`${method} ${url} ${status}`);
  }

  expect(ignoring).toEqual([]);
  expect(JSON.parse(await sim.get('Group/g')).meta.versionId).toBe('1');
  expect((await sim.request('GET', '$export?_since=2020&_since=2021')).status).toBe(400);
  expect((await sim.request('GET', 'Group/g?_format=csv')).status).toBe(406);
});

const moment = fc.constantFrom(
  ...['2031', '2031-05', '2031-05-09', '2031-05-10', '2031-05-09T23:30:00-01:00', '2031-05-10T00:30:00Z'],
  '2031-05-10T00:30:00.5Z',
);
const entry = fc.record(
  {
    entity: fc.record({ reference: fc.constantFrom('Patient/a', 'Patient/a/_history/2') }),
    period: fc.record({ start: moment, end: moment }, { requiredKeys: ['start'] }),
    extension: fc.array(fc.record({ url: fc.constantFrom('x', 'y'), valueDateTime: moment }), {
      minLength: 1,
      maxLength: 2,
    }),
    inactive: fc.boolean(),
  },
  { requiredKeys: ['entity'] },
);

test("one patient's many probes match just what each would match alone", async () => {
  let matched = 0;
  const property = fc.asyncProperty(
    fc.array(entry, { minLength: 30, maxLength: 40 }),
    entry,
    async (probes, stored) => {
      const alone = (await Promise.all(probes.map((probe) => probeFinder([probe])(stored)))).flat();
      const together = await probeFinder(probes)(stored);
      matched += alone.length;
      expect(together.map((probe) => probes.indexOf(probe)).sort()).toEqual(
        alone.map((probe) => probes.indexOf(probe)).sort(),
      );
    },
  );

  await fc.assert(property, { seed: 1, numRuns: 300 });

  expect(matched).toBeGreaterThan(300);
});

test("one patient's entries are not each tried against all of that patient's probes", async () => {
  let looks = 0;
  const day = (n) => new Date(Date.UTC(2000, 0, 1 + n)).toISOString().slice(0, 10);
  const entries = times(2000, (n) => member('p', { period: { start: day(n) } }));
  const watched = (one) => new Proxy(one, { get: (target, name) => ++looks && target[name] });
  const probesFor = probeFinder(entries.map(watched));

  for (const one of entries) expect(await probesFor(one)).toHaveLength(1);

  expect(looks).toBeLessThan(20 * entries.length);
});
