import { storedChoices } from '../../imports/sheets/choices.ts';
import type { Person } from '../../rosters/people/describe.ts';
import { keptCell, keptHeading } from '../../rosters/people/kept.ts';
import type { Call } from '../http/http.ts';
import { formatOf, type Listing } from './listing.ts';

/** Adds the roster's kept columns to a list's own. They do not come from its lines, since each page must have the same. */
export async function withKeptColumns<Line extends Person>(
  call: Call,
  id: string,
  own: Listing<Line>['columns'],
): Promise<Listing<Line>['columns']> {
  if (formatOf(call) !== 'csv') return own;
  const { kept: headers = [] } = await storedChoices(call.platform.table, id);
  const added = headers.map((header) => [keptHeading(header, own), ({ kept }: Line) => keptCell(kept, header)]);
  return { ...own, ...Object.fromEntries(added) };
}
