import { parseDefinition } from '../subscriptions/definition.ts';
import { createSubscription, toResource } from '../subscriptions/registry.ts';
import { readSubscription } from '../subscriptions/subscription.ts';
import { type Handler, jsonResponse, resourceBody } from './http.ts';
import { read } from './read.ts';

export const subscriptionCreate: Handler = async (call) => {
  const subscription = await createSubscription(
    call.platform,
    parseDefinition(resourceBody(call).value, call.settings),
    call.base,
  );
  return jsonResponse(201, toResource(subscription), { location: `${call.base}/Subscription/${subscription.id}` });
};

/** A Subscription that came in a file is data like any other: it can be read, and notifies nobody. */
export const subscriptionRead: Handler = async (call, id) => {
  const subscription = await readSubscription(call.platform.table, id);
  return subscription ? jsonResponse(200, toResource(subscription)) : read(call, 'Subscription', id);
};
