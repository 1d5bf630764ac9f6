import { operationOutcome, RequestError } from '../../fhir/operation-outcome.ts';
import { readReport } from '../../imports/reports/report.ts';
import { findJob, pollJob } from '../http/async.ts';
import { type Handler, jsonResponse, NDJSON } from '../http/http.ts';

const SERVED_FILES = /^(report\.json|rejected\.ndjson|outcome-[\d-]+\.ndjson)$/;

export const importStatus: Handler = (call, id) =>
  pollJob(call, id, 'import', async (job) => {
    const report = await readReport(call.platform.blobs, job);
    const url = `${call.base}/$import-status/${id}`;
    if (report.status !== 'completed') {
      return jsonResponse(
        422,
        operationOutcome('error', 'processing', `${report.error} The report is at ${url}/report.json`),
      );
    }
    const type = 'OperationOutcome';
    const error = report.outcomes.map(({ name, count }) => ({ type, count, url: `${url}/${name}` }));
    const manifest = {
      transactionTime: new Date(job.updated).toISOString(),
      request: `${call.base}/$import`,
      requiresAccessToken: true,
      output: report.inputs.map(({ name, valid }, index) => ({
        type,
        inputUrl: name,
        count: valid,
        url: `${url}/input-${index + 1}.ndjson`,
      })),
      error,
      // What ping-and-pull clients call it.
      outcome: error,
      extension: { report },
    };
    return jsonResponse(200, manifest, { 'content-type': 'application/json' });
  });

/** The report, the files beside it, and a line on each input. */
export const importOutcomes: Handler = async (call, id, file) => {
  const { blobs } = call.platform;
  const job = await findJob(call, id, 'import');
  const number = /^input-(\d+)\.ndjson$/.exec(file)?.[1];
  const report = number && job.status === 'completed' ? await readReport(blobs, job) : undefined;
  const input = report?.inputs[Number(number) - 1];
  if (input) {
    const outcome = operationOutcome(
      'information',
      'informational',
      `${input.valid} lines of ${input.name} were valid.`,
    );
    return jsonResponse(200, outcome, { 'content-type': NDJSON });
  }
  const key = `${job.folder}/${file}`;
  const info = SERVED_FILES.test(file) ? await blobs.stat(key) : undefined;
  if (!info) throw new RequestError(404, 'not-found', `Job ${id} has no file ${file}.`);
  return {
    status: 200,
    headers: { 'content-type': file.endsWith('.ndjson') ? NDJSON : 'application/json' },
    body: { key, size: info.size },
  };
};
