import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';

/** https://github.com/standard-webhooks/standard-webhooks/blob/main/spec/standard-webhooks.md */
const PREFIX = 'whsec_';
const TOLERANCE_SECONDS = 5 * 60;
const MIN_KEY_BYTES = 24;
const MAX_KEY_BYTES = 64;

type Headers = Record<string, string | string[] | undefined>;

const keyOf = (secret: string): Buffer => Buffer.from(secret.replace(PREFIX, ''), 'base64');

export function newSecret(): string {
  return PREFIX + randomBytes(32).toString('base64');
}

export function isSecret(text: string): boolean {
  if (!/^(whsec_)?[A-Za-z0-9+/]+={0,2}$/.test(text)) return false;
  const { length } = keyOf(text);
  return length >= MIN_KEY_BYTES && length <= MAX_KEY_BYTES;
}

function sign(secret: string, id: string, timestamp: string, body: string | Uint8Array): string {
  return `v1,${createHmac('sha256', keyOf(secret)).update(`${id}.${timestamp}.`).update(body).digest('base64')}`;
}

/** `id` is the same whenever the same notification is sent again. */
export function webhookHeaders(
  secret: string | undefined,
  id: string,
  body: string,
  now: number,
): Record<string, string> {
  const timestamp = String(Math.floor(now / 1000));
  const headers = { 'webhook-id': id, 'webhook-timestamp': timestamp };
  if (!secret) return headers;
  return { ...headers, 'webhook-signature': sign(secret, id, timestamp, body) };
}

/** Whether a request was signed with this secret within five minutes of `now`. `body` must be exactly as it arrived. */
export function verifySignature(
  secret: string,
  headers: Headers,
  body: string | Uint8Array,
  now: number = Date.now(),
): boolean {
  const timestamp = headerOf(headers, 'webhook-timestamp');
  // This is false for a timestamp that is not a number, too.
  const isRecent = Math.abs(now / 1000 - Number(timestamp)) <= TOLERANCE_SECONDS;
  if (!isRecent) return false;
  const expected = Buffer.from(sign(secret, headerOf(headers, 'webhook-id'), timestamp, body));
  const signatures = headerOf(headers, 'webhook-signature').split(' ');
  return signatures.some((signature) => {
    const given = Buffer.from(signature);
    return given.length === expected.length && timingSafeEqual(given, expected);
  });
}

function headerOf(headers: Headers, name: string): string {
  for (const [key, value] of Object.entries(headers)) {
    if (key.toLowerCase() === name) return String(value ?? '');
  }
  return '';
}
