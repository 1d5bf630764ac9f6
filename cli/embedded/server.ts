import type { IncomingMessage, ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { type ApiResponse, bodyTooLarge, MAX_BODY_BYTES, sizeOf } from '../../shared/api/http/http.ts';
import { type Api, createApi, errorResponse } from '../../shared/api/router.ts';
import { RequestError } from '../../shared/fhir/operation-outcome.ts';
import { admitUpload, UPLOAD_PREFIXES } from '../../shared/imports/inputs/upload.ts';
import { inboxScanner } from '../../shared/platform/embedded/inbox.ts';
import { embeddedPlatform } from '../../shared/platform/embedded/platform.ts';
import type { Platform } from '../../shared/platform/ports.ts';
import { jobOptions, type Settings } from '../../shared/settings.ts';
import { isForeign, listenOnLoopback, readBody } from '../http-server.ts';
import { type StoreFlags, storeSettings } from '../options/store-flags.ts';
import { stderrLog } from '../text/output.ts';
import { Workers } from './workers.ts';

/** A file is taken once it has stayed the same from one scan to the next. */
const SCAN_MS = 500;

export interface ServerOptions {
  folder: string;
  port: number;
  /** Whether the API answers without a token. */
  open: boolean;
  /** Where clients reach `/fhir`, if that is through a proxy. */
  baseUrl?: string;
  verbose: boolean;
  settings: Settings;
  store?: StoreFlags;
}

export interface Server extends AsyncDisposable {
  base: string;
  broken: Promise<never>;
}

/** The embedded counterpart of the whole stack: API, inbox and workers. */
export async function startServer(options: ServerOptions): Promise<Server> {
  await using parts = new AsyncDisposableStack();
  const platform = parts.use(embeddedPlatform(options.folder, stderrLog(options.verbose)));
  const ofStore = await storeSettings(platform, options.store ?? {}, true);
  const settings = { ...options.settings, ...ofStore };
  const api = createApi(platform, settings);
  const http = parts.use(
    await listenOnLoopback(options.port, async (request, response) => {
      const answered = await answer(api, options, request).catch((error) => errorResponse(platform.log, error));
      await send(platform, answered, response);
    }),
  );
  settings.ownBases = [options.baseUrl ?? `${http.origin}/fhir`];
  const workers = parts.use(new Workers(platform));
  workers.useThreads(options.verbose);
  const scan = inboxScanner(platform, UPLOAD_PREFIXES, (file) => admitUpload(platform, file, jobOptions(settings)));
  workers.every(SCAN_MS, scan);

  const started = parts.move();
  return { base: `${http.origin}/fhir`, broken: workers.broken, [Symbol.asyncDispose]: () => started.disposeAsync() };
}

async function answer(api: Api, { open, baseUrl }: ServerOptions, request: IncomingMessage): Promise<ApiResponse> {
  const body = await readBody(request, MAX_BODY_BYTES);
  if (!body) throw bodyTooLarge();
  const seen = URL.parse(`http://${request.headers.host}${request.url}`);
  if (!seen) throw new RequestError(400, 'invalid', 'The Host header is not a host.');
  if (open && isForeign(seen, request.headers))
    throw new RequestError(403, 'forbidden', 'An open server takes no foreign Host or Origin header.');
  const base = baseUrl?.replace(/\/+$/, '') ?? `${seen.origin}/fhir`;
  const url = underBase(seen, base);
  const headers = Object.fromEntries(Object.entries(request.headers).map(([name, value]) => [name, value?.toString()]));
  return api({ method: request.method ?? 'GET', url, base, operator: open ? 'open server' : undefined, headers, body });
}

/** The URL as the client knows it, which behind a proxy is not the one that arrives. */
function underBase(seen: URL, base: string): URL {
  if (!/^\/fhir(\/|$)/.test(seen.pathname)) return seen;
  return new URL(base + seen.pathname.slice('/fhir'.length) + seen.search);
}

async function send({ blobs }: Platform, answered: ApiResponse, response: ServerResponse): Promise<void> {
  const { status, headers, body = Buffer.alloc(0) } = answered;
  const length = answered.body ? { 'content-length': sizeOf(body) } : {};
  response.writeHead(status, { ...headers, ...length });
  await pipeline(Buffer.isBuffer(body) ? [body] : blobs.stream(body.key), response);
}
