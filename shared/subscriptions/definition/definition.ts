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
import { extensionName, extensionsOf, filterTexts, hasUrl } from './extensions.ts';
import { maskedChannel, parseSecrets, type Secrets } from './secrets.ts';

export const CONTENTS = ['empty', 'id-only', 'full-resource'] as const;
export type Content = (typeof CONTENTS)[number];

export const MAX_EVENTS_AT_ONCE = 100;
const DEFAULT_TIMEOUT_SECONDS = 10;
const LONGEST_TIMEOUT_SECONDS = 60;
const LARGEST_NUMBER = 2 ** 31;
const LONGEST_RESOURCE = 16 * 1024;
const JSON_TYPE = /^application\/(fhir\+)?json( *; *(charset=utf-8|fhirVersion=4\.0(\.\d)?))*$/i;

/** What the client asked for. */
export interface Definition extends Secrets {
  /** The resource as it was sent, with its secrets masked. */
  resource: JsonObject;
  /** The status that the client gave. */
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
  const { channel } = resource;
  if (!isObject(channel)) refuse('The Subscription has no channel.');
  if (resource.modifierExtension ?? channel.modifierExtension) refuse('No modifier extension is supported.');
  const type = parseChannelType(channel);
  const contentType = parseContentType(channel);
  const end = parseEnd(resource);
  const wanted = oneOf('status', resource.status ?? 'requested', ['requested', 'active', 'off']);
  if (wanted !== 'off' && end !== undefined && end <= platform.now()) refuse('end is in the past.');
  refuseIgnoredFilters(resource, channel);

  const endpoint = parseEndpoint(channel, type, policy);
  const keepsEndpoint = stored?.endpoint.url === endpoint.url;
  const secrets = parseSecrets(resource, channel, keepsEndpoint ? stored : undefined);
  // Between two sweeps, one message can come back only so often.
  const shortestHeartbeat = Math.ceil(platform.sweepMs / 1000 / (MAX_RECEIVES - 2));
  const heartbeatSeconds = numberIn(channel, HEARTBEAT_PERIOD, shortestHeartbeat);
  const filters = filterTexts(resource).flatMap((text) => topic.parseFilters(text));
  const content = parseContent(channel);
  const maxCount = numberIn(channel, MAX_COUNT, 1) ?? 1;
  const timeoutSeconds = numberIn(channel, TIMEOUT, 1, LONGEST_TIMEOUT_SECONDS) ?? DEFAULT_TIMEOUT_SECONDS;
  return {
    ...secrets,
    resource: { ...resource, channel: maskedChannel(channel, secrets) },
    wanted,
    topic: topic.kind.name === DEFAULT_KIND ? undefined : topic.kind.name,
    filters,
    channel: type,
    endpoint,
    contentType,
    content,
    maxCount: Math.min(maxCount, MAX_EVENTS_AT_ONCE),
    timeoutMs: timeoutSeconds * 1000,
    heartbeatMs: heartbeatSeconds && heartbeatSeconds * 1000,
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

function parseChannelType(channel: JsonObject): Definition['channel'] {
  const type = oneOf('channel.type', channel.type, ['rest-hook', 'message']);
  for (const { valueCoding } of extensionsOf(channel._type, CHANNEL_TYPE)) {
    const code = isObject(valueCoding) ? valueCoding.code : undefined;
    oneOf('The Backport channel type', code, [type]);
  }
  return type;
}

function parseContentType({ payload }: JsonObject): string {
  if (typeof payload === 'string' && JSON_TYPE.test(payload)) return payload;
  return refuse(`channel.payload is ${quote(payload)}. Notifications are FHIR R4 in JSON: use application/fhir+json.`);
}

function parseContent(channel: JsonObject): Content {
  const [extension] = extensionsOf(channel._payload, PAYLOAD_CONTENT);
  return oneOf('The payload content', extension?.valueCode ?? 'id-only', CONTENTS);
}

function parseEnd({ end }: JsonObject): number | undefined {
  if (end === undefined) return undefined;
  return spanOf(end)?.from ?? refuse('end must be an instant.');
}

/** Refuses any other extension on `criteria`, and anything elsewhere that looks like a filter. */
function refuseIgnoredFilters(resource: JsonObject, channel: JsonObject): void {
  const onCriteria = isObject(resource._criteria) ? objectsIn(resource._criteria.extension) : [];
  const elsewhere = objectsIn([resource.extension, channel.extension].flat());
  const unknown = onCriteria.find((extension) => !hasUrl(extension, FILTER_CRITERIA));
  const misplaced = elsewhere.find(({ url }) => /filter-?(criteria|by)/i.test(`${url}`));
  const ignored = unknown ?? misplaced;
  if (!ignored) return;
  const url = printable(`${ignored.url}`);
  refuse(`The extension ${url} could only be ignored. A filter is ${FILTER_CRITERIA}, on criteria.`);
}

function parseEndpoint(channel: JsonObject, type: Definition['channel'], policy: AddressPolicy): Endpoint {
  const wantsOperation = extensionsOf(channel, PROCESS_MESSAGE).some(({ valueBoolean }) => valueBoolean === true);
  if (wantsOperation && type !== 'message') refuse('Only a message channel can ask for $process-message.');
  const endpoint = acceptOrRefuse(channel.endpoint, policy);
  if (!wantsOperation) return endpoint;
  // The path ends with the operation once, whether or not the client gave it.
  const url = endpoint.url.replace(/(\/\$process-message)?\/*(?=[?#]|$)/, '/$$process-message');
  return { ...endpoint, url };
}

function acceptOrRefuse(url: unknown, policy: AddressPolicy): Endpoint {
  try {
    return acceptEndpoint(typeof url === 'string' ? url : '', policy);
  } catch (error) {
    if (error instanceof AddressRefusedError) refuse(`channel.endpoint is refused: ${error.message}`);
    throw error;
  }
}

function oneOf<const Value extends string>(what: string, value: unknown, allowed: readonly Value[]): Value {
  const found = allowed.find((one) => one === value);
  if (found === undefined) refuse(`${what} is ${quote(value)}, which is not supported. Use ${allowed.join(' or ')}.`);
  return found;
}

/** The whole number in one of the channel's extensions, if it has that extension. */
function numberIn(channel: JsonObject, url: string, min: number, max: number = LARGEST_NUMBER): number | undefined {
  const [extension] = extensionsOf(channel, url);
  if (!extension) return undefined;
  const value = extension.valueUnsignedInt ?? extension.valuePositiveInt ?? extension.valueInteger;
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return value;
  const range = max < LARGEST_NUMBER ? `from ${min} to ${max}` : `from ${min}`;
  return refuse(`${extensionName(url)} is ${quote(value)}. It must be a whole number ${range}.`);
}

function refuse(reason: string): never {
  throw new RequestError(422, 'not-supported', reason);
}
