import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { ATR, group, person } from '../../support/data/resources.ts';
import { allLines } from '../../support/requester.ts';
import { bySuite, scaled } from '../../support/scale.ts';
import { simulation } from '../../support/simulation.ts';

const SOURCE = 'https://plan.example/fhir';
const PEOPLE = ['a', 'b', 'c', 'd', 'e'];
const DOCTORS = ['x', 'y'];

/** Only the first three say who someone is before their resource has arrived. */
const FORMS = {
  identifier: ({ resourceType: type, identifier: [identifier] }) => ({ type, identifier }),
  query: ({ resourceType, identifier: [{ system, value }] }) => ({
    reference: `${resourceType}?identifier=${encodeURIComponent(`${system}|${value}`)}`,
  }),
  contained: (resource, contained) => {
    const id = `${contained.length}`;
    contained.push({ ...resource, id });
    return { reference: `#${id}` };
  },
  plain: ({ resourceType, id }) => ({ reference: `${resourceType}/${id}` }),
  versioned: ({ resourceType, id }) => ({ reference: `${resourceType}/${id}/_history/3` }),
  absolute: ({ resourceType, id }) => ({ reference: `${SOURCE}/${resourceType}/${id}` }),
  uuid: ({ id }) => ({ reference: `urn:uuid:${id}` }),
};

const entry = fc.record({
  who: fc.constantFrom(...PEOPLE),
  doctor: fc.constantFrom(undefined, ...DOCTORS),
  end: fc.constantFrom(undefined, '2026-06-30', '2026-12-31'),
  inactive: fc.constantFrom(false, false, false, true),
  forms: fc.array(fc.nat(), { minLength: 2, maxLength: 2 }),
});
const history = fc.record({
  months: fc.array(fc.array(entry, { maxLength: 7 }), { minLength: 2, maxLength: 4 }),
  /** The month with which each resource comes. Some never do. */
  arrivals: fc.array(fc.nat(4), { minLength: 7, maxLength: 7 }),
});

/** The table of docs/rosters.md, read word for word. */
function plainChanges(before, after) {
  const standing = (entries, who) => {
    const own = entries.filter((one) => one.who === who && !one.inactive);
    const doctors = DOCTORS.filter((doctor) => own.some((one) => one.doctor === doctor)).join();
    return (
      own.length > 0 && {
        doctors,
        last: own
          .map(({ end = '9999' }) => end)
          .sort()
          .at(-1),
      }
    );
  };
  return PEOPLE.flatMap((who) => {
    const [was, is] = [standing(before, who), standing(after, who)];
    if (!was || !is) return was || is ? `${is ? 'joined' : 'left'} ${who}` : [];
    if (is.last < was.last) return `ended ${who}`;
    return was.doctors !== is.doctors ? `moved ${who}` : [];
  }).sort();
}

test('one history of people, in any mix of reference forms, gives what a plain model gives', async () => {
  using sim = simulation();
  let run = 0;
  await fc.assert(
    fc.asyncProperty(history, async ({ months, arrivals }) => {
      const id = `g${run++}`;
      const resourceOf = (who) => person(`${id}-${who}`, DOCTORS.includes(who) && { resourceType: 'Practitioner' });
      const arrivalOf = (who) => arrivals[[...PEOPLE, ...DOCTORS].indexOf(who)];
      const changesOf = async (query) =>
        (await allLines(sim.read, `Group/${id}/$changes?people=true&_count=2${query}`))
          .map(({ change, memberId }) => `${change} ${memberId.at(-1)}`)
          .sort();

      for (const [month, entries] of months.entries()) {
        const contained = [];
        const refer = (who, form) =>
          Object.values(FORMS)[form % (arrivalOf(who) <= month ? 7 : 3)](resourceOf(who), contained);
        const members = entries.map(({ who, doctor, end, inactive, forms }, at) => ({
          id: `${at}`,
          extension: doctor && [{ url: `${ATR}ext-attributedProvider`, valueReference: refer(doctor, forms[1]) }],
          entity: { ...refer(who, forms[0]), display: `${month}` },
          period: end && { end },
          inactive,
        }));
        const roster = group(id, members, {
          name: `${month}`,
          contained: contained.length > 0 ? contained.reverse() : undefined,
        });
        const lines = [roster, ...[...PEOPLE, ...DOCTORS].filter((who) => arrivalOf(who) === month).map(resourceOf)];

        const preview = await sim.load(lines, { sourceBase: [SOURCE], dryRun: true });
        const { groups } = await sim.load(lines, { sourceBase: [SOURCE] });

        const expected = plainChanges(months[month - 1] ?? [], entries);
        const count = (kind) => [kind, expected.filter((line) => line.startsWith(kind)).length];
        expect(groups[0].people).toEqual(Object.fromEntries(['joined', 'left', 'moved', 'ended'].map(count)));
        expect(preview.groups).toEqual(groups);
        expect(await changesOf('')).toEqual(expected);
        const stored = entries.filter(({ who, inactive }) => !inactive && arrivalOf(who) <= month);
        const listed = await allLines(sim.read, `Group/${id}/$members?on=any&_count=2`);
        expect(listed.flatMap(({ patient }) => patient?.at(-1) ?? []).sort()).toEqual(
          stored.map(({ who }) => who).sort(),
        );
      }
      expect(await changesOf('&since=1')).toEqual(plainChanges(months[0], months.at(-1)));
    }),
    { seed: 20261221, numRuns: scaled(120, bySuite({ usual: 10, slow: 40 })) },
  );
});
