import { operationOutcome } from '../fhir/operation-outcome.ts';
import { resultKey } from '../jobs/admission.ts';
import { type Phase, taskCount } from '../jobs/job.ts';
import { firstNames } from '../jobs/scratch-names.ts';
import { type ExportResult, filesName } from './request.ts';
import { readRunningExport } from './select.ts';

/** One task: list the files. */
export const manifest: Phase = {
  async run(context) {
    const { platform, scratch, job } = context;
    const filesByTask = await scratch.allJson(firstNames(taskCount(job, 'export'), filesName));
    const files = filesByTask.flat();
    const { notes = [], ...request } = await readRunningExport(context);
    if (notes.length > 0) {
      const lines = notes.map((note) => `${JSON.stringify(operationOutcome('warning', 'not-supported', note))}\n`);
      await platform.blobs.write(`${job.folder}/errors.ndjson`, Buffer.from(lines.join('')));
      files.push({ type: 'OperationOutcome', name: 'errors.ndjson', count: notes.length, isErrors: true });
    }
    const result: ExportResult = { ...request, files };
    await platform.blobs.write(resultKey(job), Buffer.from(JSON.stringify(result)));
  },
};
