import { ID_PATTERN, TYPE_PATTERN } from '../fhir/identity.ts';
import { operationOutcome, RequestError } from '../fhir/operation-outcome.ts';
import { quote } from '../json/value.ts';
import { errorFields } from '../platform/errors.ts';
import type { Log } from '../platform/ports.ts';
import { type Api, type ApiRequest, type ApiResponse, bodyTooLarge, jsonResponse, MAX_BODY_BYTES } from './http.ts';
import { ROUTES } from './routes.ts';

export async function handleRequest(api: Api, request: ApiRequest): Promise<ApiResponse> {
  try {
    if (request.body.length > MAX_BODY_BYTES) throw bodyTooLarge();
    const segments = segmentsOf(request.url);
    const matches = ROUTES.flatMap((route) => {
      const parts = match(`fhir/${route.path}`, segments);
      return parts ? [{ route, parts }] : [];
    });
    if (matches.length === 0) throw new RequestError(404, 'not-found', `There is no ${quote(request.url.pathname)}.`);
    const found = matches.find(({ route }) => route.method === request.method);
    if (!found) {
      const allow = [...new Set(matches.map(({ route }) => route.method))].join(', ');
      return jsonResponse(405, operationOutcome('error', 'not-supported', `This path takes ${allow}.`), { allow });
    }
    const call = { ...request, ...api, base: `${request.url.origin}/fhir` };
    return await found.route.handle(call, ...found.parts);
  } catch (error) {
    return errorResponse(api.platform.log, error);
  }
}

export function errorResponse(log: Log, error: unknown): ApiResponse {
  if (error instanceof RequestError) {
    return jsonResponse(error.status, operationOutcome('error', error.code, error.message));
  }
  log.error('A request failed', errorFields(error));
  return jsonResponse(500, operationOutcome('error', 'transient', 'The server could not answer. Try again.'));
}

function segmentsOf({ pathname }: URL): string[] {
  try {
    return pathname
      .replace(/^\/|\/$/g, '')
      .split('/')
      .map(decodeURIComponent);
  } catch {
    throw new RequestError(400, 'invalid', 'The path has a broken percent-encoding.');
  }
}

function match(path: string, segments: string[]): string[] | undefined {
  const pattern = path.split('/');
  if (pattern.length !== segments.length) return undefined;
  const fits = segments.every((segment, index) => {
    const expected = pattern[index] ?? '';
    if (!expected.startsWith(':')) return segment === expected;
    return (expected === ':type' ? TYPE_PATTERN : ID_PATTERN).test(segment);
  });
  return fits ? segments.filter((_, index) => pattern[index]?.startsWith(':')) : undefined;
}
