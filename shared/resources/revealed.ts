import { ROWS } from '../platform/keys.ts';
import type { RowKey, Table } from '../platform/ports.ts';
import type { ChangeLog } from './change-log.ts';

/**
 * A resource is revealed when it becomes new to some reader although it has not changed: see `linked` in `Current`. Its
 * place in the change log stays, so each type keeps the last such time, and whoever asks for what is new since before
 * then goes through all of that type.
 */
const keyOf = (type: string): RowKey => ({ pk: ROWS.revealed, sk: type });

/** To be called before the rows are written. Gives the time to put on them. */
export async function noteRevealed(table: Table, log: ChangeLog, types: Iterable<string>): Promise<number> {
  const { updated: time } = await log.record([]);
  for (const type of new Set(types)) {
    for (;;) {
      const row = await table.get<number>(keyOf(type));
      if (row && row.data >= time) break;
      if (await table.put({ ...keyOf(type), data: time, ifRevision: row?.revision ?? 0 })) break;
    }
  }
  return time;
}

/** Ask for the horizon first. */
export async function lastRevealed(table: Table, type: string): Promise<number> {
  return (await table.get<number>(keyOf(type)))?.data ?? 0;
}
