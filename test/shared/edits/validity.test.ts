import { describe, expect, test } from 'vitest';
import { ATR, containing, coverage, group, member, person, times } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';

const NPI = 'http://hl7.org/fhir/sid/us-npi';
const local = (id, rest) => ({ entity: { reference: `#${id}` }, ...rest });
const stored = async (sim) => JSON.parse(await sim.get('Group/g'));
const operation = (...parameter) => ({ resourceType: 'Parameters', parameter });
const patientIs = (reference, rest) => ({ name: 'patientReference', valueReference: { reference, ...rest } });
const providerIs = (reference) => ({ name: 'providerReference', valueReference: { reference } });
const npiIs = (rest) => ({ name: 'providerNpi', valueIdentifier: { value: '1234567893', ...rest } });
const memberIdIs = (valueIdentifier) => ({ name: 'memberId', valueIdentifier });

describe.each([
  ['at once', {}],
  ['as a job', { prefer: 'respond-async' }],
])('answered %s', (_, headers) => {
  async function edit(sim, name, body) {
    const answer = await sim.request('POST', `Group/g/$${name}`, body, headers);
    if (answer.status !== 202) return answer.status;
    await sim.drain();
    return Number((await sim.read(answer.headers['content-location'])).json.entry[0].response.status);
  }

  test.each([
    ['an invalid identifier', group('g'), 'member-add', operation(patientIs('Patient/a'), npiIs({ use: 'bogus' }))],
    [
      'a member of a descriptive Group',
      group('g', [], { actual: false }),
      'member-add',
      operation(patientIs('Patient/a'), npiIs()),
    ],
    ['a #id that nothing has', containing('g', [person('a')]), 'add', group('x', [local('2')])],
  ])('an edit that would store %s is refused', async (_, roster, name, body) => {
    using sim = simulation();
    await sim.load([person('a'), roster]);

    expect(await edit(sim, name, body)).toBe(422);
    expect((await stored(sim)).meta.versionId).toBe('1');
  });

  test.each([2, 3000])('one of %i contained members can be given a second period, and taken off', async (count) => {
    using sim = simulation();
    await sim.load([
      containing(
        'g',
        times(count, (n) => person(`p${n}`)),
      ),
    ]);

    const added = await edit(sim, 'add', group('x', [local('2', { period: { start: '2026' } })]));
    const removed = await edit(sim, 'remove', group('x', [local('2')]));
    const left = await stored(sim);

    expect({ added, removed }).toEqual({ added: 200, removed: 200 });
    expect(left.contained).toHaveLength(count - 1);
    expect(JSON.stringify(left)).not.toContain('"Family p1"');
    expect((await sim.request('PUT', 'Group/g', left)).status).toBe(200);
  });
});

test('a contained resource goes with the last entry that leads to it', async () => {
  using sim = simulation();
  const doctor = { resourceType: 'Practitioner', id: 'doctor' };
  const withDoctor = (id) => person(id, { generalPractitioner: [{ reference: '#doctor' }] });
  await sim.load([group('g', [local('a'), local('b')], { contained: [withDoctor('a'), withDoctor('b'), doctor] })]);

  await sim.request('POST', 'Group/g/$remove', group('x', [local('a')]));
  const { contained } = await stored(sim);
  await sim.request('POST', 'Group/g/$remove', group('x', [local('b')]));

  expect(contained.map(({ id }) => id)).toEqual(['b', 'doctor']);
  expect(await stored(sim)).not.toHaveProperty('contained');
});

test('entries that come in a Group with a modifier are refused', async () => {
  using sim = simulation();
  await sim.load([group('g')]);
  const modifierExtension = [{ url: 'urn:x:all-but-these', valueBoolean: true }];

  expect((await sim.request('POST', 'Group/g/$add', group('x', ['a'], { modifierExtension }))).status).toBe(400);
});

