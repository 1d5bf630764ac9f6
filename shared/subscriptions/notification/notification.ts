import { randomUUID } from 'node:crypto';
import { withList, withProperty } from '../../json/spans.ts';
import type { JsonObject } from '../../json/value.ts';
import type { Platform } from '../../platform/ports.ts';
import { BACKPORT, EVENTS_DELIVERED } from '../backport.ts';
import type { Content } from '../definition/definition.ts';
import type { NumberedEvent, Subscription } from '../subscription.ts';
import { topicOf } from '../topics/topics.ts';

/** Resources go into a `full-resource` notification until it has this much of them, and after that by reference. */
const MOST_RESOURCE_BYTES = 1024 * 1024;

export interface Notice {
  type: 'handshake' | 'heartbeat' | 'event-notification' | 'query-status' | 'query-event';
  events: NumberedEvent[];
  content: Content;
}

/**
 * https://hl7.org/fhir/uv/subscriptions-backport/StructureDefinition-backport-subscription-notification-r4.html
 * It is built as text, so that a resource goes out as it came in.
 */
export async function notificationBundle(
  platform: Platform,
  subscription: Subscription,
  notice: Notice,
  extra: JsonObject = {},
): Promise<string> {
  const { base, id } = subscription;
  const statusId = randomUUID();
  const status = {
    fullUrl: `urn:uuid:${statusId}`,
    resource: { ...statusParameters(subscription, notice), id: statusId },
    request: { method: 'GET', url: `${base}/Subscription/${id}/$status` },
    response: { status: '200' },
  };
  const entries = [JSON.stringify(status), ...(await eventEntries(platform, subscription, notice))];
  const meta = { profile: [`${BACKPORT}backport-subscription-notification-r4`] };
  return bundle({ meta, type: 'history', ...extra }, platform.now(), entries);
}

/** The `message` channel: a MessageHeader whose focus is the notification Bundle. */
export function messageBundle(subscription: Subscription, notification: string, now: number): string {
  const { base, endpoint } = subscription;
  const [id, focus] = [randomUUID(), `urn:uuid:${randomUUID()}`];
  const header = {
    resourceType: 'MessageHeader',
    id,
    eventUri: topicOf(subscription).url,
    destination: [{ endpoint: endpoint.url }],
    source: { software: 'Rosterline', endpoint: base },
    focus: [{ reference: focus }],
  };
  const entries = [
    JSON.stringify({ fullUrl: `urn:uuid:${id}`, resource: header }),
    `{"fullUrl":"${focus}","resource":${notification}}`,
  ];
  return bundle({ type: 'message' }, now, entries);
}

function bundle(elements: JsonObject, now: number, entries: string[]): string {
  const head = JSON.stringify({
    resourceType: 'Bundle',
    id: randomUUID(),
    ...elements,
    timestamp: new Date(now).toISOString(),
  });
  return withList(head, 'entry', entries);
}

/** One Bundle entry for each event, as text. */
async function eventEntries(
  platform: Platform,
  subscription: Subscription,
  { events, content }: Notice,
): Promise<string[]> {
  if (content === 'empty') return [];
  const topic = topicOf(subscription);
  const wantsResources = content === 'full-resource';
  let bytesLeft = wantsResources ? MOST_RESOURCE_BYTES : 0;
  const entries: string[] = [];
  for (const event of events) {
    const resource = bytesLeft > 0 ? await topic.readResource?.(platform, event, bytesLeft) : undefined;
    bytesLeft -= resource?.length ?? 0;
    const isLeftOut = wantsResources && !resource;
    const entry = JSON.stringify(topic.bundleEntry(event, subscription.base, isLeftOut));
    entries.push(resource ? withProperty(entry, 'resource', resource) : entry);
  }
  return entries;
}

export function statusParameters(subscription: Subscription, { type, events, content }: Notice): JsonObject {
  const { base, id, status, numbered, delivered, failing, error = failing?.cause } = subscription;
  const isQuery = type.startsWith('query');
  // What is sent counts up to its own last event, so that a subscriber who is catching up sees no gap.
  const count = isQuery ? numbered : (events.at(-1)?.number ?? delivered);
  const extension = [{ url: EVENTS_DELIVERED, valueString: String(delivered) }];
  const coding = [{ system: 'http://terminology.hl7.org/CodeSystem/subscription-error', code: 'no-response' }];
  return {
    resourceType: 'Parameters',
    meta: { profile: [`${BACKPORT}backport-subscription-status-r4`] },
    parameter: [
      { name: 'subscription', valueReference: { reference: `${base}/Subscription/${id}` } },
      ...(content === 'empty' ? [] : [{ name: 'topic', valueCanonical: topicOf(subscription).url }]),
      { name: 'status', valueCode: status },
      { name: 'type', valueCode: type },
      {
        ...(type === 'query-status' && { extension }),
        name: 'events-since-subscription-start',
        valueString: String(count),
      },
      ...events.map((event) => eventParameter(subscription, event, content)),
      ...(isQuery && error ? [{ name: 'error', valueCodeableConcept: { coding, text: error } }] : []),
    ],
  };
}

function eventParameter(subscription: Subscription, event: NumberedEvent, content: Content): JsonObject {
  const name = 'notification-event';
  const part = [
    { name: 'event-number', valueString: String(event.number) },
    { name: 'timestamp', valueInstant: new Date(event.at).toISOString() },
  ];
  if (content === 'empty') return { name, part };
  const { focus, details } = topicOf(subscription).describe(event, subscription.base);
  return { extension: [details], name, part: [...part, { name: 'focus', valueReference: { reference: focus } }] };
}
