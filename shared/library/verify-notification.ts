import { type Notification, readNotification } from '../subscriptions/notification/read-notification.ts';
import { isSecret, verifySignature } from '../subscriptions/notification/signature.ts';

export type { Notification, ReceivedEvent } from '../subscriptions/notification/read-notification.ts';

export interface NotificationRequest {
  /** The Subscription's secret. */
  secret: string;
  /** As `node:http`, Lambda or `fetch` gives them. */
  headers: Record<string, string | string[] | undefined> | Iterable<[string, string]>;
  /** Exactly as it arrived. A body that was parsed and written again has another signature. */
  body: string | Uint8Array;
  /** Epoch milliseconds. Default: now. */
  now?: number;
}

/** The request is not to be trusted. Answer 401 for `signature`, and 400 for `body`. */
export class NotificationError extends Error {
  override name = 'NotificationError';
  readonly reason: 'signature' | 'body';

  constructor(reason: 'signature' | 'body', message: string) {
    super(message);
    this.reason = reason;
  }
}

/** Reads a notification that was signed with this secret in the last five minutes, and throws for any other request. */
export function verifyNotification({ secret, headers, body, now }: NotificationRequest): Notification {
  if (typeof secret !== 'string' || !isSecret(secret))
    throw new TypeError('secret must be that of the Subscription: whsec_, then 24 to 64 bytes in base64.');
  if (typeof body !== 'string' && !(body instanceof Uint8Array))
    throw new TypeError('body must be the text or the bytes that arrived. Parsed JSON cannot be verified.');
  const byName = Symbol.iterator in headers ? Object.fromEntries(headers) : headers;
  if (!verifySignature(secret, byName, body, now))
    throw new NotificationError('signature', 'The signature is missing, wrong or too old.');
  const notification = readNotification(Buffer.from(body).toString());
  if (!notification) throw new NotificationError('body', 'The body is signed, but is not a notification Bundle.');
  return notification;
}
