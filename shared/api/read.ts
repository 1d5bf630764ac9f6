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
  if ((await (await sightOf(platform, principal)).since(key, row)) === undefined) throw notGranted(key);
  const resource = toStored(row);
  if (!resource) throw new RequestError(404, 'not-found', `${key} is not known.`);
  return resource;
}

export const read: Handler = async (call, type, id) => {
  const summary = queryOf(call, type === 'Group' ? ['_summary'] : []).get('_summary') ?? 'false';
  if (!['true', 'false'].includes(summary)) throw invalid('_summary must be true or false.');
  const resource = await readVisible(call, `${type}/${id}`);
  const version = summary === 'true' && (await readVersion(call.platform.table, id, resource.version));
  const content = version ? await groupText(call.platform, version, true) : resource.content;
  return resourceResponse(call, `${type}/${id}`, { ...resource, content });
};

export const vread: Handler = async (call, type, id, versionId) => {
  const key = `${type}/${id}`;
  const current = await readVisible(call, key);
  const older =
    type === 'Group' && /^\d{1,12}$/.test(versionId)
      ? await readVersion(call.platform.table, id, Number(versionId))
      : undefined;
  const resource = versionId === String(current.version) ? current : older && toStored({ pk: key, data: older });
  if (resource) return resourceResponse(call, key, resource);
  const kept = type === 'Group' ? '' : ' Only Groups keep their earlier versions.';
  throw new RequestError(404, 'not-found', `${key} has no version ${versionId}.${kept}`);
};

export const history: Handler = async (call, type, id) => {
  const { platform, base } = call;
  queryOf(call, PAGING);
  const key = `${type}/${id}`;
  const current = await readVisible(call, key);
  const page = versionPage(openPager(call, { defaultSize: 20, largestSize: 100 }), current.version);
  const oldest = type === 'Group' ? page.oldest : current.version;
  const entries: string[] = [];
  for (let number = page.newest; number >= oldest; number--) {
    const version = type === 'Group' ? await readVersion(platform.table, id, number) : undefined;
    const text = version ? await groupText(platform, version, false) : await textOfStored(platform, current);
    const lastModified = new Date((version ?? current).updated).toISOString();
    const response = { status: text ? (number === 1 ? '201' : '200') : '204', etag: `W/"${number}"`, lastModified };
    const entry = JSON.stringify({
      fullUrl: `${base}/${key}`,
      request: { method: text ? 'PUT' : 'DELETE', url: key },
      response,
    });
    entries.push(text ? withProperty(entry, 'resource', text) : entry);
  }
  const next = type === 'Group' ? page.next : undefined;
  return bundleResponse(
    'history',
    { self: call.url.href, next, total: type === 'Group' ? current.version : 1 },
    entries,
  );
};

async function resourceResponse(
  call: Call,
  key: string,
  { version, updated, content }: StoredResource,
): Promise<ApiResponse> {
  if (!content) throw new RequestError(410, 'deleted', `${key} has been deleted.`);
  const { headers: given } = await withOwnTags(call, version, Buffer.isBuffer(content) ? undefined : content);
  const headers = { etag: `W/"${version}"`, 'last-modified': new Date(updated).toUTCString() };
  const tags = given['if-none-match'];
  // https://www.rfc-editor.org/rfc/rfc9110#section-13.1.3: a tag, where one is given, overrules the date.
  const unchanged =
    tags === undefined
      ? Date.parse(headers['last-modified']) <= Date.parse(given['if-modified-since'] ?? '')
      : tags === '*' || listsVersion(tags, version);
  return unchanged
    ? { status: 304, headers }
    : { status: 200, headers: { ...headers, 'content-type': FHIR_JSON }, body: content };
}
