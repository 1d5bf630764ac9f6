import { compactChanges } from './jobs/upkeep/compact.ts';
import { sweepEndedJobs, sweepJobs, sweepWaitingJobs } from './jobs/upkeep/sweep.ts';
import { migrateInBackground } from './migrations/background.ts';
import type { Platform } from './platform/ports.ts';
import { sweepLooseBlobs } from './resources/loose-blobs.ts';
import { sweepOutbox } from './rosters/versions/outbox.ts';
import { sweepSubscriptions } from './subscriptions/delivery/wake.ts';
import { sweepDeletedSubscriptions } from './subscriptions/registry.ts';

const PARTS = [
  sweepJobs,
  sweepWaitingJobs,
  sweepOutbox,
  sweepSubscriptions,
  sweepDeletedSubscriptions,
  sweepEndedJobs,
  sweepLooseBlobs,
  migrateInBackground,
  compactChanges,
];

/** Finishes what a crash or a lost message left undone. Neither a part's failure nor its backlog holds up the others. */
export async function sweep(platform: Platform): Promise<void> {
  const results = await Promise.allSettled(PARTS.map((part) => part(platform)));
  const failure = results.find((result) => result.status === 'rejected');
  if (failure) throw failure.reason;
}
