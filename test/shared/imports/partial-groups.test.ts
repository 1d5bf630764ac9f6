import { expect, test } from 'vitest';
import { VALIDATION_LEVELS } from '../../../shared/fhir/validation/level.ts';
import { containing, counts, group, member, patient, times } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';

const FILTER = 'http://hl7.org/fhir/uv/bulkdata/StructureDefinition/member-filter';
const tag = { system: 'http://terminology.hl7.org/CodeSystem/v3-ObservationValue', code: 'SUBSETTED' };
const modifierExtension = [{ url: 'urn:x:not-really', valueBoolean: true }];
const filter = [{ url: FILTER, valueExpression: { language: 'application/x-fhir-query', expression: 'Encounter' } }];

const REFUSED = [
  ['Group.meta', group('g', [], { meta: { tag: [tag] } })],
  ['Group.meta', group('g', ['a'], { meta: { security: [{ code: 'SUBSETTED' }] } })],
  ['Group.modifierExtension[0]', group('g', ['a'], { modifierExtension: filter })],
  ['Group.modifierExtension', group('g', ['a'], { modifierExtension: filter[0] })],
  ['Group.extension[0]', group('g', ['a'], { extension: filter })],
  ['Group.member[1].modifierExtension[0]', group('g', ['a', member('b', { modifierExtension })])],
  ['Group.member[0].period.modifierExtension[0]', group('g', [member('b', { period: { modifierExtension } })])],
  ['Group.managingEntity.modifierExtension[0]', group('g', ['a'], { managingEntity: { modifierExtension } })],
  ['Group.contained[0].modifierExtension[0]', containing('g', [{ ...patient('a'), modifierExtension }])],
  [
    'Group.modifierExtension[0]',
    JSON.stringify(group('g', ['a'], { modifierExtension })).replace('modifier', '\\u006dodifier'),
  ],
];
const errorPaths = ({ issues }) => issues.filter(({ severity }) => severity === 'error').map(({ path }) => path);

test.each(VALIDATION_LEVELS)('no flag lets in a Group whose entries are not its members: %s', async (validation) => {
  using sim = simulation();
  const lines = REFUSED.map(([, line]) => line);

  const report = await sim.load(lines, { validation, allow: ['all'] });

  expect(report.counts).toEqual(counts({ rejected: REFUSED.length }));
  expect(errorPaths(report)).toEqual(REFUSED.map(([path]) => path));
  expect(report.issues[2].message).toContain(FILTER);
  expect(report.remedy).toBeUndefined();
});

test('a long Group is rejected for its tag, or for a modifier far down that many allowed faults come before', async () => {
  using sim = simulation();
  const members = times(400, (n) => member(`m${n}`, { own: 'x'.repeat(4000) }));
  const modified = members.with(399, member('last', { modifierExtension }));

  const report = await sim.load([group('g', members, { meta: { tag: [tag] } }), group('h', modified)], {
    allow: ['all'],
  });

  expect(errorPaths(report)).toEqual(['Group.meta', 'Group.member[399].modifierExtension[0]']);
});

test('PUT, POST and $add refuse them, and the roster stays', async () => {
  using sim = simulation();
  await sim.load([group('g', ['a'])]);

  const responses = [
    await sim.request('PUT', 'Group/g', group('g', [], { meta: { tag: [tag] } })),
    await sim.request('POST', 'Group', group('g', ['a'], { modifierExtension })),
    await sim.request('POST', 'Group/g/$add', group('g', [member('b', { modifierExtension })])),
  ];

  expect(responses.map(({ status }) => status)).toEqual([422, 422, 422]);
  expect(JSON.parse(await sim.get('Group/g')).meta.versionId).toBe('1');
});

test("an edit's own answer, which is SUBSETTED, serves as the body of the next", async () => {
  using sim = simulation();
  await sim.load([group('g', ['a', 'b'])]);
  const { json: answer } = await sim.request('POST', 'Group/g/$filter', group('g', ['b']));
  expect(answer.meta.tag).toEqual([tag]);

  for (const operation of ['filter', 'remove', 'add']) {
    const { json } = await sim.request('POST', `Group/g/$${operation}`, answer);
    expect(json.member, operation).toEqual([member('b')]);
  }
});

test('implicit rules reject a Group until they are allowed, and a modifier on a characteristic does not', async () => {
  using sim = simulation();
  const characteristic = [{ modifierExtension, code: { text: 'Adult' }, valueBoolean: true, exclude: false }];
  const lines = [
    group('g', ['a'], { implicitRules: 'https://plan.example/rules' }),
    group('h', [], { characteristic }),
  ];

  const report = await sim.load(lines);

  expect(report.counts).toEqual(counts({ rejected: 1, created: 1 }));
  expect(report.remedy.flags).toEqual(['--allow implicit-rules']);
});

test('any other SUBSETTED resource is stored, with a warning', async () => {
  using sim = simulation();

  const report = await sim.load([{ ...patient('a'), meta: { tag: [tag] } }]);

  expect(report.counts).toEqual(counts({ created: 1 }));
  expect(report.issues).toMatchObject([{ severity: 'warning', rule: 'subsetted' }]);
});
