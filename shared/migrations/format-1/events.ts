import type { Row } from '../../platform/ports.ts';

/**
 * Gives the events of a row of the event log. Format 1 has them as the row's data. Later formats have them as JSON in
 * its body, which takes far fewer units.
 */
export function upgradeLogRow<Event>({ data, body }: Row<Event[]>): Event[] {
  return body ? JSON.parse(body.toString()) : data;
}
