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

/** An HTTP API cannot stream, so a large body is gzipped if that is enough, and else fetched from S3. */
async function toResult(
  given: ApiResponse,
  { method, headers: asked }: Pick<ApiRequest, 'method' | 'headers'>,
): Promise<Result> {
  const fits = ({ body }: ApiResponse): boolean => sizeOf(body) <= LARGEST_RESPONSE;
  const packed = fits(given) ? given : await gzipped(platform.blobs, asked, given);
  const { status, headers, body = Buffer.alloc(0) } = fits(packed) ? packed : given;
  if (sizeOf(body) > LARGEST_RESPONSE) {
    const { 'content-type': _, 'content-encoding': __, ...others } = headers;
    const key = Buffer.isBuffer(body) ? `${BLOBS.results}${randomUUID()}` : body.key;
    if (Buffer.isBuffer(body)) await platform.blobs.write(key, body);
    const location = await platform.blobs.downloadUrl(key, REDIRECT_SECONDS, headers);
    return { statusCode: method === 'GET' ? 307 : 303, headers: { ...others, location, 'cache-control': 'no-store' } };
  }
  const bytes = Buffer.isBuffer(body) ? body : await platform.blobs.read(body.key);
  return { statusCode: status, headers, body: bytes.toString('base64'), isBase64Encoded: true };
}
