import type { Platform } from '../../platform/ports.ts';
import { LEASE_MS } from '../../platform/time-limits.ts';
import { horizon } from '../../resources/change-log.ts';
import { compactLog } from '../../resources/compaction.ts';
import { mayStillWrite, unsettledJobs } from '../ledger.ts';

/** Compacts the change log for a while, and leaves what an export under way may still look for in it. */
export async function compactChanges(platform: Platform, milliseconds = platform.sweepMs / 3): Promise<void> {
  const deadline = platform.now() + milliseconds;
  // An export that is not in the ledger yet will ask for its horizon after this, by a clock of its own.
  let before = (await horizon(platform)).time - platform.clockSkewMs;
  for await (const { job } of unsettledJobs(platform.table)) {
    if (job?.kind === 'export' && mayStillWrite(job, platform.now())) {
      before = Math.min(before, job.admitted - LEASE_MS);
    }
  }
  await compactLog(platform, before, deadline);
}
