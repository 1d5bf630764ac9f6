import type { IncomingMessage, ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { type Api, type ApiResponse, bodyTooLarge, MAX_BODY_BYTES } from '../shared/api/http.ts';
import { errorResponse, handleRequest } from '../shared/api/router.ts';
import { RequestError } from '../shared/fhir/operation-outcome.ts';
import { validatorCache } from '../shared/fhir/validation/validator.ts';
import { admitUpload, UPLOAD_PREFIXES } from '../shared/imports/upload.ts';
import { inboxScanner } from '../shared/platform/embedded/inbox.ts';
import { embeddedPlatform } from '../shared/platform/embedded/platform.ts';
import type { Platform } from '../shared/platform/ports.ts';
import { jobOptions, type Settings } from '../shared/settings.ts';
import { listenOnLoopback, readBody } from './http-server.ts';
import { stderrLog } from './output.ts';
import { Workers } from './workers.ts';

/** A file is taken once it has stayed the same from one scan to the next. */
const SCAN_MS = 500;

export interface ServerOptions {
  folder: string;
  port: number;
  /** Whether the API answers without a token. */
  open: boolean;
  verbose: boolean;
  settings: Settings;
}

export interface Server extends AsyncDisposable {
  base: string;
  broken: Promise<never>;
}

/** The embedded counterpart of the whole stack: API, inbox and workers. */
export async function startServer(options: ServerOptions): Promise<Server> {
  await using parts = new AsyncDisposableStack();
  const platform = parts.use(embeddedPlatform(options.folder, stderrLog(options.verbose)));
  const api = { platform, settings: options.settings, validatorFor: validatorCache() };
  const http = parts.use(
    await listenOnLoopback(options.port, async (request, response) => {
      const answered = await answer(api, options.open, request).catch((error) => errorResponse(platform.log, error));
      await send(platform, answered, response);
    }),
  );
  const workers = parts.use(new Workers(platform));
  workers.useThreads(options.verbose);
  const scan = inboxScanner(platform.folder, UPLOAD_PREFIXES, (file) =>
    admitUpload(platform, file, jobOptions(options.settings)),
  );
  workers.every(SCAN_MS, scan);

  const started = parts.move();
  return { base: `${http.origin}/fhir`, broken: workers.broken, [Symbol.asyncDispose]: () => started.disposeAsync() };
}

async function answer(api: Api, open: boolean, request: IncomingMessage): Promise<ApiResponse> {
  const body = await readBody(request, MAX_BODY_BYTES);
  if (!open)
    throw new RequestError(401, 'login', 'This server is closed. To try the API on loopback, use serve --open.');
  if (!body) throw bodyTooLarge();
  const url = URL.parse(`http://${request.headers.host}${request.url}`);
  // Any web page can make a browser call loopback, directly or through a name that it rebinds.
  const { origin = url?.origin } = request.headers;
  if (!url || !['127.0.0.1', 'localhost'].includes(url.hostname) || origin !== url.origin) {
    throw new RequestError(403, 'forbidden', 'An open server takes no foreign Host or Origin header.');
  }
  const headers = Object.fromEntries(Object.entries(request.headers).map(([name, value]) => [name, value?.toString()]));
  return handleRequest(api, { method: request.method ?? 'GET', url, headers, body });
}

async function send({ blobs }: Platform, answered: ApiResponse, response: ServerResponse): Promise<void> {
  const { status, headers, body = Buffer.alloc(0) } = answered;
  response.writeHead(status, { ...headers, 'content-length': Buffer.isBuffer(body) ? body.length : body.size });
  await pipeline(Buffer.isBuffer(body) ? [body] : blobs.stream(body.key), response);
}
