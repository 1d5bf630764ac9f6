import { setTimeout as sleep } from 'node:timers/promises';
import { admitImport, type ImportRequest } from '../../shared/imports/admit.ts';
import { type Report, readReport } from '../../shared/imports/reports/report.ts';
import { type Job, readJob } from '../../shared/jobs/job.ts';
import { type Progress, readProgress } from '../../shared/jobs/progress.ts';
import type { EmbeddedPlatform } from '../../shared/platform/embedded/platform.ts';
import { signatureOf, takeUpUnfinished } from './unfinished-job.ts';
import { Workers } from './workers.ts';

const FIRST_POLL_MS = 5;
const LONGEST_POLL_MS = 50;

export interface FinishedJob {
  job: Job;
  report: Report;
}

/** Runs one job to its end, and gives every notification that is due its first try. */
export async function runJob(
  platform: EmbeddedPlatform,
  request: ImportRequest,
  onProgress?: (progress: Progress) => void,
): Promise<FinishedJob> {
  await using workers = new Workers(platform);
  const pause = (milliseconds: number): Promise<void> => Promise.race([sleep(milliseconds), workers.broken]);
  const signature = await signatureOf(platform, request);
  const unfinished = await takeUpUnfinished(platform, signature);
  const id = unfinished ?? (await admitImport(platform, { ...request, signature }));
  // A signal's handler could not run while this thread was checking a long line.
  const handlesSignals = process.listenerCount('SIGINT') > 0;
  workers.useThreadsOnceBusy(handlesSignals);

  for (let wait = FIRST_POLL_MS; ; wait = Math.min(wait + 1, LONGEST_POLL_MS)) {
    await pause(wait);
    const job = await readJob(platform.table, id);
    if (!job) throw new Error(`Job ${id} has vanished from the store.`);
    if (job.status !== 'running') {
      while (platform.queue.pending('deliver') > 0) await pause(FIRST_POLL_MS);
      return { job, report: await readReport(platform.blobs, job) };
    }
    onProgress?.(await readProgress(platform, job));
  }
}
