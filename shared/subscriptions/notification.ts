import { randomUUID } from 'node:crypto';
import { groupKey } from '../fhir/identity.ts';
import type { JsonObject } from '../json/value.ts';
import { ATR_TOPIC, BACKPORT } from './backport.ts';
import type { NumberedEvent, Subscription } from './subscription.ts';

export interface Notice {
  type: 'handshake' | 'event-notification';
  events: NumberedEvent[];
}

/** https://hl7.org/fhir/uv/subscriptions-backport/StructureDefinition-backport-subscription-notification-r4.html */
export function notificationBundle(subscription: Subscription, notice: Notice, now: number): JsonObject {
  const { base, id } = subscription;
  const statusId = randomUUID();
  const status = {
    fullUrl: `urn:uuid:${statusId}`,
    resource: { ...statusParameters(subscription, notice), id: statusId },
    request: { method: 'GET', url: `${base}/Subscription/${id}/$status` },
    response: { status: '200' },
  };
  const focuses = notice.events.map(({ group, outcome }) => ({
    fullUrl: `${base}/${groupKey(group)}`,
    request: { method: outcome === 'deleted' ? 'DELETE' : 'PUT', url: groupKey(group) },
    response: { status: { created: '201', updated: '200', deleted: '204' }[outcome] },
  }));
  return {
    resourceType: 'Bundle',
    id: randomUUID(),
    meta: { profile: [`${BACKPORT}backport-subscription-notification-r4`] },
    type: 'history',
    timestamp: new Date(now).toISOString(),
    entry: [status, ...focuses],
  };
}

function statusParameters({ base, id, status, numbered }: Subscription, { type, events }: Notice): JsonObject {
  const count = type === 'handshake' ? 0 : (events.at(-1)?.number ?? numbered);
  return {
    resourceType: 'Parameters',
    meta: { profile: [`${BACKPORT}backport-subscription-status-r4`] },
    parameter: [
      { name: 'subscription', valueReference: { reference: `${base}/Subscription/${id}` } },
      { name: 'topic', valueCanonical: ATR_TOPIC },
      { name: 'status', valueCode: status },
      { name: 'type', valueCode: type },
      { name: 'events-since-subscription-start', valueString: String(count) },
      ...events.map(({ number, at, group }) => ({
        name: 'notification-event',
        part: [
          { name: 'event-number', valueString: String(number) },
          { name: 'timestamp', valueInstant: new Date(at).toISOString() },
          { name: 'focus', valueReference: { reference: `${base}/${groupKey(group)}` } },
        ],
      })),
    ],
  };
}
