import type { JobContext } from '../../jobs/job.ts';
import { jsonName } from '../../jobs/scratch-names.ts';
import { concurrently } from '../../platform/concurrently.ts';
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
  const found = await concurrently(filed, PARALLEL_READS, async ({ id, current }) =>
    current && (await followsChanges(platform.table, id, current)) ? [{ id, version: current.version }] : [],
  );
  const name = jsonName<{ id: string; version: number }[]>(`reconciled/${task}`);
  if (found.flat().length > 0) await scratch.putJson(name, found.flat());
  const [kept = []] = await scratch.allJson([name]);
  return new Map(kept.map(({ id, version }) => [id, version]));
}
