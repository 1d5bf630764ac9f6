import { can } from '../../auth/principal.ts';
import type { RevertTarget } from '../../edits/request.ts';
import { quote } from '../../json/value.ts';
import { parseDay } from '../../rosters/calendar/day.ts';
import type { Handler } from '../http/http.ts';
import { flagIn, invalid, operationInput, wholeNumberIn } from '../http/query.ts';
import { runEdit } from './edit.ts';

/** `POST Group/id/$revert` */
export const groupRevert: Handler = async (call, id) => {
  const input = operationInput(call, ['to', 'day', 'dryRun']);
  // A client's grant does not show whose a Patient is, so only an operator's revert deletes any.
  const mayDelete = call.principal.client === undefined;
  const mayDeleteGroup = can(call.principal, 'Group', 'd');
  const revert = { ...targetIn(input), dryRun: flagIn(input, 'dryRun'), mayDelete, mayDeleteGroup };
  return runEdit(call, id, { operation: 'revert', revert });
};

function targetIn(input: URLSearchParams): RevertTarget {
  if (input.getAll('to').length + input.getAll('day').length !== 1) {
    throw invalid('Give either "to", the version to go back to, or "day", the day whose file is to be taken back.');
  }
  const to = wholeNumberIn(input, 'to');
  if (to !== undefined) return { to };
  const text = input.get('day') ?? '';
  const day = parseDay(text);
  if (day === undefined)
    throw invalid(`day must be a day such as 2026-03-15 or a month such as 2026-03, not ${quote(text)}.`);
  return { day };
}
