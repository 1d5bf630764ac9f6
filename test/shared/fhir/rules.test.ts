import { expect, test } from 'vitest';
import { isAllowed } from '../../../shared/fhir/rules.ts';

test('replacing a person is allowed only by name', () => {
  expect(isAllowed('patient-replaced', ['all'])).toBe(false);
  expect(isAllowed('patient-replaced', ['patient-replaced'])).toBe(true);
  expect(isAllowed('required-element', ['all'])).toBe(true);
});
