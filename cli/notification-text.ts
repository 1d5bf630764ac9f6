import { printable } from '../shared/json/value.ts';
import type { Notification } from './receiver.ts';

export function notificationText({ type, subscription, events }: Notification): string {
  const lines = events.map(({ number, focus = 'a roster' }) => `event ${number}: ${focus} has a new version`);
  return `${(lines.length > 0 ? lines : [`${type} for ${subscription}`]).map(printable).join('\n')}\n`;
}
