import { upgradeLogRow } from '../migrations/format-1/events.ts';
import { ROWS } from '../platform/keys.ts';
import type { Table } from '../platform/ports.ts';
import { lastNumber, sortable } from '../platform/rows.ts';

/** Events of this kind are stored with no `kind`, and subscriptions to them with no `topic`. */
export const DEFAULT_KIND = 'roster';

/** What every event has. Its other fields are known only to its topic. */
export interface LoggedEvent {
  /** Absent for `DEFAULT_KIND`. `appendEvents` sets it. */
  kind?: string;
  /** Epoch milliseconds. */
  at: number;
}

/** What the log needs to know of one kind of event. */
export interface EventKind<Event extends LoggedEvent> {
  /** It is stored with each event and each subscription, so it may never change. */
  name: string;
  /** Two events of this kind with the same identity are one event, which the log holds once. */
  identify(event: Event): string;
}

/** The log has gapless positions from 1. The row at each holds the events that were appended together. */
export interface EventRow {
  position: number;
  events: LoggedEvent[];
}

export const EVENTS_PER_ROW = 100;
const ROWS_PER_READ = 50;

export function kindOf(event: LoggedEvent): string {
  return event.kind ?? DEFAULT_KIND;
}

export function logEnd(table: Table): Promise<number> {
  return lastNumber(table, ROWS.events);
}

export async function readEventRows(table: Table, after: number, limit: number): Promise<EventRow[]> {
  const rows = await table.query<LoggedEvent[]>({ pk: ROWS.events, after: sortable(after), limit });
  return rows.map((row) => ({ position: Number(row.sk), events: upgradeLogRow(row) }));
}

export async function* readLog(table: Table, after: number): AsyncGenerator<EventRow> {
  for (let position = after; ; position += ROWS_PER_READ) {
    const rows = await readEventRows(table, position, ROWS_PER_READ);
    yield* rows;
    if (rows.length < ROWS_PER_READ) return;
  }
}

/**
 * Appends the events that the log does not have yet. The caller knows that none of them is at or before `after`.
 * A writer can claim the next position only when it has read all the others, so an event goes in once however many try.
 */
export async function appendEvents<Event extends LoggedEvent>(
  table: Table,
  kind: EventKind<Event>,
  events: Event[],
  after: number,
): Promise<void> {
  const missing = new Map(events.map((event) => [kind.identify(event), withKind(event, kind.name)]));
  const isOfKind = (event: LoggedEvent): event is Event => kindOf(event) === kind.name;
  let position = after;
  for (;;) {
    for await (const row of readLog(table, position)) {
      position = row.position;
      for (const event of row.events.filter(isOfKind)) missing.delete(kind.identify(event));
    }
    if (missing.size === 0) return;
    // Whether this write wins or loses, the next round reads the row that is there.
    const next = missing.values().take(EVENTS_PER_ROW).toArray();
    const body = Buffer.from(JSON.stringify(next));
    await table.put({ pk: ROWS.events, sk: sortable(position + 1), data: null, body, ifRevision: 0 });
  }
}

function withKind(event: LoggedEvent, kind: string): LoggedEvent {
  return kind === DEFAULT_KIND ? event : { ...event, kind };
}
