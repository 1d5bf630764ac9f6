import type { Platform } from '../../platform/ports.ts';
import { queryAll } from '../../platform/rows.ts';
import { audienceFinder } from '../../rosters/grants/stored-audience.ts';
import { hasIndexBlob, openView } from '../../rosters/members/view.ts';
import type { GroupVersion } from '../../rosters/versions/versions.ts';
import { upgradeLog } from '../term-index.ts';

/** Gives the large Group versions of format 1 what they would otherwise get on first use, when a request is waiting. */
export function upgradeGroups(platform: Platform, isOutOfTime: () => boolean): Promise<boolean> {
  return upgradeLog(platform, 'Group', isOutOfTime, async (keys) => {
    for (const pk of keys) {
      for await (const { sk, data } of queryAll<GroupVersion>(platform.table, { pk })) {
        if (data.people || !hasIndexBlob(data)) continue;
        await openView(platform, data);
        if (sk === 'current') await audienceFinder(platform, data);
      }
    }
  });
}
