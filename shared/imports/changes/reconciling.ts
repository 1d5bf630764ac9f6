import { type Finding, warningFinding } from '../../fhir/finding.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import type { JobContext } from '../../jobs/job.ts';
import { jsonName } from '../../jobs/scratch-names.ts';
import { concurrently } from '../../platform/concurrently.ts';
import type { Table } from '../../platform/ports.ts';
import type { Day } from '../../rosters/calendar/day.ts';
import { readFilings } from '../../rosters/calendar/filing.ts';
import { changesLaidOver } from '../../rosters/calendar/laid-over.ts';
import { latestDay } from '../../rosters/versions/versions.ts';
import type { GroupLines } from '../plan/group-lines.ts';
import { followsChanges } from './applied.ts';

const PARALLEL_READS = 8;

/**
 * By the Group's id, the version that changes had led to, for each of a task's full files that follows some. They are
 * kept, since a later try of the task may find its own work in their place.
 */
export async function versionsToReconcile(
  { platform, scratch }: JobContext,
  task: number,
  groups: GroupLines[],
): Promise<Map<string, number>> {
  const filed = groups.filter(({ current }) => current?.filing);
  if (filed.length === 0) return new Map();
  const found = await concurrently(filed, PARALLEL_READS, async (group) => {
    const version = await versionToReconcile(platform.table, group);
    return version === undefined ? [] : [{ id: group.id, version }];
  });
  const name = jsonName<{ id: string; version: number }[]>(`reconciled/${task}`);
  if (found.flat().length > 0) await scratch.putJson(name, found.flat());
  const [kept = []] = await scratch.allJson([name]);
  return new Map(kept.map(({ id, version }) => [id, version]));
}

/** For a file that comes after the changes of later days, it is the one that those were laid over in its place. */
async function versionToReconcile(table: Table, { id, current, lines }: GroupLines): Promise<number | undefined> {
  const day = lines[0]?.asOf;
  const latest = latestDay(current);
  if (day !== undefined && latest !== undefined && day < latest) {
    return changesLaidOver(await readFilings(table, id, current), day)?.version;
  }
  return (await followsChanges(table, id, current)) ? current?.version : undefined;
}

/** For a backfill that disagrees with the version that later changes were laid over. */
export async function lateFileWarnings(table: Table, { id, current }: GroupLines, day: Day): Promise<Finding[]> {
  const laidOver = changesLaidOver(await readFilings(table, id, current), day);
  if (!laidOver) return [];
  const { version, days, reachesCurrent } = laidOver;
  const built = reachesCurrent ? 'The current version was' : 'The days up to the next full file were';
  const detail = `${built} built without it, so those whom it drops stay there, and those whom it adds are missing. To put that right, run "rosterline revert ${groupKey(id)} --to ${version}", import this file again, and then the files for ${days.join(', ')}, in that order.`;
  return [warningFinding('change-order', undefined, 'The full file has come after changes of later days', detail)];
}
