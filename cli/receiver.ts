import { isObject, type JsonObject, objectsIn } from '../shared/json/value.ts';
import { type LoopbackServer, listenOnLoopback, readBody } from './http-server.ts';

const LARGEST_NOTIFICATION = 64 * 1024 * 1024;

export interface Notification {
  bundle: JsonObject;
  type: string;
  subscription: string;
  events: { number: string; focus?: string }[];
}

/** A rest-hook endpoint on loopback. It answers once `onNotification` is done. */
export function startReceiver(
  port: number,
  onNotification: (notification: Notification) => Promise<void>,
): Promise<LoopbackServer> {
  return listenOnLoopback(port, async (request, response) => {
    const notification = parseNotification(await readBody(request, LARGEST_NOTIFICATION));
    if (notification) await onNotification(notification);
    response.writeHead(notification ? 200 : 400).end(notification ? undefined : 'POST a notification Bundle.\n');
  });
}

function parseNotification(body: Buffer | undefined): Notification | undefined {
  let bundle: unknown;
  try {
    bundle = JSON.parse(String(body));
  } catch {
    return undefined;
  }
  const status = isObject(bundle) ? objectsIn(bundle.entry)[0]?.resource : undefined;
  if (!isObject(bundle) || !isObject(status)) return undefined;
  const parameters = objectsIn(status.parameter);
  const events = parameters.filter(({ name }) => name === 'notification-event').map(({ part }) => objectsIn(part));
  return {
    bundle,
    type: valueIn(parameters, 'type') ?? 'notification',
    subscription: valueIn(parameters, 'subscription') ?? 'an unnamed subscription',
    events: events.map((parts) => ({ number: valueIn(parts, 'event-number') ?? '?', focus: valueIn(parts, 'focus') })),
  };
}

function valueIn(parameters: JsonObject[], name: string): string | undefined {
  const { valueCode, valueString, valueReference } = parameters.find((parameter) => parameter.name === name) ?? {};
  const value = valueCode ?? valueString ?? (isObject(valueReference) ? valueReference.reference : undefined);
  return typeof value === 'string' ? value : undefined;
}
