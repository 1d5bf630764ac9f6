import { join } from 'node:path';
import { expect, test } from 'vitest';
import { findingMessage } from '../../../shared/fhir/finding.ts';
import { compilePackages } from '../../../shared/fhir/packages/compile.ts';
import { createValidator } from '../../../shared/fhir/validation/validator.ts';
import { differential, GUIDE, packageFiles } from '../../support/data/packages.ts';
import { folderWith } from '../../support/files.ts';

const invariant = (expression) => ({ constraint: [{ key: 'x-1', severity: 'error', human: 'Holds', expression }] });

/** All that is said of a resource under the first of these profiles, including what could not be checked. */
function findingsOf(resource, ...profiles) {
  const folder = folderWith(packageFiles('guide', profiles));
  const validate = createValidator('strict', 'R4', compilePackages([join(folder, 'guide')], 'R4', folder));
  return validate(resource, { profiles: [profiles[0].url] }).map(findingMessage);
}

const DOCTOR = { resourceType: 'Practitioner', id: 'doctor', name: [{ family: 'Example' }] };
const PATIENT = {
  resourceType: 'Patient',
  id: 'a',
  contained: [DOCTOR],
  generalPractitioner: [{ reference: '#doctor' }],
};
const BUNDLE = { resourceType: 'Bundle', id: 'b', type: 'collection', entry: [{ resource: PATIENT }] };
const PARAMETERS = { resourceType: 'Parameters', id: 'p', parameter: [{ name: 'who', resource: PATIENT }] };

/** Our own evaluator takes the first form, and the `fhirpath` package the second. */
const FORMS = [
  (variable, type) => `(${variable} is ${type})`,
  (variable, type) => `${variable}.type().name = '${type}'`,
];

test.each([
  ['contained', PATIENT, 'Practitioner', 'Patient', 'Patient'],
  ['contained.name', PATIENT, 'HumanName', 'Practitioner', 'Patient'],
  ['entry.resource', BUNDLE, 'Patient', 'Bundle', 'Bundle'],
  ['entry.resource.generalPractitioner', BUNDLE, 'Reference', 'Patient', 'Patient'],
  ['entry.resource.contained', BUNDLE, 'Practitioner', 'Patient', 'Patient'],
  ['parameter.resource', PARAMETERS, 'Patient', 'Parameters', 'Parameters'],
])('an invariant on %s gets its own context, resource and root resource', (element, data, context, resource, root) => {
  const under = (expression) =>
    findingsOf(data, differential('outer', data.resourceType, { [element]: invariant(expression) }));

  for (const is of FORMS) {
    const expression = [is('%context', context), is('%resource', resource), is('%rootResource', root)].join(' and ');
    expect(under(expression), expression).toEqual([]);
    expect(under(is('%resource', context))).toEqual([expect.stringContaining('breaks x-1')]);
  }
});

test("the invariant of an inner resource's own profile is about that resource, also where a snapshot repeats it", () => {
  const rule = invariant('%resource.name.exists() and (%rootResource is Patient)');
  const inner = differential('inner', 'Practitioner', { '': rule });
  const type = [{ code: 'Practitioner', profile: [`${GUIDE}inner`] }];
  const outer = differential('outer', 'Patient', { contained: { type, ...rule } });
  const nameless = { ...PATIENT, name: [{ text: 'A' }], contained: [{ resourceType: 'Practitioner', id: 'doctor' }] };

  expect(findingsOf(PATIENT, outer, inner)).toEqual([]);
  expect(findingsOf(nameless, outer, inner)).toEqual([expect.stringContaining('breaks x-1')]);
});

test('a contained resource that is sliced by its profile keeps its root resource', () => {
  const inner = differential('inner', 'Practitioner', { '': invariant('%rootResource is Patient') });
  const outer = differential('outer', 'Patient', {
    contained: { slicing: { discriminator: [{ type: 'profile', path: '$this' }], rules: 'closed' } },
    'contained:doctor': { min: 1, type: [{ code: 'Practitioner', profile: [`${GUIDE}inner`] }] },
  });

  expect(findingsOf(PATIENT, outer, inner)).toEqual([]);
});

test("an invariant on a long Group's contained resources that looks at its members is reported as not checked", () => {
  const profile = differential('outer', 'Group', {
    contained: invariant("('#' + id) in %resource.member.entity.reference"),
  });
  const folder = folderWith(packageFiles('guide', [profile]));
  const validate = createValidator('strict', 'R4', compilePackages([join(folder, 'guide')], 'R4', folder));
  const member = [{ entity: { reference: 'Patient/first' } }];
  const part = { resourceType: 'Group', id: 'g', type: 'person', actual: true, contained: [DOCTOR], member };
  const whole = { members: 9000, references: new Set(['#doctor']), contained: new Map([['#doctor', 'Practitioner']]) };

  expect(validate(part, { profiles: [profile.url], whole })).toMatchObject([{ rule: 'not-checked' }]);
});
