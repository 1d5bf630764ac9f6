import { matchesToken, parseTokens, parseValues } from '../../fhir/values/token.ts';
import { concurrently } from '../../platform/concurrently.ts';
import { CONTENTS, MAX_EVENTS_AT_ONCE } from '../../subscriptions/definition/definition.ts';
import { openLog } from '../../subscriptions/delivery/log-reader.ts';
import { readNumberedEvents } from '../../subscriptions/delivery/numbered-events.ts';
import { numberEvents } from '../../subscriptions/delivery/numbering.ts';
import { notificationBundle, statusParameters } from '../../subscriptions/notification/notification.ts';
import type { Subscription } from '../../subscriptions/subscription.ts';
import type { Topic } from '../../subscriptions/topics/topic.ts';
import { TOPIC_CODE, topicId, topicResource } from '../../subscriptions/topics/topic-resource.ts';
import { TOPICS, topicOf } from '../../subscriptions/topics/topics.ts';
import { bundleResponse, searchset } from '../http/bundle.ts';
import { type ApiResponse, type Call, type Handler, jsonResponse, textResponse } from '../http/http.ts';
import { PAGING } from '../http/pager.ts';
import { invalid, linkTo, operationInput, queryOf, wholeNumberIn } from '../http/query.ts';
import { findSubscription, searchSubscriptions, unknown } from './resource.ts';

/** https://hl7.org/fhir/uv/subscriptions-backport/OperationDefinition-backport-subscription-status.html */
export const subscriptionStatus: Handler = async (call, id) => {
  // The definition has these two ignored for one subscription.
  operationInput(call, ['id', 'status']);
  return statusBundle(call, [await findSubscription(call, id)]);
};

export const subscriptionStatuses: Handler = async (call) => {
  const input = operationInput(call, ['id', 'status', ...PAGING]);
  const allows = (name: string, value: string): boolean =>
    !input.has(name) || input.getAll(name).flatMap(parseValues).includes(value);
  const { subscriptions, next } = await searchSubscriptions(
    call,
    ({ id, status }) => allows('id', id) && allows('status', status),
  );
  return statusBundle(call, subscriptions, next);
};

async function statusBundle(call: Call, subscriptions: Subscription[], next?: string): Promise<ApiResponse> {
  const log = await openLog(call.platform);
  const bundleEntries = await concurrently(subscriptions, 8, async (subscription) => {
    const current = (await numberEvents(call.platform, subscription.id, log)) ?? subscription;
    const resource = statusParameters(current, { type: 'query-status', events: [], content: 'id-only' });
    return JSON.stringify({ fullUrl: `urn:uuid:${subscription.id}`, resource, search: { mode: 'match' } });
  });
  return bundleResponse(
    'searchset',
    { self: call.url.href, next, total: next ? undefined : bundleEntries.length },
    bundleEntries,
  );
}

/** https://hl7.org/fhir/uv/subscriptions-backport/OperationDefinition-backport-subscription-events.html */
export const subscriptionEvents: Handler = async (call, id) => {
  const { platform } = call;
  const input = operationInput(call, ['eventsSinceNumber', 'eventsUntilNumber', 'content']);
  await findSubscription(call, id);
  const subscription = (await numberEvents(platform, id)) ?? unknown(id);
  const content = CONTENTS.find((one) => one === (input.get('content') ?? subscription.content));
  if (!content) throw invalid(`content must be ${CONTENTS.join(' or ')}.`);
  const last = Math.min(wholeNumberIn(input, 'eventsUntilNumber') ?? subscription.numbered, subscription.numbered);
  const first = Math.max(wholeNumberIn(input, 'eventsSinceNumber') ?? 1, 1);
  const count = Math.min(last - first + 1, MAX_EVENTS_AT_ONCE);
  const topic = topicOf(subscription);
  topic.requireAccess(call.principal, []);
  const numbered =
    count > 0 ? (await readNumberedEvents(platform.table, subscription, first, count)).slice(0, count) : [];
  const events = numbered.filter((event) => topic.mayHear(call.principal, event));
  const url = linkTo(call, { eventsSinceNumber: first + count, eventsUntilNumber: last, content });
  const hasMore = count > 0 && first + count <= last;
  const link = hasMore ? [{ relation: 'next', url }] : undefined;
  return textResponse(
    200,
    await notificationBundle(platform, subscription, { type: 'query-event', events, content }, { link }),
  );
};

/** `Basic?code=SubscriptionTopic` is how an R4 client finds topics. */
export const topicSearch: Handler = async (call) => {
  const codes = queryOf(call, ['code', '_count']).getAll('code');
  if (!codes.every((code) => matchesToken(parseTokens(code), [[TOPIC_CODE.system, TOPIC_CODE.code]]))) {
    throw invalid('The only code that Basic can be searched by is SubscriptionTopic.');
  }
  const found = TOPICS.map((topic) => ({
    key: `Basic/${topicId(topic)}`,
    text: Buffer.from(JSON.stringify(topicResource(topic))),
  }));
  return searchset(call, { found, total: found.length });
};

export function topicRead(topic: Topic): Handler {
  return async () => jsonResponse(200, topicResource(topic));
}
