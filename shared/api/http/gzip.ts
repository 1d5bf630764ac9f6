import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { Blobs } from '../../platform/ports.ts';
import { type ApiRequest, type ApiResponse, sizeOf } from './http.ts';

/** A body is gzipped in memory, so a larger one is sent as it is. */
const LARGEST_BODY = 48 * 1024 * 1024;
const ACCEPTS_GZIP = /\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))/i;

/** The same response with its body gzipped, if the request accepts that and it is not too large. */
export async function gzipped(blobs: Blobs, asked: ApiRequest['headers'], response: ApiResponse): Promise<ApiResponse> {
  const { headers, body } = response;
  if (!body || sizeOf(body) > LARGEST_BODY) return response;
  if (headers['content-encoding']) return response;
  if (!ACCEPTS_GZIP.test(asked['accept-encoding'] ?? '')) return response;
  const bytes = Buffer.isBuffer(body) ? body : await blobs.read(body.key);
  return {
    ...response,
    headers: { ...headers, 'content-encoding': 'gzip', vary: 'accept-encoding' },
    body: await promisify(gzip)(bytes, { level: 1, chunkSize: 1024 * 1024 }),
  };
}
