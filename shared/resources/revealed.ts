import { ROWS } from '../platform/keys.ts';
import type { RowKey, Table } from '../platform/ports.ts';
import type { ChangeLog } from './change-log.ts';

/**
 * A resource is revealed when it becomes new to some reader although it has not changed: see `linked` in `Current`. It
 * keeps its old position in the change log, where a poller would not look. So each type keeps the last time at which that
 * happened, and a reader who asks for what is new since an earlier time goes through all of that type.
 */
const keyOf = (type: string): RowKey => ({ pk: ROWS.revealed, sk: type });

/** To be called before the rows are written. Gives the time to put on them. */
export async function noteRevealed(table: Table, log: ChangeLog, types: Iterable<string>): Promise<number> {
  const { updated: time } = await log.record([]);
  for (const type of new Set(types)) await raiseLastRevealed(table, type, time);
  return time;
}

async function raiseLastRevealed(table: Table, type: string, time: number): Promise<void> {
  for (;;) {
    const row = await table.get<number>(keyOf(type));
    if (row && row.data >= time) return;
    const isWritten = await table.put({ ...keyOf(type), data: time, ifRevision: row?.revision ?? 0 });
    if (isWritten) return;
  }
}

/** When a resource of this type was last revealed, or 0. Ask for the horizon first. */
export async function lastRevealed(table: Table, type: string): Promise<number> {
  const row = await table.get<number>(keyOf(type));
  return row?.data ?? 0;
}
