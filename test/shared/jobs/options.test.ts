import { expect, test } from 'vitest';
import { simulation } from '../../support/simulation.ts';

test.each([
  [{ sourceBase: ['https://plan.example/fhir', 'plan'] }, 'Give the URL of a FHIR base'],
  [{ column: ['member=Card', 'colour=Eyes'] }, 'Give FIELD=HEADER'],
])('one bad item in a list of options is refused: %j', async (options, reason) => {
  using sim = simulation();

  const { status, text } = await sim.request('POST', '$import', { input: [{ url: 'upload:a?parts=1' }], ...options });

  expect(status).toBe(400);
  expect(text).toContain(reason);
});