test('what a Group was allowed at its import does not stop an edit', async () => {
  using sim = simulation();
  await sim.load([group('g', ['a', member('b', { note: 'x' })], { note: 'x' })], { allow: ['unknown-element'] });

  const removed = await sim.request('POST', 'Group/g/$remove', group('x', ['a']));
  const added = await sim.request('POST', 'Group/g/$add', group('x', ['c']));

  expect({ removed: removed.status, added: added.status }).toEqual({ removed: 200, added: 200 });
});

describe("ATR's operations", () => {
  const card = { system: 'urn:x:card', value: 'C1' };
  const doctor = { resourceType: 'Practitioner', id: 'x', identifier: [{ system: NPI, value: '1234567893' }] };
  const holder = (id) => person(id, { identifier: [card] });
  const covering = (id, patient) => ({ ...coverage(id, patient), identifier: [card] });

  test('keep a provider who is given by a search that finds nobody', async () => {
    using sim = simulation();
    await sim.load([person('a'), group('g')]);
    const reference = `Practitioner?identifier=${NPI}|1234567893`;

    await sim.request('POST', 'Group/g/$member-add', operation(patientIs('Patient/a'), providerIs(reference)));

    expect((await stored(sim)).member[0].extension).toContainEqual({
      url: `${ATR}ext-attributedProvider`,
      valueReference: { reference },
    });
  });

  test.each([
    ['a Patient who is not stored', [], [patientIs('Patient/typo'), npiIs()], 404],
    [
      "a provider with another's NPI",
      [doctor, { resourceType: 'Practitioner', id: 'z' }],
      [
        patientIs('Patient/a'),
        {
          name: 'providerReference',
          valueReference: { reference: 'Practitioner/z', identifier: doctor.identifier[0] },
        },
      ],
      422,
    ],
    ['a provider who is not stored', [], [patientIs('Patient/a'), providerIs('Practitioner/typo')], 404],
    ['a search for a Device as the provider', [], [patientIs('Patient/a'), providerIs('Device?identifier=a|b')], 400],
    [
      "a reference with another's number",
      [person('b')],
      [patientIs('Patient/a', { identifier: person('b').identifier[0] }), npiIs()],
      422,
    ],
    [
      'a member id of two Patients and one Coverage',
      [holder('b'), holder('c'), covering('c', 'b')],
      [memberIdIs(card), npiIs()],
      404,
    ],
    [
      "a member id of one Patient and others' Coverages",
      [holder('b'), covering('c', 'a'), covering('d', 'b')],
      [memberIdIs(card), npiIs()],
      404,
    ],
    [
      'a member id of two Coverages of one person',
      [covering('c', 'a'), covering('d', 'a')],
      [memberIdIs(card), npiIs()],
      200,
    ],
    [
      'a member and a provider whom only the Group names',
      [],
      [patientIs('Patient/listed'), providerIs('Practitioner/y')],
      200,
    ],
  ])('$member-add of %s', async (_, resources, parameters, status) => {
    using sim = simulation();
    await sim.load([person('a'), ...resources, group('g', ['listed', member('other', { provider: 'y' })])]);

    const answer = await sim.request('POST', 'Group/g/$member-add', operation(...parameters));

    expect(answer.status).toBe(status);
    expect((await stored(sim)).member).toHaveLength(status === 200 ? 3 : 2);
  });

  test('find a provider whose role has the NPI too, and a member whose records were merged since', async () => {
    using sim = simulation();
    const role = { ...doctor, resourceType: 'PractitionerRole' };
    await sim.load([doctor, role, person('old'), group('g', [member('old', { provider: 'x' })])]);
    await sim.load([person('new', { link: [{ type: 'replaces', other: { reference: 'Patient/old' } }] })]);

    await sim.request('POST', 'Group/g/$member-remove', operation(patientIs('Patient/new'), npiIs()));

    expect(await stored(sim)).not.toHaveProperty('member');
  });
});
