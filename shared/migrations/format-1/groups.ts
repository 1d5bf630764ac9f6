import type { Platform } from '../../platform/ports.ts';
import { queryAll } from '../../platform/rows.ts';
import { audienceFinder } from '../../rosters/grants/stored-audience.ts';
import { hasIndexBlob } from '../../rosters/members/snapshot.ts';
import { openView } from '../../rosters/members/view.ts';
import type { GroupVersion } from '../../rosters/versions/versions.ts';
import { PAST_FORMAT_1 } from '../log-marks.ts';
import { upgradeLog } from '../upgrade-log.ts';

/** Gives the large Group versions of format 1 what they would otherwise get on first use, when a request is waiting. */
export function upgradeGroups(platform: Platform, isOutOfTime: () => boolean): Promise<boolean> {
  async function visit(keys: string[]): Promise<void> {
    for (const key of keys) await upgradeVersions(platform, key);
  }
  return upgradeLog(platform, 'Group', isOutOfTime, visit, PAST_FORMAT_1);
}

/** Opening a version's index, or its audience, writes that blob if it is missing. */
async function upgradeVersions(platform: Platform, groupKey: string): Promise<void> {
  for await (const { sk, data: version } of queryAll<GroupVersion>(platform.table, { pk: groupKey })) {
    if (version.people || !hasIndexBlob(version)) continue;
    await openView(platform, version);
    if (sk === 'current') await audienceFinder(platform, version);
  }
}
