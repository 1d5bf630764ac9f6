import type { Coded } from '../fhir/values/token.ts';
import { upgradeLogRow } from '../migrations/format-1/events.ts';
import { ROWS } from '../platform/keys.ts';
import type { Table } from '../platform/ports.ts';
import { lastNumber, sortable } from '../platform/rows.ts';
import type { ChangeCounts } from '../rosters/diff/member-diff.ts';

/** A Group got a new version. */
export interface RosterEvent extends ChangeCounts {
  group: string;
  version: number;
  /** Epoch milliseconds. */
  at: number;
  outcome: 'created' | 'updated' | 'deleted';
  /** The Group's, for filters. Absent when they are too long to be here. */
  identifiers?: Coded[];
}

/** The log has gapless positions from 1. Each holds the events that were appended together. */
export interface LogEntry {
  position: number;
  events: RosterEvent[];
}

export const EVENTS_PER_ROW = 100;
const ENTRIES_PER_READ = 50;

export function logEnd(table: Table): Promise<number> {
  return lastNumber(table, ROWS.events);
}

export async function readEntries(table: Table, after: number, limit: number): Promise<LogEntry[]> {
  const rows = await table.query<RosterEvent[]>({ pk: ROWS.events, after: sortable(after), limit });
  return rows.map((row) => ({ position: Number(row.sk), events: upgradeLogRow(row) }));
}

export async function* readLog(table: Table, after: number): AsyncGenerator<LogEntry> {
  for (let position = after; ; position += ENTRIES_PER_READ) {
    const entries = await readEntries(table, position, ENTRIES_PER_READ);
    yield* entries;
    if (entries.length < ENTRIES_PER_READ) return;
  }
}

/**
 * Appends the events that the log does not have yet; none of them can be at or before `after`. Claiming the next
 * position succeeds only for a writer that has read all the others, so an event goes in once however many try.
 */
export async function appendEvents(table: Table, events: RosterEvent[], after: number): Promise<void> {
  const identify = ({ group, version }: RosterEvent): string => `${group}/${version}`;
  const missing = new Map(events.map((event) => [identify(event), event]));
  for (let position = after; ; ) {
    for await (const entry of readLog(table, position)) {
      position = entry.position;
      for (const event of entry.events) missing.delete(identify(event));
    }
    if (missing.size === 0) return;
    const body = Buffer.from(JSON.stringify(missing.values().take(EVENTS_PER_ROW).toArray()));
    await table.put({ pk: ROWS.events, sk: sortable(position + 1), data: null, body, ifRevision: 0 });
  }
}
