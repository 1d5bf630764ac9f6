import { operationOutcome } from '../../fhir/operation-outcome.ts';
import { withList } from '../../json/spans.ts';
import type { Found } from '../../resources/read.ts';
import { type ApiResponse, type Call, textResponse } from './http.ts';

export interface Page {
  found: Found[];
  included?: Found[];
  next?: string;
  /** Given only where it is known without more work. */
  total?: number;
  /** Everything with a `lastUpdated` up to here has been given. Poll on from it. */
  completeTo?: number;
  /** Something that the client should know about the result. */
  note?: string;
}

/** Resources go in as the text that was stored, never through a parser. */
export function searchset(
  { base, url }: Call,
  { found, included = [], next, total, note, completeTo }: Page,
): ApiResponse {
  const entryOf =
    (mode: string) =>
    ({ key, text }: Found): string =>
      `{"fullUrl":${JSON.stringify(`${base}/${key}`)},"resource":${text},"search":{"mode":"${mode}"}}`;
  const entries = [...found.map(entryOf('match')), ...included.map(entryOf('include'))];
  if (note)
    entries.push(
      JSON.stringify({ resource: operationOutcome('information', 'informational', note), search: { mode: 'outcome' } }),
    );
  return bundleResponse('searchset', { self: url.href, next, total, completeTo }, entries);
}

/** `entries` are JSON. */
export function bundleResponse(
  type: string,
  page: Omit<Page, 'found'> & { self: string },
  entries: string[],
): ApiResponse {
  const link = [{ relation: 'self', url: page.self }, ...(page.next ? [{ relation: 'next', url: page.next }] : [])];
  const meta = page.completeTo === undefined ? undefined : { lastUpdated: new Date(page.completeTo).toISOString() };
  const head = JSON.stringify({ resourceType: 'Bundle', meta, type, total: page.total, link });
  return textResponse(200, withList(head, 'entry', entries));
}
