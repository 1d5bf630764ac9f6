import { describe, expect, test } from 'vitest';
import { group, observation, patient } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';

const replaced = (id, by) => ({
  ...patient(id),
  link: [{ type: 'replaced-by', other: { reference: `Patient/${by}` } }],
});
const warningsOf = ({ issues }) => issues.filter(({ rule }) => rule === 'roster-order').map(({ message }) => message);
const file = (sim, asOf, ...lines) => sim.load(lines, { asOf });

describe('a late line', () => {
  test('is applied if it is of another roster, whose newest file this is', async () => {
    using sim = simulation();
    await file(sim, '2025-01', patient('b'), observation('o', 'b'), group('one', ['a']), group('two', ['b']));
    await file(sim, '2025-03', group('one', ['a', 'z']));

    const lines = [patient('b', 'Married'), observation('o', 'b', 'Height'), group('one', ['a']), group('two', ['b'])];
    const report = await file(sim, '2025-02', ...lines);

    expect(report.counts.updated).toBe(2);
    expect(warningsOf(report)).toEqual([]);
  });

  test('mends what a wrong file for its month wrote', async () => {
    using sim = simulation();
    await file(sim, '2025-02', replaced('a', 'b'), patient('b'), group('r', ['a', 'b']));
    await file(sim, '2025-03', patient('b'), group('r', ['b']));

    await file(sim, '2025-02', patient('a'), patient('b'), group('r', ['a', 'b']));

    expect(await sim.get('Patient/a')).not.toContain('replaced-by');
  });

  test('brings a merge that no other file has', async () => {
    using sim = simulation();
    await file(sim, '2025-01', patient('a'), group('r', ['a']));
    await file(sim, '2025-03', patient('n'), group('r', ['n']));

    await file(sim, '2025-02', replaced('a', 'n'), patient('n'), group('r', ['n']));

    for (const to of ['2025-02', '2025-03']) {
      const { text } = await sim.read(`Group/r/$changes?people=true&from=2025-01&to=${to}&_format=ndjson`);
      expect(text, to).toBe('');
    }
  });

  test('is left where a newer file may have spoken, and one warning counts them all', async () => {
    using sim = simulation();
    const practice = (name) => ({ resourceType: 'Organization', id: 'p', name });
    await sim.load([patient('undated')]);
    const january = [patient('listed'), observation('o', 'listed'), replaced('merged', 'listed'), practice('First')];
    await file(sim, '2025-01', ...january, group('r', ['listed']));
    await file(sim, '2025-03', patient('newer'), group('r', ['listed']));
    const patients = ['undated', 'listed', 'merged', 'newer'].map((id) => patient(id, 'Late'));
    const late = [...patients, observation('o', 'listed', 'Late'), practice('Late')];

    const report = await sim.load([...late, group('r', ['listed'])], { asOf: '2025-02', batchSize: 2 });

    expect(report.counts).toMatchObject({ updated: 0, superseded: 7 });
    expect(warningsOf(report)).toEqual([expect.stringContaining('6 left as stored')]);
    expect((await sim.load(late)).counts.updated).toBe(6);
  });
});

describe('the file that dates a roster', () => {
  const list = (id) => `Member ID,Last Name\n${id},Name\n`;

  test.each([
    { last: 'r-2025-06.csv', next: 'r-2025-01.csv', id: 'B', asOf: 'name', warnings: 1 },
    { last: 'r-2025-06-15.csv', next: 'r-2025-06-15.csv', id: 'B', asOf: '2025-06', warnings: 0 },
    { last: 'r.csv', next: 'r.csv', id: 'B', asOf: '2025-01', warnings: 1 },
    { last: 'r.csv', next: 'r.csv', id: 'B', asOf: '2026-05', warnings: 0 },
    { last: 'r.csv', next: 'r.csv', id: 'A', asOf: '2025-01', warnings: 0 },
  ])('warns if it looks older than the last one: %o', async ({ last, next, id, asOf, warnings }) => {
    using sim = simulation();
    sim.clock.now = Date.UTC(2026, 5, 10);
    await sim.import({ [last]: list('A') }, { roster: 'r' });

    const report = await sim.import({ [next]: list(id) }, { roster: 'r', asOf });

    expect(report.status).toBe('completed');
    expect(warningsOf(report)).toHaveLength(warnings);
  });
});
