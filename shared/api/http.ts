import { RequestError } from '../fhir/operation-outcome.ts';
import type { Platform } from '../platform/ports.ts';
import type { Settings } from '../settings.ts';

export const FHIR_JSON = 'application/fhir+json; charset=utf-8';

/** Under API Gateway's and Lambda's own limits, so that both platforms refuse alike. */
export const MAX_BODY_BYTES = 4 * 1024 * 1024;

export interface ApiRequest {
  method: string;
  /** Absolute, and still percent-encoded. Its path starts with `/fhir`. */
  url: URL;
  /** Names in lower case. */
  headers: Record<string, string | undefined>;
  body: Buffer;
}

/** A body that each platform sends in its own way, since it may be far larger than memory or a Lambda response. */
export interface BlobBody {
  key: string;
  size: number;
}

export interface ApiResponse {
  status: number;
  headers: Record<string, string>;
  body?: Buffer | BlobBody;
}

export interface Call extends ApiRequest {
  platform: Platform;
  settings: Settings;
  /** The URL of the API, with no final slash. */
  base: string;
}

/** `parts` are the path's variable segments, in order. */
export type Handler = (call: Call, ...parts: string[]) => Promise<ApiResponse>;

export function jsonResponse(status: number, value: unknown, headers: Record<string, string> = {}): ApiResponse {
  return { status, headers: { 'content-type': FHIR_JSON, ...headers }, body: Buffer.from(JSON.stringify(value)) };
}

export function bodyTooLarge(): RequestError {
  return new RequestError(413, 'too-long', `The body is over ${MAX_BODY_BYTES} bytes. Send large data with $import.`);
}

export function jsonBody({ body }: ApiRequest): unknown {
  try {
    return JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(body));
  } catch {
    throw new RequestError(400, 'structure', 'The body must be JSON in UTF-8.');
  }
}
