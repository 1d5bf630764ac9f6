import type { Principal } from '../../auth/principal.ts';
import { RequestError } from '../../fhir/operation-outcome.ts';
import type { Validator } from '../../fhir/validation/validator.ts';
import { DEFAULT_OPTIONS } from '../../jobs/options.ts';
import { skipPadding } from '../../json/bytes.ts';
import type { JsonObject } from '../../json/value.ts';
import { parseObject } from '../../ndjson/parse-line.ts';
import type { Platform } from '../../platform/ports.ts';
import type { Settings } from '../../settings.ts';

export const FHIR_JSON = 'application/fhir+json; charset=utf-8';
export const NDJSON = 'application/fhir+ndjson';
export const PLAIN_JSON = { 'content-type': 'application/json' };

/** Under API Gateway's and Lambda's own limits, so that both platforms refuse alike. */
export const MAX_BODY_BYTES = 4 * 1024 * 1024;

export interface ApiRequest {
  method: string;
  /** Absolute, and still percent-encoded. */
  url: URL;
  /** The URL of the API, with no final slash. */
  base: string;
  /** Who it is, when the platform has made sure that it is an operator. */
  operator?: string;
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
  /** The validator of the store's version, packages and default level. */
  validator(): Promise<Validator>;
  principal: Principal;
}

/** `parts` are the path's variable segments, in order. */
export type Handler = (call: Call, ...parts: string[]) => Promise<ApiResponse>;

export function sizeOf(body: ApiResponse['body']): number {
  return Buffer.isBuffer(body) ? body.length : (body?.size ?? 0);
}

export function textResponse(status: number, text: string, headers: Record<string, string> = {}): ApiResponse {
  return { status, headers: { 'content-type': FHIR_JSON, ...headers }, body: Buffer.from(text) };
}

export function jsonResponse(status: number, value: unknown, headers?: Record<string, string>): ApiResponse {
  return textResponse(status, JSON.stringify(value), headers);
}

export function bodyTooLarge(): RequestError {
  return new RequestError(413, 'too-long', `The body is over ${MAX_BODY_BYTES} bytes. Send large data with $import.`);
}

/** The body, which must be one JSON object, under the same checks as a line. */
export function resourceBody({ body }: ApiRequest): { value: JsonObject; text: string; bytes: Buffer } {
  const bytes = body.subarray(skipPadding(body, 0));
  const parsed = parseObject(bytes, DEFAULT_OPTIONS.maxDepth);
  if (!parsed.fault) return { ...parsed, bytes };
  const cause = parsed.fault.problem.replace('The line', 'It');
  throw new RequestError(400, 'structure', `The body must be one JSON object in UTF-8. ${cause}.`);
}

/** Whether a list of entity tags has this version's. */
export function listsVersion(header: string, version: number): boolean {
  const tags = header.split(',').map((tag) => tag.trim().replace(/^W\//, '').replaceAll('"', ''));
  return tags.includes(String(version));
}

const S3_ETAG = /[0-9a-f]{32}/;

/**
 * A client that was redirected to S3 for a body has S3's entity tag for it. This gives the call with that tag replaced
 * by the version's own, in If-Match and If-None-Match.
 */
export async function withOwnTags(call: Call, version: number, blob: BlobBody | undefined): Promise<Call> {
  if (!blob) return call;
  const headers = { ...call.headers };
  for (const name of ['if-match', 'if-none-match']) {
    const condition = headers[name];
    if (condition === undefined || !S3_ETAG.test(condition)) continue;
    const info = await call.platform.blobs.stat(blob.key);
    if (info?.etag) headers[name] = condition.replace(info.etag, String(version));
  }
  return { ...call, headers };
}

/** Whether If-Match names this version; undefined if it asks for none in particular. */
export function ifMatch({ headers }: ApiRequest, version: number): boolean | undefined {
  const header = headers['if-match']?.trim() ?? '*';
  return header === '*' ? undefined : listsVersion(header, version);
}
