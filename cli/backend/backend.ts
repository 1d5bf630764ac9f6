import { warningsIn } from '../../shared/api/rosters/warning-header.ts';
import { isObject, objectsIn, quote } from '../../shared/json/value.ts';

export interface BackendRequest {
  method?: string;
  headers?: Record<string, string>;
  body?: string | Buffer;
}

/** The FHIR API: a server's, or that of the embedded store in this process. A command need not know which. */
export interface Backend extends AsyncDisposable {
  base: string;
  /** `target` is a path under the base, or a URL that the API gave. */
  send(target: string, request?: BackendRequest): Promise<Response>;
  /** Rejects when the work behind an embedded store can no longer go on. */
  broken?: Promise<never>;
}

/** An id as one segment of a path. A URL would take dots alone, or nothing, to mean another path. */
export function segment(id: string): string {
  if (/^\.{0,2}$/.test(id)) throw new Error(`${quote(id)} cannot be an id here, because no URL can have it as one.`);
  return encodeURIComponent(id);
}

/** A target of `Backend.send` as a whole URL. */
export function targetUrl(base: string, target: string): URL {
  return new URL(target.startsWith('http') ? target : `${base}/${target}`);
}

/** Sends a request that has to succeed. */
export async function ask(backend: Backend, target: string, request?: BackendRequest): Promise<Response> {
  const response = await backend.send(target, request);
  if (response.ok) return response;
  const outcome: unknown = await response.json().catch(() => undefined);
  const { issue, message } = isObject(outcome) ? outcome : {};
  const fallback = `The server answered HTTP ${response.status}. ${message ?? ''}`;
  throw new Error(String(objectsIn(issue)[0]?.diagnostics ?? fallback));
}

/** The API's JSON is taken to be as this program's own server makes it. */
export async function askJson<Value>(backend: Backend, target: string, request?: BackendRequest): Promise<Value> {
  const response = await ask(backend, target, request);
  return JSON.parse(await response.text());
}

/** The text of each page of a listing, with any byte order mark. */
export async function* pagesOf(
  backend: Backend,
  first: string,
  accept = 'application/x-ndjson',
  onWarning?: (warning: string) => void,
): AsyncGenerator<string> {
  let url: string | undefined = first;
  while (url) {
    const response: Response = await ask(backend, url, { headers: { accept } });
    for (const warning of warningsIn(response.headers)) onWarning?.(warning);
    yield Buffer.from(await response.arrayBuffer()).toString();
    url = /<([^>]+)>; rel="next"/.exec(response.headers.get('link') ?? '')?.[1];
  }
}

export function parseLines<Line>(page: string): Line[] {
  return page
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}
