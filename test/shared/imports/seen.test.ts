import { expect, test } from 'vitest';
import { Seen } from '../../../shared/imports/attributions/seen.ts';
import { times } from '../../support/data/resources.ts';

test('each combination is new just once, however far the set has grown', () => {
  const seen = new Seen();
  const addAll = () => times(5000, (n) => seen.addIfNew('coverage', `M${n}`));

  expect(addAll()).not.toContain(false);
  expect(addAll()).not.toContain(true);
});
