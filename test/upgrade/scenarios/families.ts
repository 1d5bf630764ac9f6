import { containing, MEMBER_IDS, ndjson } from '../../support/data/resources.ts';
import type { Release } from './release.ts';

/** A family's number, under a system that says so and under one that does not. */
export const SYSTEMS = { subscriber: 'https://plan.example/subscriber-id', member: MEMBER_IDS };

export function family(system: string): object[] {
  return Object.entries({ Ann: '1980-01-01', Bob: '1981-02-02', Cy: '2010-03-03' }).map(([given, birthDate]) => ({
    resourceType: 'Patient',
    id: given,
    identifier: [{ system, value: 'F1' }],
    name: [{ given: [given], family: 'Ash' }],
    birthDate,
  }));
}

/** Two versions of rosters whose contained members share one number. Only the first of them is stored too. */
export async function fillFamilies(release: Release): Promise<object> {
  for (const [id, system] of Object.entries(SYSTEMS)) {
    const people = family(system);
    for (const name of ['First', 'Second']) {
      const text = ndjson([{ ...people[0], id: `${id}-ann` }, containing(id, people, { name })]);
      await release.admit({ id: `${id}-${name}`, text });
      await release.drain();
    }
  }
  return {};
}
