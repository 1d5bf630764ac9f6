import { expect, test } from 'vitest';
import { DATE_FIELDS, DATE_ORDERS, readDate } from '../../shared/imports/sheets/dates.ts';
import { generator } from './generate.ts';

const ROUNDS = Number(process.env.FUZZ_ROUNDS ?? 1000);
const FROM = Number(process.env.FUZZ_FROM ?? 1);
const FORMS = [
  '010126',
  '46023',
  '202601',
  '2024-02',
  '29FEB2024:00:00:00',
  '3312026',
  '2026-04-01T03:59:59Z',
  '2/28/26',
];

test('a damaged date is a day of the calendar, or is not read', () => {
  for (let seed = FROM; seed < FROM + ROUNDS; seed++) {
    const make = generator(seed);
    const form = make.pick(FORMS);
    const at = make.below(form.length);
    const cell = form.slice(0, at) + make.pick([...'0123456789-/.: T', '']) + form.slice(at + make.below(2));
    const order = make.pick(['mdy', 'dmy']);

    const day = readDate(cell, {
      field: make.pick(DATE_FIELDS),
      order,
      digitOrder: make.pick(DATE_ORDERS),
      thisYear: 2026,
    });

    if (day !== undefined) expect(new Date(day).toISOString().slice(0, 10), `seed ${seed}: ${cell}`).toBe(day);
  }
});
