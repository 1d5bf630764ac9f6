import { hasGroup, NOBODY, notGranted, OPERATOR, type Principal } from '../auth/principal.ts';
import { dataTypes, mayImport, permits } from '../auth/scopes.ts';
import { authenticate } from '../auth/tokens.ts';
import { operationOutcome, RequestError } from '../fhir/operation-outcome.ts';
import { validatorCache } from '../fhir/validation/source.ts';
import type { Validator } from '../fhir/validation/validator.ts';
import { groupKey, ID_PATTERN, STORED_ID_PATTERN, TYPE_PATTERN } from '../fhir/values/identity.ts';
import { quote } from '../json/value.ts';
import { errorFields, ThrottledError } from '../platform/errors.ts';
import type { Log, Platform } from '../platform/ports.ts';
import { jobOptions, type Settings } from '../settings.ts';
import { type ApiRequest, type ApiResponse, bodyTooLarge, jsonResponse, MAX_BODY_BYTES, sizeOf } from './http/http.ts';
import { queryOf } from './http/query.ts';
import { REQUESTS_PER_SECOND, rateLimiter } from './http/rate-limit.ts';
import type { Route } from './http/route.ts';
import { ROUTES } from './routes.ts';

export type Api = (request: ApiRequest) => Promise<ApiResponse>;

const ERROR_HEADERS: Record<number, Record<string, string>> = {
  401: { 'www-authenticate': 'Bearer' },
  429: { 'retry-after': '1' },
  503: { 'retry-after': '1' },
};

const HOW_TO_IMPORT =
  'Import the Bundle, which stores its entries: PUT it to $uploads/ID/0, and POST {"input":[{"url":"upload:ID?parts=1"}]} to $import.';

const PATTERNS: Record<string, RegExp> = { ':type': TYPE_PATTERN, ':id': STORED_ID_PATTERN };

export function createApi(platform: Platform, settings: Settings, validatorFor = validatorCache()): Api {
  const validator = (): Promise<Validator> => validatorFor(platform.blobs, jobOptions(settings));
  const isAllowed = rateLimiter(platform.now);

  /** `seen` gets what the access log may say: ids from the path, and never a query or a body. */
  async function answer(request: ApiRequest, seen: { client?: string; path?: string }): Promise<ApiResponse> {
    if (request.body.length > MAX_BODY_BYTES) throw bodyTooLarge();
    const segments = segmentsOf(request);
    if (request.method === 'POST' && segments.length === 2 && segments[1] === '_search')
      return answer(asGetSearch(request), seen);
    if (request.method === 'HEAD' && !segments.at(-1)?.endsWith('export'))
      return withoutBody(await answer({ ...request, method: 'GET' }, seen));
    const matches = ROUTES.filter(({ path }) => fits(path, segments));
    const route = matches.find(({ method }) => method === request.method);
    if (route) seen.path = segments.join('/');

    let principal = request.operator === undefined ? NOBODY : OPERATOR;
    if (principal === NOBODY && route?.access !== 'public')
      principal = await authenticate(platform, request.headers.authorization);
    seen.client = principal.client || undefined;
    if (principal.client !== undefined && !isAllowed(principal.client)) {
      throw new RequestError(429, 'throttled', `The limit is ${REQUESTS_PER_SECOND} requests a second.`);
    }
    if (request.method === 'POST' && request.url.href.replace(/\/?(\?.*)?$/s, '') === request.base)
      throw new RequestError(400, 'not-supported', `There are no transactions or batches here. ${HOW_TO_IMPORT}`);
    if (matches.length === 0) throw new RequestError(404, 'not-found', `There is no ${quote(request.url.pathname)}.`);
    if (!route) {
      const allow = [...new Set(matches.map(({ method }) => method))].join(', ');
      return jsonResponse(405, operationOutcome('error', 'not-supported', `This path takes ${allow}.`), { allow });
    }
    authorize(principal, route, segments);
    if (
      !request.url.searchParams
        .getAll('_format')
        .every((format) => /json|^$/i.test(format) || (route.csv && /csv/.test(format)))
    )
      throw new RequestError(406, 'not-supported', 'Only JSON is served.');
    const parts = segments.filter((_, index) => route.path.split('/')[index]?.startsWith(':'));
    const call = { ...request, platform, settings, validator, principal };
    if (!route.query && !route.search && route.access !== 'public') queryOf(call, []);
    return route.handle(call, ...parts);
  }

  return async (request) => {
    const seen = {};
    const response = await answer(request, seen).catch((error: unknown) => errorResponse(platform.log, error));
    platform.log.info('Access', {
      operator: request.operator,
      ...seen,
      method: request.method,
      status: response.status,
    });
    return { ...response, headers: { 'cache-control': 'no-store', ...response.headers } };
  };
}

