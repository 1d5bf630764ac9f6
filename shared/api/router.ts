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

/** What the access log may say of a request: ids from the path, and never a query or a body. */
interface AccessFacts {
  client?: string;
  path?: string;
}

export function createApi(platform: Platform, settings: Settings, validatorFor = validatorCache()): Api {
  const validator = (): Promise<Validator> => validatorFor(platform.blobs, jobOptions(settings));
  const isAllowed = rateLimiter(platform.now);

  /** It fills in `seen` as it goes, so that a request that is refused is logged with what was known by then. */
  async function answer(request: ApiRequest, seen: AccessFacts): Promise<ApiResponse> {
    if (request.body.length > MAX_BODY_BYTES) throw bodyTooLarge();
    const segments = segmentsOf(request);
    if (request.method === 'POST' && segments.length === 2 && segments[1] === '_search') {
      return answer(asGetSearch(request), seen);
    }
    // A GET of an export starts a job, which a HEAD must not do.
    if (request.method === 'HEAD' && !segments.at(-1)?.endsWith('export')) {
      return withoutBody(await answer({ ...request, method: 'GET' }, seen));
    }
    const routesOfPath = ROUTES.filter(({ path }) => fits(path, segments));
    const route = routesOfPath.find(({ method }) => method === request.method);
    if (route) seen.path = segments.join('/');

    const principal = await principalOf(platform, request, route);
    seen.client = principal.client || undefined;
    if (principal.client !== undefined && !isAllowed(principal.client)) {
      throw new RequestError(429, 'throttled', `The limit is ${REQUESTS_PER_SECOND} requests a second.`);
    }
    if (isPostToBase(request)) {
      throw new RequestError(400, 'not-supported', `There are no transactions or batches here. ${HOW_TO_IMPORT}`);
    }
    if (routesOfPath.length === 0)
      throw new RequestError(404, 'not-found', `There is no ${quote(request.url.pathname)}.`);
    if (!route) return methodNotAllowed(routesOfPath);
    authorize(principal, route, segments);
    checkFormat(request, route);

    const call = { ...request, platform, settings, validator, principal };
    const takesQuery = route.query || route.search || route.access === 'public';
    if (!takesQuery) queryOf(call, []);
    return route.handle(call, ...variablesOf(route, segments));
  }

  return async (request) => {
    const seen: AccessFacts = {};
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

async function principalOf(platform: Platform, request: ApiRequest, route: Route | undefined): Promise<Principal> {
  if (request.operator !== undefined) return OPERATOR;
  if (route?.access === 'public') return NOBODY;
  return authenticate(platform, request.headers.authorization);
}

function isPostToBase({ method, url, base }: ApiRequest): boolean {
  const withoutQuery = url.href.replace(/\/?(\?.*)?$/s, '');
  return method === 'POST' && withoutQuery === base;
}

function methodNotAllowed(routesOfPath: Route[]): ApiResponse {
  const allow = [...new Set(routesOfPath.map(({ method }) => method))].join(', ');
  return jsonResponse(405, operationOutcome('error', 'not-supported', `This path takes ${allow}.`), { allow });
}

function checkFormat({ url }: ApiRequest, route: Route): void {
  for (const format of url.searchParams.getAll('_format')) {
    if (format === '' || /json/i.test(format)) continue;
    if (route.csv && format.includes('csv')) continue;
    throw new RequestError(406, 'not-supported', 'Only JSON is served.');
  }
}

/** The segments that stand where the route's path has a `:name`. */
function variablesOf({ path }: Route, segments: string[]): string[] {
  const pattern = path.split('/');
  return segments.filter((_, index) => pattern[index]?.startsWith(':'));
}

/** https://hl7.org/fhir/R4/http.html#search */
function asGetSearch(request: ApiRequest): ApiRequest {
  const url = new URL(request.url);
  url.pathname = url.pathname.replace(/\/[^/]+\/?$/, '');
  for (const [name, value] of new URLSearchParams(request.body.toString())) url.searchParams.append(name, value);
  return { ...request, method: 'GET', url, body: Buffer.alloc(0) };
}

function withoutBody({ status, headers, body }: ApiResponse): ApiResponse {
  if (!body) return { status, headers };
  return { status, headers: { ...headers, 'content-length': String(sizeOf(body)) } };
}

function authorize(principal: Principal, { access }: Route, segments: string[]): void {
  const [type = '', id = ''] = segments;
  if (access === 'public' || principal.client === undefined) return;
  if (access === 'operator') throw new RequestError(403, 'forbidden', 'Only an operator may do this.');
  if (access === 'importer') requireImportScope(principal);
  else requireOneOf(principal, access.replace(':type', type));
  if (type === 'Group' && id !== '' && !hasGroup(principal, id)) throw notGranted(groupKey(id));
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
  if (!url.pathname.startsWith(prefix)) return [];
  const path = url.pathname.slice(prefix.length).replace(/\/$/, '');
  try {
    return path.split('/').map(decodeURIComponent);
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
