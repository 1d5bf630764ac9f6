import { operationOutcome } from '../../fhir/operation-outcome.ts';
import { withList, withProperty } from '../../json/spans.ts';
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

/** The JSON of a Bundle's entry. The resource goes in as the text that was stored, never through a parser. */
export function bundleEntryOf(base: string, { key, text }: { key: string; text: Buffer | string }): string {
  return withProperty(JSON.stringify({ fullUrl: `${base}/${key}` }), 'resource', text);
}

function searchEntryOf(base: string, resource: Found, mode: 'match' | 'include'): string {
  return withProperty(bundleEntryOf(base, resource), 'search', JSON.stringify({ mode }));
}

export function searchset({ base, url }: Call, page: Page): ApiResponse {
  const { found, included = [], next, total, note, completeTo } = page;
  const bundleEntries = [
    ...found.map((resource) => searchEntryOf(base, resource, 'match')),
    ...included.map((resource) => searchEntryOf(base, resource, 'include')),
  ];
  if (note) {
    const outcome = operationOutcome('information', 'informational', note);
    bundleEntries.push(JSON.stringify({ resource: outcome, search: { mode: 'outcome' } }));
  }
  return bundleResponse('searchset', { self: url.href, next, total, completeTo }, bundleEntries);
}

/** Each of `bundleEntries` is JSON. */
export function bundleResponse(
  type: string,
  page: Omit<Page, 'found'> & { self: string },
  bundleEntries: string[],
): ApiResponse {
  const link = [{ relation: 'self', url: page.self }];
  if (page.next) link.push({ relation: 'next', url: page.next });
  const meta = page.completeTo === undefined ? undefined : { lastUpdated: new Date(page.completeTo).toISOString() };
  const head = JSON.stringify({ resourceType: 'Bundle', meta, type, total: page.total, link });
  return textResponse(200, withList(head, 'entry', bundleEntries));
}