/** https://hl7.org/fhir/R4/http.html#search */
function asGetSearch(request: ApiRequest): ApiRequest {
  const url = new URL(request.url);
  url.pathname = url.pathname.replace(/\/[^/]+\/?$/, '');
  for (const [name, value] of new URLSearchParams(request.body.toString())) url.searchParams.append(name, value);
  return { ...request, method: 'GET', url, body: Buffer.alloc(0) };
}

function withoutBody({ status, headers, body }: ApiResponse): ApiResponse {
  const length = body && { 'content-length': String(sizeOf(body)) };
  return { status, headers: { ...headers, ...length } };
}

function authorize(principal: Principal, { access }: Route, [first = '', second = '']: string[]): void {
  if (access === 'public' || principal.client === undefined) return;
  if (access === 'operator') throw new RequestError(403, 'forbidden', 'Only an operator may do this.');
  if (access === 'importer') requireImportScope(principal);
  else requireOneOf(principal, access.replace(':type', first));
  if (first === 'Group' && second !== '' && !hasGroup(principal, second)) throw notGranted(groupKey(second));
}

function requireImportScope({ scopes }: Principal): void {
  if (mayImport(scopes)) return;
  const advice =
    'An import needs create and update on the types in its files, and a Subscription scope does not count.';
  throw new RequestError(403, 'forbidden', `The token lacks a scope such as system/*.write. ${advice}`);
}

/** `needed` is a type and some letters, as in `Access`. */
function requireOneOf({ scopes }: Principal, needed: string): void {
  const [type = '', letters = ''] = needed.split('.');
  const types = type === 'any' ? dataTypes(scopes) : [type];
  if (types.some((one) => [...letters].some((letter) => permits(scopes, one, letter)))) return;
  const example = `system/${type === 'any' ? '*' : type}.${letters[0]}`;
  throw new RequestError(403, 'forbidden', `The token lacks a scope such as ${example}.`);
}

export function errorResponse(log: Log, error: unknown): ApiResponse {
  if (error instanceof ThrottledError)
    return errorResponse(log, new RequestError(503, 'throttled', 'The store is busy. Try again.'));
  if (error instanceof RequestError) {
    return jsonResponse(
      error.status,
      operationOutcome('error', error.code, error.message),
      ERROR_HEADERS[error.status],
    );
  }
  log.error('A request failed', errorFields(error));
  return jsonResponse(500, operationOutcome('error', 'transient', 'The server could not answer. Try again.'));
}

function segmentsOf({ url, base }: ApiRequest): string[] {
  const prefix = `${new URL(base).pathname.replace(/\/$/, '')}/`;
  try {
    return url.pathname.startsWith(prefix)
      ? url.pathname.slice(prefix.length).replace(/\/$/, '').split('/').map(decodeURIComponent)
      : [];
  } catch {
    throw new RequestError(400, 'invalid', 'The path has a broken percent-encoding.');
  }
}

function fits(path: string, segments: string[]): boolean {
  const pattern = path.split('/');
  const fitsAt = (segment: string, expected = ''): boolean =>
    expected.startsWith(':') ? (PATTERNS[expected] ?? ID_PATTERN).test(segment) : segment === expected;
  return pattern.length === segments.length && segments.every((segment, index) => fitsAt(segment, pattern[index]));
}
