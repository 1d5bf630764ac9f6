import type { JobContext } from '../../jobs/job.ts';
import type { JobOptions } from '../../jobs/options.ts';
import type { Table } from '../../platform/ports.ts';
import { type Limit, limitOf } from '../../rosters/diff/guard.ts';
import { anyRosterHas, readSetting, readSettingOfEach } from '../../rosters/versions/settings.ts';
import { storedId } from '../namespace/ids.ts';

/** Whether a job may have a Group with a guard of its own. This must be known before its lines are read. */
export async function mayMeetGuard(table: Table, { roster, namespace }: JobOptions): Promise<boolean> {
  if (roster === undefined) return anyRosterHas(table, 'maxDrop');
  return (await readSetting(table, 'maxDrop', storedId(namespace, roster))) !== undefined;
}

/** The limit of each of these Groups that has one, by id. A guard that was set after the job's admission holds too. */
export async function limitsOf({ platform, job }: JobContext, groups: { id: string }[]): Promise<Map<string, Limit>> {
  const ids = groups.map(({ id }) => id);
  const hasGuards = await anyRosterHas(platform.table, 'maxDrop');
  const ofRosters = hasGuards ? await readSettingOfEach(platform.table, 'maxDrop', ids) : [];
  const limits = new Map<string, Limit>();
  for (const [index, id] of ids.entries()) {
    const limit = limitOf(job.options, ofRosters[index], job.owner);
    if (limit) limits.set(id, limit);
  }
  return limits;
}
