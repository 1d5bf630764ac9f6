import { readClient } from '../../auth/clients.ts';
import { hasGroup, notGranted, requireScope } from '../../auth/principal.ts';
import type { ExportFile, ExportResult } from '../../exports/request.ts';
import { RequestError } from '../../fhir/operation-outcome.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import { RESULT_DAYS } from '../../jobs/admission.ts';
import type { Job } from '../../jobs/job.ts';
import { concurrently } from '../../platform/concurrently.ts';
import { findJob, pollJob, resultOf } from '../http/async.ts';
import { gzipped } from '../http/gzip.ts';
import { type Call, type Handler, jsonResponse, NDJSON, PLAIN_JSON } from '../http/http.ts';
import { prefersDirectLinks, requireAllGroups } from './kickoff.ts';

/** As long as a token lasts. Each poll gives new links. */
const LINK_SECONDS = 300;
const DAY_MS = 86_400_000;

/** The result, if the client still has the grant under which it was made. */
async function readResult(call: Call, job: Job): Promise<ExportResult> {
  const { key } = await resultOf(call, job);
  const bytes = await call.platform.blobs.read(key);
  const result: ExportResult = JSON.parse(bytes.toString());
  if (!result.roster && !result.level) requireAllGroups(call);
  if (result.roster && !hasGroup(call.principal, result.roster.id)) throw notGranted(groupKey(result.roster.id));
  const { client } = call.principal;
  // Any of its Groups may have been what let it see something in the files.
  if (client !== undefined && (await readClient(call.platform.table, client))?.grant !== result.grant)
    throw new RequestError(403, 'forbidden', 'This client has lost a Group since the export was made. Export again.');
  return result;
}

function requireScopeFor({ principal }: Call, { type, deleted, of, isErrors }: ExportFile): void {
  if (isErrors) return;
  // A file of deletions needs the scope of the type that was deleted, if it names one.
  if (deleted && !of) return;
  requireScope(principal, of ?? type, 'r');
}

export const exportStatus: Handler = (call, id) =>
  pollJob(call, id, 'export', async (job) => {
    const { transactionTime, until = Number.POSITIVE_INFINITY, url, files, directLinks } = await readResult(call, job);
    const wantsDirectLinks = directLinks || prefersDirectLinks(call);
    const sign = wantsDirectLinks ? call.platform.blobs.downloadUrl : undefined;
    async function manifestItemOf(file: ExportFile): Promise<object> {
      const { type, count, name } = file;
      if (!sign) return { type, count, url: `${call.base}/$export-status/${id}/${name}` };
      requireScopeFor(call, file);
      return {
        type,
        count,
        url: await sign(`${job.folder}/${name}`, LINK_SECONDS, { 'content-type': NDJSON, 'cache-control': 'no-store' }),
      };
    }
    const listed = (wanted: (file: ExportFile) => unknown): Promise<object[]> =>
      concurrently(files.filter(wanted), 8, manifestItemOf);
    const manifest = {
      transactionTime: new Date(Math.min(transactionTime, until - 1)).toISOString(),
      request: url,
      requiresAccessToken: !sign,
      output: await listed(({ deleted, isErrors }) => !deleted && !isErrors),
      deleted: await listed(({ deleted }) => deleted),
      error: await listed(({ isErrors }) => isErrors),
    };
    return jsonResponse(200, manifest, {
      ...PLAIN_JSON,
      expires: new Date(job.admitted + RESULT_DAYS * DAY_MS).toUTCString(),
    });
  });

export const exportFile: Handler = async (call, id, name) => {
  const { blobs } = call.platform;
  const job = await findJob(call, id, 'export');
  const file = (await readResult(call, job)).files.find((one) => one.name === name);
  const key = `${job.folder}/${name}`;
  const info = file && (await blobs.stat(key));
  if (!file || !info) throw new RequestError(404, 'not-found', `Job ${id} has no file ${name}.`);
  requireScopeFor(call, file);
  return gzipped(blobs, call.headers, {
    status: 200,
    headers: { 'content-type': NDJSON },
    body: { key, size: info.size },
  });
};
