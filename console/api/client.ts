export class ApiError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** The status of an `ApiError` for a request that got no answer. */
const NO_ANSWER = 0;
/** How long the browser has to start saving a download. */
const DOWNLOAD_MS = 60_000;

export type Query = Record<string, string | number | boolean | undefined>;

/** Leaves out what is undefined, empty or false. */
export function withQuery(path: string, query: Query): string {
  const parameters = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) {
    if (value || value === 0) parameters.append(name, `${value}`);
  }
  const search = parameters.toString();
  return search ? `${path}?${search}` : path;
}

/** Sends a request that has to succeed. `path` is under the FHIR base. */
export async function ask(path: string, request?: RequestInit): Promise<Response> {
  const response = await fetch(`fhir/${path}`, request).catch((error: unknown) => {
    request?.signal?.throwIfAborted();
    if (!(error instanceof TypeError)) throw error;
    throw new ApiError(NO_ANSWER, 'The console does not answer. Is “rosterline console” still running?');
  });
  if (response.ok) return response;
  const outcome = await response.json().catch(() => undefined);
  const reason = outcome?.issue?.[0]?.diagnostics ?? outcome?.message ?? `The server answered HTTP ${response.status}.`;
  throw new ApiError(response.status, reason);
}

export async function askJson<Value>(path: string, request?: RequestInit): Promise<Value> {
  const response = await ask(path, request);
  return response.json();
}

export function jsonRequest(method: string, body: object, headers?: Record<string, string>): RequestInit {
  return { method, body: JSON.stringify(body), headers: { 'content-type': 'application/fhir+json', ...headers } };
}

export interface Page<Line> {
  lines: Line[];
  next?: string;
}

/** A link of the API has the server's own base, which the page cannot reach. So only its query is used. */
export function nextPath(path: string, link: string | undefined): string | undefined {
  if (!link) return undefined;
  return path.replace(/\?.*/s, '') + new URL(link).search;
}

function linkIn({ headers }: Response): string | undefined {
  return /<([^>]+)>; rel="next"/.exec(headers.get('link') ?? '')?.[1];
}

/** One page of one of the API's NDJSON listings. */
export async function readListing<Line>(path: string, signal?: AbortSignal): Promise<Page<Line>> {
  const response = await ask(path, { signal, headers: { accept: 'application/x-ndjson' } });
  const lines = (await response.text()).split('\n').filter(Boolean);
  return { lines: lines.map((line) => JSON.parse(line)), next: nextPath(path, linkIn(response)) };
}

/** Saves all the pages of a listing as one file, or nothing if one of them fails. */
export async function downloadCsv(first: string, name: string): Promise<void> {
  const pages: Blob[] = [];
  let path: string | undefined = first;
  while (path) {
    const response = await ask(path, { headers: { accept: 'text/csv' } });
    pages.push(await response.blob());
    path = nextPath(path, linkIn(response));
  }
  const href = URL.createObjectURL(new Blob(pages, { type: 'text/csv' }));
  const link = document.createElement('a');
  link.href = href;
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_MS);
}
