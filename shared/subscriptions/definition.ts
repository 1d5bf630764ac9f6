import { groupIdOf, isResourceKey } from '../fhir/identity.ts';
import { RequestError } from '../fhir/operation-outcome.ts';
import { isObject, type JsonObject, objectsIn, quote } from '../json/value.ts';
import { type AddressPolicy, AddressRefusedError, acceptEndpoint, type Endpoint } from '../outbound/address-guard.ts';
import { ATR_TOPIC, FILTER_CRITERIA, PAYLOAD_CONTENT } from './backport.ts';
import type { Definition } from './subscription.ts';

/** Reads a Subscription resource, and refuses with the reason whatever would not be honoured. */
export function parseDefinition(resource: unknown, policy: AddressPolicy): Definition {
  if (!isObject(resource) || resource.resourceType !== 'Subscription') {
    throw new RequestError(400, 'structure', 'The body must be a Subscription resource.');
  }
  if (resource.criteria !== ATR_TOPIC) refuse(`The topic ${quote(resource.criteria)} is unknown. Use ${ATR_TOPIC}.`);
  const channel = isObject(resource.channel) ? resource.channel : {};
  if (channel.type !== 'rest-hook') refuse(`The channel type ${quote(channel.type)} is not supported. Use rest-hook.`);
  if (channel.header !== undefined) refuse('channel.header is not supported.');
  if (channel.payload !== 'application/fhir+json' && channel.payload !== 'application/json') {
    refuse(`The payload type ${quote(channel.payload)} is not supported. Use application/fhir+json.`);
  }
  const content = extensionsOf(channel._payload, PAYLOAD_CONTENT)[0]?.valueCode ?? 'id-only';
  if (content !== 'id-only') refuse(`The payload content ${quote(content)} is not supported. Use id-only.`);
  const [filter, ...more] = extensionsOf(resource._criteria, FILTER_CRITERIA).map(
    ({ valueString }) => `${valueString}`,
  );
  const group = filter !== undefined && isResourceKey(filter) ? groupIdOf(filter) : undefined;
  if (filter !== undefined && (group === undefined || more.length > 0)) refuse('The one filter must be Group/<id>.');
  return { resource, endpoint: parseEndpoint(channel.endpoint, policy), contentType: channel.payload, group };
}

function parseEndpoint(endpoint: unknown, policy: AddressPolicy): Endpoint {
  try {
    return acceptEndpoint(typeof endpoint === 'string' ? endpoint : '', policy);
  } catch (error) {
    if (error instanceof AddressRefusedError) refuse(`channel.endpoint is refused: ${error.message}`);
    throw error;
  }
}

function extensionsOf(element: unknown, url: string): JsonObject[] {
  return isObject(element) ? objectsIn(element.extension).filter((extension) => extension.url === url) : [];
}

function refuse(reason: string): never {
  throw new RequestError(422, 'not-supported', reason);
}
