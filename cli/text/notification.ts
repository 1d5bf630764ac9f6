import { errorMessage } from '../../shared/platform/errors.ts';
import type { Notification, ReceivedEvent } from '../../shared/subscriptions/notification/read-notification.ts';
import { type Backend, pagesOf, parseLines } from '../backend/backend.ts';
import { Grid } from './grid.ts';
import { textLine } from './output.ts';
import { CHANGE_COLUMNS, countsLines, type EntryChange } from './roster.ts';

const MEMBERS_SHOWN = 50;

/** A notification for people. With a backend, also who joined and left. */
export async function notificationText(
  { type, subscription, events }: Notification,
  backend?: Backend,
): Promise<string> {
  if (events.length === 0) return textLine(`${type} for ${subscription}`);
  let text = '';
  for (const event of events) {
    text += eventLines(event).map(textLine).join('');
    if (backend) text += await membersText(backend, event).catch((error) => textLine(`  ${errorMessage(error)}`));
  }
  return text;
}

function eventLines({ number, focus, change }: ReceivedEvent): string[] {
  const group = focus?.split('/').slice(-2).join('/') ?? 'a roster';
  const start = `event ${number}: ${group}`;
  if (!change) return [`${start} has a new version`];
  const day = change.asOf ? `, as of ${change.asOf}` : '';
  return countsLines(change, `${start} version ${change.version}${day}`);
}

/** Only the end of the link is used, so a notification cannot send this program or its token anywhere else. */
async function membersText(backend: Backend, { change }: ReceivedEvent): Promise<string> {
  if (!change) return '';
  const [path] = /Group\/[A-Za-z0-9.-]+\/\$changes\?since=\d+&until=\d+$/.exec(change.link) ?? [];
  if (!path) return '';
  // In a dated roster, someone may leave with no change to their entries.
  const byPerson = change.asOf !== undefined;
  const target = `${path}&names=true&people=${byPerson}&_count=${MEMBERS_SHOWN}`;
  const { value: firstPage = '' } = await pagesOf(backend, target).next();
  const lines = parseLines<EntryChange>(firstPage);
  let text = new Grid(CHANGE_COLUMNS).rows(lines);
  const { added, removed, changed, people = {} } = change;
  const counts: number[] = byPerson ? Object.values(people) : [added, removed, changed];
  const total = counts.reduce((sum, count) => sum + count, 0);
  if (total > lines.length) text += '… and more: see rosterline changes\n';
  return indented(text);
}

function indented(text: string): string {
  return text.replace(/^(?=.)/gm, '  ');
}
