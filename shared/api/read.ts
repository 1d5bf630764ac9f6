import { notGranted } from '../auth/principal.ts';
import { sightOf } from '../auth/sight.ts';
import { RequestError } from '../fhir/operation-outcome.ts';
import { withProperty } from '../json/spans.ts';
import { type Current, currentKey } from '../resources/current.ts';
import { type StoredResource, textOfStored, toStored } from '../resources/read.ts';
import { groupText } from '../rosters/versions/summary.ts';
import { readVersion } from '../rosters/versions/versions.ts';
import { bundleResponse } from './http/bundle.ts';
import { type ApiResponse, type Call, FHIR_JSON, type Handler, listsVersion, withOwnTags } from './http/http.ts';
import { openPager, PAGING } from './http/pager.ts';
import { invalid, queryOf } from './http/query.ts';
import { versionPage } from './http/version-pages.ts';

/** The current version, if it is the caller's to see. */
async function readVisible({ platform, principal }: Call, key: string): Promise<StoredResource> {
  const row = await platform.table.get<Current>(currentKey(key));
  const sight = await sightOf(platform, principal);
  if ((await sight.since(key, row)) === undefined) throw notGranted(key);
  const resource = toStored(row);
  if (!resource) throw new RequestError(404, 'not-found', `${key} is not known.`);
  return resource;
}

export const read: Handler = async (call, type, id) => {
  const summary = queryOf(call, type === 'Group' ? ['_summary'] : []).get('_summary') ?? 'false';
  if (!['true', 'false'].includes(summary)) throw invalid('_summary must be true or false.');
  const resource = await readVisible(call, `${type}/${id}`);
  const version = summary === 'true' ? await readVersion(call.platform.table, id, resource.version) : undefined;
  const content = version ? await groupText(call.platform, version, true) : resource.content;
  return resourceResponse(call, `${type}/${id}`, { ...resource, content });
};

export const vread: Handler = async (call, type, id, versionId) => {
  const key = `${type}/${id}`;
  const current = await readVisible(call, key);
  if (versionId === String(current.version)) return resourceResponse(call, key, current);
  if (type === 'Group' && /^\d{1,12}$/.test(versionId)) {
    const version = await readVersion(call.platform.table, id, Number(versionId));
    const older = version && toStored({ pk: key, data: version });
    if (older) return resourceResponse(call, key, older);
  }
  const kept = type === 'Group' ? '' : ' Only Groups keep their earlier versions.';
  throw new RequestError(404, 'not-found', `${key} has no version ${versionId}.${kept}`);
};

export const history: Handler = async (call, type, id) => {
  const { platform, base } = call;
  queryOf(call, PAGING);
  const key = `${type}/${id}`;
  const current = await readVisible(call, key);
  const page = versionPage(openPager(call, { defaultSize: 20, largestSize: 100 }), current.version);
  const self = call.url.href;

  if (type !== 'Group') {
    // Only its current version is kept.
    const bundleEntries: string[] = [];
    if (page.newest === current.version) {
      bundleEntries.push(historyEntry(base, key, current, await textOfStored(platform, current)));
    }
    return bundleResponse('history', { self, total: 1 }, bundleEntries);
  }

  const bundleEntries: string[] = [];
  for (let number = page.newest; number >= page.oldest; number--) {
    const version = await readVersion(platform.table, id, number);
    const text = version ? await groupText(platform, version, false) : await textOfStored(platform, current);
    const { updated } = version ?? current;
    bundleEntries.push(historyEntry(base, key, { version: number, updated }, text));
  }
  return bundleResponse('history', { self, next: page.next, total: current.version }, bundleEntries);
};

/** The JSON of one version's entry in a history Bundle. A version with no text is a deletion. */
function historyEntry(
  base: string,
  key: string,
  { version, updated }: { version: number; updated: number },
  text: Buffer | undefined,
): string {
  const withoutResource = (method: string, status: string): string =>
    JSON.stringify({
      fullUrl: `${base}/${key}`,
      request: { method, url: key },
      response: { status, etag: `W/"${version}"`, lastModified: new Date(updated).toISOString() },
    });
  if (!text) return withoutResource('DELETE', '204');
  return withProperty(withoutResource('PUT', version === 1 ? '201' : '200'), 'resource', text);
}

async function resourceResponse(
  call: Call,
  key: string,
  { version, updated, content }: StoredResource,
): Promise<ApiResponse> {
  if (!content) throw new RequestError(410, 'deleted', `${key} has been deleted.`);
  const { headers: given } = await withOwnTags(call, version, Buffer.isBuffer(content) ? undefined : content);
  const headers = { etag: `W/"${version}"`, 'last-modified': new Date(updated).toUTCString() };
  if (isUnchanged(given, version, headers['last-modified'])) return { status: 304, headers };
  return { status: 200, headers: { ...headers, 'content-type': FHIR_JSON }, body: content };
}

/** https://www.rfc-editor.org/rfc/rfc9110#section-13.1.3: a tag, where one is given, overrules the date. */
function isUnchanged(given: Call['headers'], version: number, lastModified: string): boolean {
  const tags = given['if-none-match'];
  if (tags !== undefined) return tags === '*' || listsVersion(tags, version);
  return Date.parse(lastModified) <= Date.parse(given['if-modified-since'] ?? '');
}
