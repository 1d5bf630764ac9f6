import { DEFAULT_KIND } from '../../events/log.ts';
import { RequestError } from '../../fhir/operation-outcome.ts';
import { spanOf } from '../../fhir/values/dates.ts';
import { isObject, type JsonObject, objectsIn, printable, quote } from '../../json/value.ts';
import {
  type AddressPolicy,
  AddressRefusedError,
  acceptEndpoint,
  type Endpoint,
} from '../../outbound/address-guard.ts';
import { MAX_RECEIVES, type Platform } from '../../platform/ports.ts';
import {
  CHANNEL_TYPE,
  FILTER_CRITERIA,
  HEARTBEAT_PERIOD,
  MAX_COUNT,
  PAYLOAD_CONTENT,
  PROCESS_MESSAGE,
  TIMEOUT,
} from '../backport.ts';
import type { Topic } from '../topics/topic.ts';
import { findTopicByUrl, TOPICS, topicOf } from '../topics/topics.ts';
import { extensionsOf, filterTexts, hasUrl } from './extensions.ts';
import { maskedChannel, parseSecrets, type Secrets } from './secrets.ts';

export const CONTENTS = ['empty', 'id-only', 'full-resource'] as const;
export type Content = (typeof CONTENTS)[number];

export const MOST_EVENTS_AT_ONCE = 100;
const LONGEST_TIMEOUT_SECONDS = 60;
const LONGEST_RESOURCE = 16 * 1024;
const JSON_TYPE = /^application\/(fhir\+)?json( *; *(charset=utf-8|fhirVersion=4\.0(\.\d)?))*$/i;

/** What the client asked for. */
export interface Definition extends Secrets {
  /** The resource as it was sent, with its secrets masked. */
  resource: JsonObject;
  wanted: 'requested' | 'active' | 'off';
  /** The kind of its topic's events. Absent for `DEFAULT_KIND`. */
  topic?: string;
  /** As its topic parsed them. */
  filters: unknown[];
  channel: 'rest-hook' | 'message';
  endpoint: Endpoint;
  contentType: string;
  content: Content;
  maxCount: number;
  timeoutMs: number;
  heartbeatMs?: number;
  /** Epoch milliseconds. */
  end?: number;
}

