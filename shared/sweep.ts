import { compactChanges } from './jobs/upkeep/compact.ts';
import { sweepEndedJobs, sweepJobs, sweepWaitingJobs } from './jobs/upkeep/sweep.ts';
import { upgradeGroups } from './migrations/format-1/groups.ts';
import { linkOldResources } from './migrations/format-2/link-resources.ts';
import { indexOldResources } from './migrations/term-index.ts';
import type { Platform } from './platform/ports.ts';
import { storedTypes } from './resources/change-log.ts';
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
  upgradeStore,
  compactChanges,
];

/** Finishes what a crash or a lost message left undone. Neither a part's failure nor its backlog holds up the others. */
export async function sweep(platform: Platform): Promise<void> {
  for (const result of await Promise.allSettled(PARTS.map((part) => part(platform))))
    if (result.status === 'rejected') throw result.reason;
}

/** Goes on for a while with what earlier formats left, so that no request has to. */
async function upgradeStore(platform: Platform): Promise<void> {
  const deadline = platform.now() + platform.sweepMs / 2;
  const isOutOfTime = (): boolean => platform.now() > deadline;
  const types = await storedTypes(platform.table);
  for (const type of types) {
    const upgrade =
      type === 'Group' ? upgradeGroups(platform, isOutOfTime) : indexOldResources(platform, type, isOutOfTime);
    if (!(await upgrade)) return;
  }
  for (const type of types) {
    if (!(await linkOldResources(platform, type, isOutOfTime))) return;
  }
}
