import { RequestError } from '../fhir/operation-outcome.ts';
import { readResource, type StoredResource } from '../resources/read.ts';
import { type ApiResponse, FHIR_JSON, type Handler } from './http.ts';

export const read: Handler = async ({ platform }, type, id) =>
  resourceResponse(`${type}/${id}`, await readResource(platform, `${type}/${id}`));

export function resourceResponse(name: string, resource: StoredResource | undefined): ApiResponse {
  if (!resource) throw new RequestError(404, 'not-found', `${name} is not known.`);
  if (!resource.content) throw new RequestError(410, 'deleted', `${name} has been deleted.`);
  const headers = {
    'content-type': FHIR_JSON,
    etag: `W/"${resource.version}"`,
    'last-modified': new Date(resource.updated).toUTCString(),
  };
  return { status: 200, headers, body: resource.content };
}
