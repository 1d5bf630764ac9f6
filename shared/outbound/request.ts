import { lookup } from 'node:dns/promises';
import { request as httpRequest, type IncomingMessage, type OutgoingHttpHeaders } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { type Endpoint, hostOf, type Resolver, resolveInRange } from './address-guard.ts';

export interface OutboundRequest {
  method: 'GET' | 'POST';
  headers: OutgoingHttpHeaders;
  body?: string | Buffer;
  /** How long the other side may stay silent. */
  idleMs: number;
  signal?: AbortSignal;
}

const systemResolver: Resolver = (hostname) => lookup(hostname, { all: true });

/** Sends a request to exactly the addresses that were checked, and follows no redirect. */
export async function sendRequest(
  endpoint: Endpoint,
  { method, headers, body, idleMs, signal }: OutboundRequest,
  resolve: Resolver = systemResolver,
): Promise<IncomingMessage> {
  const url = new URL(endpoint.url);
  // A lookup cannot be called off, but it need not be waited for.
  const aborted = new Promise<never>((_, reject) => signal?.addEventListener('abort', () => reject(signal.reason)));
  const addresses = await Promise.race([resolveInRange(hostOf(url), endpoint.reach, resolve), aborted]);
  return new Promise((answered, failed) => {
    let response: IncomingMessage | undefined;
    const send = url.protocol === 'https:' ? httpsRequest : httpRequest;
    const request = send(url, {
      method,
      headers: { 'user-agent': 'Rosterline', ...headers },
      signal,
      timeout: idleMs,
      // A pooled connection would have been checked against some other endpoint's address range.
      agent: false,
      lookup: (_hostname, options, found) => {
        const [first] = addresses;
        if (options.all) found(null, addresses);
        else found(null, first?.address ?? '', first?.family);
      },
    });
    request.on('response', (incoming) => {
      response = incoming;
      answered(incoming);
    });
    request.on('timeout', () => (response ?? request).destroy(new Error(`no answer for ${idleMs / 1000} seconds`)));
    request.on('error', failed);
    request.end(body);
  });
}

const SMALL_FETCH_MS = 10_000;

/** The body of a GET that has to be quick, and no longer than `maxBytes` bytes. */
export async function fetchSmall(
  endpoint: Endpoint,
  maxBytes: number,
  headers: OutgoingHttpHeaders = {},
): Promise<Buffer> {
  const signal = AbortSignal.timeout(SMALL_FETCH_MS);
  const request: OutboundRequest = {
    method: 'GET',
    headers: { accept: 'application/json', ...headers },
    idleMs: SMALL_FETCH_MS,
    signal,
  };
  await using response = await sendRequest(endpoint, request);
  if (response.statusCode !== 200) throw new Error(`it answered HTTP ${response.statusCode}.`);
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of response) {
    length += chunk.length;
    if (length > maxBytes) throw new Error(`it is longer than ${maxBytes} bytes.`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
