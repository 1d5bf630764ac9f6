import type { Platform } from '../../platform/ports.ts';
import { hasEndedForGood, type Job } from '../job.ts';
import { scratchOf } from '../scratch.ts';

/** Removes a job's working data once it has ended for good, and a result that nobody can fetch. */
export async function clearJob(platform: Platform, job: Job | undefined): Promise<void> {
  if (!job || !hasEndedForGood(job, platform.now())) return;
  // An import's folder holds its report, which stays.
  const hasResult = job.kind !== 'import';
  const canBeFetched = job.status === 'completed' && !job.dismissed;
  if (hasResult && !canBeFetched) await platform.blobs.removeFolder(job.folder);
  await scratchOf(platform, job).clear();
}