/** Reads a Subscription, and refuses with the reason whatever would not be honoured. `stored` is the one it updates. */
export function parseDefinition(
  resource: JsonObject,
  platform: Platform,
  policy: AddressPolicy,
  stored?: Definition,
): Definition {
  if (resource.resourceType !== 'Subscription')
    throw new RequestError(400, 'structure', 'The body must be a Subscription.');
  if (JSON.stringify(resource).length > LONGEST_RESOURCE)
    refuse(`A Subscription can have ${LONGEST_RESOURCE} characters at most.`);
  const topic = parseTopic(resource.criteria, stored);
  const channel = isObject(resource.channel) ? resource.channel : refuse('The Subscription has no channel.');
  if (resource.modifierExtension ?? channel.modifierExtension) refuse('No modifier extension is supported.');
  const type = oneOf('channel.type', channel.type, ['rest-hook', 'message']);
  for (const { valueCoding } of extensionsOf(channel._type, CHANNEL_TYPE)) {
    oneOf('The Backport channel type', isObject(valueCoding) ? valueCoding.code : undefined, [type]);
  }
  if (typeof channel.payload !== 'string' || !JSON_TYPE.test(channel.payload)) {
    refuse(
      `channel.payload is ${quote(channel.payload)}. Notifications are FHIR R4 in JSON: use application/fhir+json.`,
    );
  }
  const end =
    resource.end === undefined ? undefined : (spanOf(resource.end)?.from ?? refuse('end must be an instant.'));
  const wanted = oneOf('status', resource.status ?? 'requested', ['requested', 'active', 'off']);
  if (wanted !== 'off' && end !== undefined && end <= platform.now()) refuse('end is in the past.');

  const unknown = objectsIn(isObject(resource._criteria) && resource._criteria.extension).find(
    (one) => !hasUrl(one, FILTER_CRITERIA),
  );
  const misplaced = objectsIn([resource.extension, channel.extension].flat()).find(({ url }) =>
    /filter-?(criteria|by)/i.test(`${url}`),
  );
  if (unknown ?? misplaced)
    refuse(
      `The extension ${printable(`${(unknown ?? misplaced)?.url}`)} could only be ignored. A filter is ${FILTER_CRITERIA}, on criteria.`,
    );
  const toOperation = extensionsOf(channel, PROCESS_MESSAGE).some(({ valueBoolean }) => valueBoolean === true);
  if (toOperation && type !== 'message') refuse('Only a message channel can ask for $process-message.');
  const base = parseEndpoint(channel.endpoint, policy);
  const endpoint = toOperation
    ? { ...base, url: base.url.replace(/(\/\$process-message)?\/*(?=[?#]|$)/, '/$$process-message') }
    : base;
  const secrets = parseSecrets(resource, channel, stored?.endpoint.url === endpoint.url ? stored : undefined);
  // Between two sweeps, one message can come back only so often.
  const shortestHeartbeat = Math.ceil(platform.sweepMs / 1000 / (MAX_RECEIVES - 2));
  const heartbeat = numberIn(channel, HEARTBEAT_PERIOD, shortestHeartbeat, 2 ** 31);
  return {
    ...secrets,
    resource: { ...resource, channel: maskedChannel(channel, secrets) },
    wanted,
    topic: topic.kind.name === DEFAULT_KIND ? undefined : topic.kind.name,
    filters: filterTexts(resource).flatMap((text) => topic.parseFilters(text)),
    channel: type,
    endpoint,
    contentType: channel.payload,
    content: oneOf(
      'The payload content',
      extensionsOf(channel._payload, PAYLOAD_CONTENT)[0]?.valueCode ?? 'id-only',
      CONTENTS,
    ),
    maxCount: Math.min(numberIn(channel, MAX_COUNT, 1, 2 ** 31) ?? 1, MOST_EVENTS_AT_ONCE),
    timeoutMs: (numberIn(channel, TIMEOUT, 1, LONGEST_TIMEOUT_SECONDS) ?? 10) * 1000,
    heartbeatMs: heartbeat && heartbeat * 1000,
    end,
  };
}

function parseTopic(criteria: unknown, stored: Definition | undefined): Topic {
  const topic = findTopicByUrl(criteria);
  if (!topic) refuse(`The topic ${quote(criteria)} is unknown. Use ${TOPICS.map(({ url }) => url).join(' or ')}.`);
  // The events that it has had keep their numbers, and only their own topic can describe them.
  if (stored && topicOf(stored) !== topic) refuse("A Subscription's topic cannot change. Make a new Subscription.");
  return topic;
}

function parseEndpoint(endpoint: unknown, policy: AddressPolicy): Endpoint {
  try {
    return acceptEndpoint(typeof endpoint === 'string' ? endpoint : '', policy);
  } catch (error) {
    if (error instanceof AddressRefusedError) refuse(`channel.endpoint is refused: ${error.message}`);
    throw error;
  }
}

function oneOf<const Value extends string>(what: string, value: unknown, allowed: readonly Value[]): Value {
  return (
    allowed.find((one) => one === value) ??
    refuse(`${what} is ${quote(value)}, which is not supported. Use ${allowed.join(' or ')}.`)
  );
}

function numberIn(channel: JsonObject, url: string, least: number, most: number): number | undefined {
  const [extension] = extensionsOf(channel, url);
  if (!extension) return undefined;
  const value = extension.valueUnsignedInt ?? extension.valuePositiveInt ?? extension.valueInteger;
  if (typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most) return value;
  return refuse(
    `${url.split('/').at(-1)} is ${quote(value)}. It must be a whole number from ${least}${most < 2 ** 31 ? ` to ${most}` : ''}.`,
  );
}

function refuse(reason: string): never {
  throw new RequestError(422, 'not-supported', reason);
}
