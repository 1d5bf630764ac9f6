import type { IncomingMessage } from 'node:http';
import { JobFailure } from '../../jobs/job.ts';
import { AddressRefusedError } from '../../outbound/address-guard.ts';
import { sendRequest } from '../../outbound/request.ts';
import { errorMessage } from '../../platform/errors.ts';
import type { Opener } from '../unpack/stage.ts';
import type { Download } from './input.ts';

const IDLE_MS = 60_000;
const ACCEPT_HEADERS = { accept: 'application/fhir+ndjson, */*;q=0.1', 'accept-encoding': 'gzip' };

/**
 * Opens an input URL. It goes on from an offset only where the server takes ranges and vouches, by a strong ETag, that
 * the bytes are the same. Otherwise it starts again.
 */
export function download(name: string, { download: endpoint, headers: senderHeaders }: Download): Opener {
  async function get(rangeHeaders: Record<string, string> | undefined): Promise<IncomingMessage> {
    const headers = { ...ACCEPT_HEADERS, ...senderHeaders, ...rangeHeaders };
    try {
      return await sendRequest(endpoint, { method: 'GET', headers, idleMs: IDLE_MS });
    } catch (error) {
      throw fetchFailure(name, error);
    }
  }

  const open: Opener = async (offset, tag) => {
    const asksForRange = offset > 0 && tag !== undefined;
    const response = await get(asksForRange ? { range: `bytes=${offset}-`, 'if-range': tag } : undefined);
    const status = response.statusCode ?? 0;
    if (asksForRange && continuesAt(response, offset, tag)) return { chunks: bodyOf(name, response), offset, tag };
    if (status === 200) return { chunks: bodyOf(name, response), offset: 0, tag: strongEtagOf(response) };
    response.destroy();
    const gaveWrongRange = status === 206 || status === 416;
    if (asksForRange && gaveWrongRange) return open(0);
    const isTemporary = status >= 500 || status === 429 || status === 408;
    if (isTemporary) throw fetchFailure(name, `it answered HTTP ${status}`);
    throw new JobFailure(`${name} answered HTTP ${status}. ${adviceFor(status)}`);
  };
  return open;
}

function continuesAt({ statusCode, headers }: IncomingMessage, offset: number, tag: string): boolean {
  const contentRange = headers['content-range'] ?? '';
  return statusCode === 206 && headers.etag === tag && contentRange.startsWith(`bytes ${offset}-`);
}

function strongEtagOf({ headers: { etag } }: IncomingMessage): string | undefined {
  return etag?.startsWith('"') ? etag : undefined;
}

async function* bodyOf(name: string, response: IncomingMessage): AsyncGenerator<Buffer> {
  try {
    yield* response;
  } catch (error) {
    throw fetchFailure(name, error);
  }
}

/** A refused address fails the job. After any other error the task is tried again. */
function fetchFailure(name: string, cause: unknown): Error {
  const message = `${name} could not be fetched: ${errorMessage(cause)}`;
  return cause instanceof AddressRefusedError ? new JobFailure(message) : new Error(message);
}

function adviceFor(status: number): string {
  if (status >= 300 && status < 400) return 'Redirects are not followed: give the final URL.';
  if (status === 412) return 'Its ETag is not the one given.';
  return 'Check the URL.';
}
