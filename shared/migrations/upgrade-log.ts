import type { Platform } from '../platform/ports.ts';
import { queryAll } from '../platform/rows.ts';
import { type LoggedBatch, logOf, readLoggedKeys } from '../resources/change-log.ts';
import type { LogMark } from './log-marks.ts';

/**
 * Gives `visit` the keys of each batch in a type's change log that lacks a mark, and then marks the batch. It can be cut
 * off anywhere and any number may run at once, so `visit` must be safe to repeat. False if it stopped because
 * `isOutOfTime`.
 */
export async function upgradeLog(
  platform: Platform,
  type: string,
  isOutOfTime: () => boolean,
  visit: (keys: string[]) => Promise<void>,
  mark: LogMark,
): Promise<boolean> {
  const { table } = platform;
  // The walk goes from the newest batch to the oldest, so one read of the oldest tells whether all are done.
  const [oldest] = await table.query<LoggedBatch>({ pk: logOf(type), limit: 1 });
  if (!oldest || mark.isOn(oldest.data)) return true;

  for await (const row of queryAll<LoggedBatch>(table, { pk: logOf(type), descending: true })) {
    if (mark.isOn(row.data)) continue;
    const logged = await readLoggedKeys(platform, row.data);
    await visit(logged.map(({ key }) => key));
    const marked: LoggedBatch = { ...row.data, ...mark.fields(logged.length) };
    await table.put({ ...row, data: marked, ifRevision: row.revision });

    const hasMore = row.sk !== oldest.sk;
    if (hasMore && isOutOfTime()) return false;
  }
  return true;
}
