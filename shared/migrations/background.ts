import type { Platform } from '../platform/ports.ts';
import { storedTypes } from '../resources/change-log.ts';
import { upgradeGroups } from './format-1/groups.ts';
import { linkOldResources } from './format-2/link-resources.ts';
import { indexOldResources } from './term-index.ts';

/**
 * Upgrades the stored resources of one type, and answers false if it stopped because `isOutOfTime`. Every sweep calls it,
 * so it must cost next to nothing once it is done. `upgradeLog` does all of that.
 */
type Migration = (platform: Platform, type: string, isOutOfTime: () => boolean) => Promise<boolean>;

/** Each starts only when those before it are done with every type. Add a new one at the end. */
const MIGRATIONS: Migration[] = [buildMissingIndexes, linkOldResources];

/** Goes on with the migrations for half a sweep's time, so that no request has to do them. */
export async function migrateInBackground(platform: Platform): Promise<void> {
  const deadline = platform.now() + platform.sweepMs / 2;
  const isOutOfTime = (): boolean => platform.now() > deadline;
  const types = await storedTypes(platform.table);
  for (const migrate of MIGRATIONS) {
    for (const type of types) {
      const isDone = await migrate(platform, type, isOutOfTime);
      if (!isDone) return;
    }
  }
}

function buildMissingIndexes(platform: Platform, type: string, isOutOfTime: () => boolean): Promise<boolean> {
  if (type === 'Group') return upgradeGroups(platform, isOutOfTime);
  return indexOldResources(platform, type, isOutOfTime);
}
