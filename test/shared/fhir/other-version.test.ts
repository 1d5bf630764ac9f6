import { expect, test } from 'vitest';
import { findingMessage } from '../../../shared/fhir/finding.ts';
import { createValidator } from '../../../shared/fhir/validation/validator.ts';
import { group, patient } from '../../support/data/resources.ts';

const VENDORS_META = { project: 'p', author: { reference: 'Practitioner/a' } };

test.each([
  ["a Group with a vendor's meta", 'R4', { ...group('g', ['a']), meta: VENDORS_META }, undefined],
  ["a Patient with a vendor's meta", 'R4', { ...patient('a'), meta: VENDORS_META }, undefined],
  ['a Group with a mistyped element', 'R4', { ...group('g'), nmae: 'x' }, undefined],
  ['an R4 Group with an element of R5', 'R4', { ...group('g'), description: 'x' }, undefined],
  [
    'an R5 Group with a mistyped element',
    'R5',
    { resourceType: 'Group', id: 'g', type: 'person', membership: 'enumerated', nmae: 'x' },
    undefined,
  ],
  [
    'an R5 Encounter with a date that no version takes',
    'R4',
    { resourceType: 'Encounter', id: 'e', meta: { lastUpdated: 'x' }, status: 'completed', plannedEndDate: '2020' },
    'R5',
  ],
])('%s is said to be of another version only if it fits one', (_, version, resource, hinted) => {
  const messages = createValidator('strict', version)(resource).map(findingMessage).join('\n');

  expect(messages).not.toBe('');
  expect(/looks like FHIR (\w+)/.exec(messages)?.[1]).toBe(hinted);
});
