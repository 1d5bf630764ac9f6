import { owns } from '../../auth/principal.ts';
import { DEFAULT_KIND } from '../../events/log.ts';
import { RequestError } from '../../fhir/operation-outcome.ts';
import { parseValues } from '../../fhir/values/token.ts';
import type { JsonObject } from '../../json/value.ts';
import { type Definition, parseDefinition } from '../../subscriptions/definition/definition.ts';
import { listSubscriptions } from '../../subscriptions/delivery/wake.ts';
import {
  createSubscription,
  deleteSubscription,
  replaceSubscription,
  toResource,
} from '../../subscriptions/registry.ts';
import { directoryOf, readSubscription, type Subscription } from '../../subscriptions/subscription.ts';
import { findTopicByUrl, topicOf, topicOfKind } from '../../subscriptions/topics/topics.ts';
import { searchset } from '../http/bundle.ts';
import { cursorFormat } from '../http/cursor.ts';
import { type ApiResponse, type Call, type Handler, ifMatch, jsonResponse, resourceBody } from '../http/http.ts';
import { openPager, PAGING, type ScannedRow } from '../http/pager.ts';
import { invalid, queryOf } from '../http/query.ts';
import { read } from '../read.ts';

export const SUBSCRIPTION_SEARCH: Record<string, { type: string; of(subscription: Subscription): unknown }> = {
  _id: { type: 'token', of: ({ id }) => id },
  url: { type: 'uri', of: ({ resource }) => Object(resource.channel).endpoint },
  status: { type: 'token', of: ({ status }) => status },
  type: { type: 'token', of: ({ channel }) => channel },
  payload: { type: 'token', of: ({ contentType }) => contentType },
  criteria: { type: 'string', of: (subscription) => topicOf(subscription).url },
  topic: { type: 'uri', of: (subscription) => topicOf(subscription).url },
};

/** Another client's subscription is as unknown as one that never was. */
export async function findSubscription({ platform, principal }: Call, id: string): Promise<Subscription> {
  const subscription = await readSubscription(platform.table, id);
  if (!subscription || !owns(principal, subscription.owner)) return unknown(id);
  return subscription;
}

function definitionIn(call: Call, resource: JsonObject, stored?: Subscription): Definition {
  // A client without the scope learns that first, whatever else is wrong with its request.
  const topic = findTopicByUrl(resource.criteria) ?? topicOfKind(DEFAULT_KIND);
  topic.requireAccess(call.principal, []);
  const definition = parseDefinition(resource, call.platform, call.settings, stored);
  topic.requireAccess(call.principal, definition.filters);
  return definition;
}

export function unknown(id: string): never {
  throw new RequestError(404, 'not-found', `Subscription/${id} is not known.`);
}

function respond(status: number, subscription: Subscription, headers?: Record<string, string>): ApiResponse {
  return jsonResponse(status, toResource(subscription), { etag: `W/"${subscription.version}"`, ...headers });
}

export const subscriptionCreate: Handler = async (call) => {
  const definition = definitionIn(call, resourceBody(call).value);
  const subscription = await createSubscription(call.platform, definition, call.base, call.principal.client);
  return respond(201, subscription, { location: `${call.base}/Subscription/${subscription.id}` });
};

/** A Subscription that came in a file is data like any other: it can be read, and notifies nobody. */
export const subscriptionRead: Handler = async (call, id) => {
  const subscription = await readSubscription(call.platform.table, id);
  if (!subscription) return read(call, 'Subscription', id);
  return respond(200, await findSubscription(call, id));
};

export const subscriptionUpdate: Handler = async (call, id) => {
  const stored = await findSubscription(call, id);
  const { value } = resourceBody(call);
  if ((value.id ?? id) !== id) throw invalid('The id in the body must be the one in the URL.');
  const match = ifMatch(call, stored.version);
  const definition = definitionIn(call, value, stored);
  const replaced = await replaceSubscription(call.platform, id, definition, requiredVersion(match, stored));
  return respond(200, replaced ?? unknown(id));
};

/** The version that an update must find, given whether its If-Match header, if it has one, matched. */
function requiredVersion(match: boolean | undefined, stored: Subscription): number | undefined {
  if (match === undefined) return undefined;
  // No subscription has version 0, so the update is refused.
  return match ? stored.version : 0;
}

export const subscriptionDelete: Handler = async (call, id) => {
  const stored = await findSubscription(call, id);
  if (ifMatch(call, stored.version) === false) throw new RequestError(412, 'conflict', 'The Subscription has changed.');
  await deleteSubscription(call.platform, stored);
  return { status: 204, headers: {} };
};

export const subscriptionSearch: Handler = async (call) => {
  const query = queryOf(call, [...Object.keys(SUBSCRIPTION_SEARCH), ...PAGING]);
  const { subscriptions, next } = await searchSubscriptions(call, (subscription) =>
    Object.entries(SUBSCRIPTION_SEARCH).every(([name, { of }]) =>
      query.getAll(name).every((values) => parseValues(values).includes(`${of(subscription)}`)),
    ),
  );
  const found = subscriptions.map((one) => ({
    key: `Subscription/${one.id}`,
    text: Buffer.from(JSON.stringify(toResource(one))),
  }));
  return searchset(call, { found, next });
};

/** The page has the subscriptions whose ids sort after this one. */
const SUBSCRIPTION_CURSOR = cursorFormat<{ after: string }>({ fields: ['after'], endsWithText: true });

export async function searchSubscriptions(
  call: Call,
  wanted: (subscription: Subscription) => boolean,
): Promise<{ subscriptions: Subscription[]; next?: string }> {
  const pager = openPager(call);

  async function* scan(): AsyncGenerator<ScannedRow<Subscription>[]> {
    let after = pager.cursor(SUBSCRIPTION_CURSOR)?.after;
    do {
      const { subscriptions, last } = await listSubscriptions(call.platform, directoryOf(call.principal.client), after);
      yield subscriptions.map((subscription) => ({
        items: wanted(subscription) ? [subscription] : [],
        cursor: SUBSCRIPTION_CURSOR.write({ after: subscription.id }),
      }));
      after = last;
    } while (after !== undefined);
  }

  const { items, next } = await pager.fill(scan());
  return { subscriptions: items, next };
}
