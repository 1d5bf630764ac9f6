import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type IncomingMessage, type ServerResponse } from 'node:http';
import { errorCode } from '../shared/platform/errors.ts';

export interface LoopbackServer extends AsyncDisposable {
  /** `http://127.0.0.1:port` */
  origin: string;
}

export async function listenOnLoopback(
  port: number,
  handle: (request: IncomingMessage, response: ServerResponse) => Promise<void>,
): Promise<LoopbackServer> {
  const server = createServer((request, response) => handle(request, response).catch(() => response.destroy()));
  try {
    await once(server.listen(port, '127.0.0.1'), 'listening');
  } catch (error) {
    if (errorCode(error) === 'EADDRINUSE') throw new Error(`Port ${port} is in use. Choose another with --port.`);
    throw error;
  }
  const address = server.address();
  return {
    origin: `http://127.0.0.1:${typeof address === 'object' ? address?.port : port}`,
    async [Symbol.asyncDispose]() {
      const closed = once(server.close(), 'close');
      server.closeAllConnections();
      await closed;
    },
  };
}

/** Any web page can make a browser call loopback, directly or through a name that it rebinds. `seen` has the Host header. */
export function isForeign(seen: URL, headers: IncomingHttpHeaders): boolean {
  const { origin = seen.origin, 'sec-fetch-site': site = 'none' } = headers;
  const isOwnHost = ['127.0.0.1', 'localhost'].includes(seen.hostname);
  const isOwnPage = origin === seen.origin && ['none', 'same-origin'].includes(site);
  return !isOwnHost || !isOwnPage;
}

/** Undefined when the body is longer than `maxBytes`. The excess is read and dropped, so that the client gets its answer. */
export async function readBody(request: IncomingMessage, maxBytes: number): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= maxBytes) chunks.push(chunk);
  }
  return size <= maxBytes ? Buffer.concat(chunks) : undefined;
}

/** Work that is cut off loses nothing, and is taken up again by the next command. */
const GRACE_MS = 1200;

/** Resolves at the first Ctrl-C or request to end. The process then has a moment to end by itself. */
export function interrupted(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM']) {
      process.on(signal, () => {
        setTimeout(() => process.exit(), GRACE_MS).unref();
        resolve();
      });
    }
  });
}
