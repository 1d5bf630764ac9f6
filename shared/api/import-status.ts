import { operationOutcome, RequestError } from '../fhir/operation-outcome.ts';
import { readReport } from '../imports/report.ts';
import { findJob, stillRunning } from './async.ts';
import { type Handler, jsonResponse } from './http.ts';

export const importStatus: Handler = async (call, id) => {
  const job = await findJob(call, id, 'import');
  if (job.status === 'running') return stillRunning(call, job);
  const report = await readReport(call.platform.blobs, job);
  const url = `${call.base}/$import-status/${id}`;
  if (report.status !== 'completed') {
    const text = `${report.error} The report is at ${url}/report.json`;
    return jsonResponse(422, operationOutcome('error', 'processing', text));
  }
  const type = 'OperationOutcome';
  const manifest = {
    transactionTime: new Date(job.updated).toISOString(),
    request: `${call.base}/$import`,
    requiresAccessToken: true,
    output: report.inputs.map(({ name, valid }) => ({ type, inputUrl: name, count: valid })),
    error: report.outcomes.map(({ name, count }) => ({ type, count, url: `${url}/${name}` })),
    extension: { report },
  };
  return jsonResponse(200, manifest, { 'content-type': 'application/json' });
};

/** The report, and the outcome files beside it. */
export const importOutcomes: Handler = async (call, id, file) => {
  const key = `${(await findJob(call, id, 'import')).folder}/${file}`;
  const info = /^(report\.json|outcome-[\d-]+\.ndjson)$/.test(file) && (await call.platform.blobs.stat(key));
  if (!info) throw new RequestError(404, 'not-found', `Job ${id} has no file ${file}.`);
  const type = file.endsWith('.ndjson') ? 'application/fhir+ndjson' : 'application/json';
  return { status: 200, headers: { 'content-type': type }, body: { key, size: info.size } };
};
