import { randomUUID } from 'node:crypto';
import { withList, withProperty } from '../../json/spans.ts';
import type { JsonObject } from '../../json/value.ts';
import type { Platform } from '../../platform/ports.ts';
import { BACKPORT, EVENTS_DELIVERED } from '../backport.ts';
import type { Content } from '../definition/definition.ts';
import type { NumberedEvent, Subscription } from '../subscription.ts';
import { topicOf } from '../topics/topics.ts';

/** Resources go into a `full-resource` notification until it has this much of them, and after that by reference. */
const MAX_RESOURCE_BYTES = 1024 * 1024;
const NO_RESPONSE = { system: 'http://terminology.hl7.org/CodeSystem/subscription-error', code: 'no-response' };

/** What one notification is to say. */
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
  const id = randomUUID();
  const focus = `urn:uuid:${randomUUID()}`;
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
    withProperty(JSON.stringify({ fullUrl: focus }), 'resource', notification),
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
  let bytesLeft = wantsResources ? MAX_RESOURCE_BYTES : 0;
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

export function statusParameters(subscription: Subscription, notice: Notice): JsonObject {
  const { base, id, status } = subscription;
  const { type, events, content } = notice;
  const parameter: JsonObject[] = [
    { name: 'subscription', valueReference: { reference: `${base}/Subscription/${id}` } },
  ];
  if (content !== 'empty') parameter.push({ name: 'topic', valueCanonical: topicOf(subscription).url });
  parameter.push(
    { name: 'status', valueCode: status },
    { name: 'type', valueCode: type },
    countParameter(subscription, notice),
    ...events.map((event) => eventParameter(subscription, event, content)),
  );
  const error = subscription.error ?? subscription.failing?.cause;
  if (isQuery(notice) && error)
    parameter.push({ name: 'error', valueCodeableConcept: { coding: [NO_RESPONSE], text: error } });
  return { resourceType: 'Parameters', meta: { profile: [`${BACKPORT}backport-subscription-status-r4`] }, parameter };
}

function isQuery({ type }: Notice): boolean {
  return type === 'query-status' || type === 'query-event';
}

function countParameter({ numbered, delivered }: Subscription, notice: Notice): JsonObject {
  // A notification counts up to its own last event, so that a subscriber who is catching up sees no gap.
  const lastSent = notice.events.at(-1)?.number ?? delivered;
  const count = isQuery(notice) ? numbered : lastSent;
  const parameter = { name: 'events-since-subscription-start', valueString: String(count) };
  if (notice.type !== 'query-status') return parameter;
  return { extension: [{ url: EVENTS_DELIVERED, valueString: String(delivered) }], ...parameter };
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
