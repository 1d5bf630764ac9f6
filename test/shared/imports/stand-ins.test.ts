import { expect, test } from 'vitest';
import { counts, patient } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';

const bundle = (family) => ({
  resourceType: 'Bundle',
  type: 'transaction',
  entry: [{ request: { method: 'POST', url: 'Patient' }, fullUrl: 'urn:uuid:1', resource: patient(undefined, family) }],
});
const CRUZ = bundle('de la "Cruz" ');

/** What the release of format 2 stored for that Bundle with no whitespace. */
const RELEASED_KEY = 'Patient/0dffb7c3-159d-44f8-2c81-fef4872974bb';

test.each([
  ['none', JSON.stringify(CRUZ)],
  ['spaces and tabs on one line', JSON.stringify(CRUZ, null, '\t').replaceAll('\n', ' ')],
  ['indentation', JSON.stringify(CRUZ, null, 2)],
])("a stand-in's id is the released one, whatever the Bundle's whitespace: %s", async (_, text) => {
  using sim = simulation();

  await sim.import(text);

  expect(await sim.get(RELEASED_KEY)).toContain('Cruz');
});

test('whitespace inside a string makes another Bundle', async () => {
  using sim = simulation();

  const report = await sim.load([CRUZ, bundle('dela "Cruz" ')]);

  expect(report.counts).toEqual(counts({ created: 2 }));
});
