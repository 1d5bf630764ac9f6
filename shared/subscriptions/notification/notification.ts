import { randomUUID } from 'node:crypto';
import { groupKey } from '../../fhir/values/identity.ts';
import { withList, withProperty } from '../../json/spans.ts';
import type { JsonObject } from '../../json/value.ts';
import type { Platform } from '../../platform/ports.ts';
import { readVersion } from '../../rosters/versions/versions.ts';
import { ATR_TOPIC, BACKPORT, EVENTS_DELIVERED, ROSTER_CHANGE } from '../backport.ts';
import type { Content } from '../definition/definition.ts';
import type { NumberedEvent, Subscription } from '../subscription.ts';

/** Groups go into a `full-resource` notification until it has this much of them, and after that by reference. */
const MOST_RESOURCE_BYTES = 1024 * 1024;

export interface Notice {
  type: 'handshake' | 'heartbeat' | 'event-notification' | 'query-status' | 'query-event';
  events: NumberedEvent[];
  content: Content;
}

/**
 * https://hl7.org/fhir/uv/subscriptions-backport/StructureDefinition-backport-subscription-notification-r4.html
 * It is built as text, so that a Group goes out as it came in.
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
  const entries = [JSON.stringify(status)];
  let room = notice.content === 'full-resource' ? MOST_RESOURCE_BYTES : 0;
  for (const event of notice.content === 'empty' ? [] : notice.events) {
    const { blob } = (room > 0 && (await readVersion(platform.table, event.group, event.version))) || {};
    const text = blob && blob.size <= room ? await platform.blobs.read(blob.key) : undefined;
    room -= text?.length ?? 0;
    const entry = JSON.stringify(focusEntry(base, event, notice.content === 'full-resource' && !text));
    entries.push(text ? withProperty(entry, 'resource', text) : entry);
  }
  const meta = { profile: [`${BACKPORT}backport-subscription-notification-r4`] };
  return bundle({ meta, type: 'history', ...extra }, platform.now(), entries);
}

/** The `message` channel: a MessageHeader whose focus is the notification Bundle. */
export function messageBundle({ base, endpoint }: Subscription, notification: string, now: number): string {
  const [id, focus] = [randomUUID(), `urn:uuid:${randomUUID()}`];
  const header = {
    resourceType: 'MessageHeader',
    id,
    eventUri: ATR_TOPIC,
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

/** The write that caused the event or, for a Group that was wanted and is left out, the read that fetches it. */
function focusEntry(base: string, { group, version, outcome }: NumberedEvent, byReference: boolean): JsonObject {
  const url = groupKey(group);
  const entry = (method: string, target: string, status: string): JsonObject => ({
    fullUrl: `${base}/${url}`,
    request: { method, url: target },
    response: { status, etag: `W/"${version}"` },
  });
  if (outcome === 'deleted') return entry('DELETE', url, '204');
  return byReference
    ? entry('GET', `${url}/_history/${version}`, '200')
    : entry('PUT', url, outcome === 'created' ? '201' : '200');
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
      ...(content === 'empty' ? [] : [{ name: 'topic', valueCanonical: ATR_TOPIC }]),
      { name: 'status', valueCode: status },
      { name: 'type', valueCode: type },
      {
        ...(type === 'query-status' && { extension }),
        name: 'events-since-subscription-start',
        valueString: String(count),
      },
      ...events.map((event) => eventParameter(base, event, content)),
      ...(isQuery && error ? [{ name: 'error', valueCodeableConcept: { coding, text: error } }] : []),
    ],
  };
}

function eventParameter(base: string, event: NumberedEvent, content: Content): JsonObject {
  const { number, at, group, version, added, removed, changed, people } = event;
  const name = 'notification-event';
  const part = [
    { name: 'event-number', valueString: String(number) },
    { name: 'timestamp', valueInstant: new Date(at).toISOString() },
  ];
  if (content === 'empty') return { name, part };
  const reference = `${base}/${groupKey(group)}`;
  const change = [
    { url: 'version', valueString: String(version) },
    ...Object.entries({ added, removed, changed, ...people }).map(([url, valueUnsignedInt]) => ({
      url,
      valueUnsignedInt,
    })),
    { url: 'changes', valueUrl: `${reference}/$changes?since=${version - 1}&until=${version}` },
  ];
  return {
    extension: [{ url: ROSTER_CHANGE, extension: change }],
    name,
    part: [...part, { name: 'focus', valueReference: { reference } }],
  };
}
