import { randomUUID } from 'node:crypto';
import type { MiddyfiedHandler } from '@middy/core';
import type { APIGatewayProxyEventV2, APIGatewayProxyStructuredResultV2 } from 'aws-lambda';
import { gzipped } from '../shared/api/http/gzip.ts';
import { type ApiRequest, type ApiResponse, sizeOf } from '../shared/api/http/http.ts';
import { createApi, errorResponse } from '../shared/api/router.ts';
import { OPERATOR_PATH } from '../shared/platform/aws/environment.ts';
import { BLOBS } from '../shared/platform/keys.ts';
import { lambda, platform } from './lambda/runtime.ts';
import { settings } from './lambda/settings.ts';

type Event = APIGatewayProxyEventV2 & { requestContext: { authorizer?: { iam?: { userArn?: string } } } };
type Result = APIGatewayProxyStructuredResultV2;

/** Lambda answers 6 MB at most, and base64 adds a third. */
const LARGEST_RESPONSE = 4 * 1024 * 1024;

const REDIRECT_SECONDS = 60;

const api = createApi(platform, settings);

/** The FHIR API. */
export const handler: MiddyfiedHandler<Event, Result> = lambda(async (event) => {
  const request = { method: event.requestContext.http.method, headers: event.headers };
  try {
    return await toResult(await api(toRequest(event)), request);
  } catch (error) {
    return toResult(errorResponse(platform.log, error), request);
  }
});

function toRequest(event: Event): ApiRequest {
  const { requestContext, headers, rawPath, rawQueryString, body = '', isBase64Encoded } = event;
  const url = new URL(`${headers['x-forwarded-proto'] ?? 'https'}://${requestContext.domainName}`);
  url.pathname = rawPath;
  url.search = rawQueryString;
  // Only API Gateway can set this, and it does so on the route that it has checked with IAM.
  const operator = requestContext.authorizer?.iam?.userArn;
  const base = url.origin + (operator === undefined ? '/fhir' : OPERATOR_PATH);
  return {
    method: requestContext.http.method,
    url,
    base,
    operator,
    headers,
    body: Buffer.from(body, isBase64Encoded ? 'base64' : 'utf8'),
  };
}

/** An HTTP API cannot stream, so a large body is gzipped if that is enough, and is otherwise fetched from S3. */
async function toResult(response: ApiResponse, request: Pick<ApiRequest, 'method' | 'headers'>): Promise<Result> {
  if (fits(response)) return inline(response);
  const compressed = await gzipped(platform.blobs, request.headers, response);
  if (fits(compressed)) return inline(compressed);
  return redirectToBlob(response, request.method);
}

function fits({ body }: ApiResponse): boolean {
  return sizeOf(body) <= LARGEST_RESPONSE;
}

async function inline({ status, headers, body = Buffer.alloc(0) }: ApiResponse): Promise<Result> {
  const bytes = Buffer.isBuffer(body) ? body : await platform.blobs.read(body.key);
  return { statusCode: status, headers, body: bytes.toString('base64'), isBase64Encoded: true };
}

async function redirectToBlob({ headers, body = Buffer.alloc(0) }: ApiResponse, method: string): Promise<Result> {
  const key = Buffer.isBuffer(body) ? await saveResult(body) : body.key;
  const location = await platform.blobs.downloadUrl(key, REDIRECT_SECONDS, headers);
  const { 'content-type': _type, 'content-encoding': _encoding, ...others } = headers;
  return { statusCode: method === 'GET' ? 307 : 303, headers: { ...others, location, 'cache-control': 'no-store' } };
}

async function saveResult(body: Buffer): Promise<string> {
  const key = BLOBS.results + randomUUID();
  await platform.blobs.write(key, body);
  return key;
}
