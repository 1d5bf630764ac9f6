import { hash, randomBytes, timingSafeEqual } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type { IncomingMessage } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { bodyTooLarge, MAX_BODY_BYTES } from '../../shared/api/http/http.ts';
import { WARNING_HEADER } from '../../shared/api/rosters/warning-header.ts';
import { operationOutcome } from '../../shared/fhir/operation-outcome.ts';
import { errorMessage } from '../../shared/platform/errors.ts';
import type { Backend } from '../backend/backend.ts';
import { isForeign, listenOnLoopback, readBody } from '../http-server.ts';

/** The page's files, by their path below the secret. */
const FILES = new Map([
  ['', { name: 'index.html', type: 'text/html; charset=utf-8' }],
  ['app.js', { name: 'app.js', type: 'text/javascript; charset=utf-8' }],
  ['app.css', { name: 'app.css', type: 'text/css; charset=utf-8' }],
  ['icon.svg', { name: 'icon.svg', type: 'image/svg+xml' }],
]);

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'cache-control': 'no-store',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
};

const METHODS = ['GET', 'POST', 'PUT', 'DELETE'];
/** The headers that are passed on to the API, and back from it. */
const SENT_ON = ['accept', 'if-match'];
const SENT_BACK = ['content-type', 'content-location', 'etag', 'link', WARNING_HEADER];

export interface ConsoleServer extends AsyncDisposable {
  /** The page. Its path is the secret, and all else is below it. */
  link: string;
  /** It leads to the page, once. It is for a browser's command line, which other users of the machine can read. */
  firstLink: string;
}

const newSecret = (): string => randomBytes(24).toString('base64url');
const isSame = (a: string, b: string): boolean =>
  timingSafeEqual(hash('sha256', a, 'buffer'), hash('sha256', b, 'buffer'));

function refusal(status: number, reason: string): Response {
  return Response.json(operationOutcome('error', status === 403 ? 'forbidden' : 'not-supported', reason), { status });
}

/** Serves the page on loopback, and passes its requests on to the API with the rights of whoever ran the command. */
export async function startConsole(backend: Backend, port: number): Promise<ConsoleServer> {
  const secret = newSecret();
  const ticket = newSecret();
  let isTicketUsed = false;

  async function answer(request: IncomingMessage): Promise<Response> {
    // Parsing resolves any dot segments, so the path that is checked is the one that is used.
    const url = request.url?.startsWith('/') ? URL.parse(`http://${request.headers.host}${request.url}`) : null;
    const [, first = '', ...rest] = url?.pathname.split('/') ?? [];
    const path = rest.join('/');
    const headers = { ...request.headers };
    // The link may be followed from anywhere, such as a terminal in a web page.
    if (path === '') headers['sec-fetch-site'] = undefined;
    if (!url || isForeign(url, headers)) return refusal(403, 'The console takes no foreign Host or Origin header.');
    const isTicket = !isTicketUsed && isSame(first, ticket);
    if (isTicket) isTicketUsed = true;
    if (!isTicket && !isSame(first, secret)) return refusal(403, 'Open the link that `rosterline console` printed.');
    if (isTicket || rest.length === 0) return new Response(null, { status: 303, headers: { location: `/${secret}/` } });
    if (path.startsWith('fhir/')) return passOn(backend, request, path.slice('fhir/'.length), url.search);
    return pageFile(request, path);
  }

  const server = await listenOnLoopback(port, async (request, response) => {
    const { status, headers, body } = await answer(request).catch((error: unknown) =>
      refusal(502, errorMessage(error)),
    );
    response.writeHead(status, { ...picked([...SENT_BACK, 'location'], (name) => headers.get(name)), ...HEADERS });
    await pipeline(body ?? [], response);
  });
  return { ...server, link: `${server.origin}/${secret}/`, firstLink: `${server.origin}/${ticket}` };
}

async function pageFile({ method }: IncomingMessage, path: string): Promise<Response> {
  const file = FILES.get(path);
  if (method !== 'GET' || !file) return refusal(404, 'The console has no such page.');
  // This code runs as part of dist/main.js.
  const content = await readFile(new URL(`./console/${file.name}`, import.meta.url));
  return new Response(content, { headers: { 'content-type': file.type } });
}

/** Those of the named headers that have a value. */
function picked(names: string[], read: (name: string) => unknown): Record<string, string> {
  const headers: Record<string, string> = {};
  for (const name of names) {
    const value = read(name);
    if (value) headers[name] = `${value}`;
  }
  return headers;
}

async function passOn(backend: Backend, request: IncomingMessage, path: string, query: string): Promise<Response> {
  const { method = 'GET' } = request;
  // A proxy on the way might take an encoded slash for a real one, and so leave the base.
  if (!METHODS.includes(method) || /%(2f|5c|25)|;/i.test(path)) return refusal(400, 'That is no request for the API.');
  const bytes = await readBody(request, MAX_BODY_BYTES);
  if (!bytes) return refusal(413, bodyTooLarge().message);
  const isJson = request.headers['content-type']?.includes('json');
  const content = isJson ? bytes.toString() : bytes;
  const hasBody = method === 'POST' || method === 'PUT';
  const { status, headers, body } = await backend.send(`${backend.base}/${path}${query}`, {
    method,
    headers: picked(SENT_ON, (name) => request.headers[name]),
    body: hasBody ? content : undefined,
  });
  return new Response(body, { status, headers: picked(SENT_BACK, (name) => headers.get(name)) });
}
