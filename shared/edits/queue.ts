import { groupKey } from '../fhir/values/identity.ts';
import { type Job, readJob } from '../jobs/job.ts';
import { SCRATCH_DAYS } from '../jobs/scratch.ts';
import { ROWS } from '../platform/keys.ts';
import type { Platform, RowKey } from '../platform/ports.ts';
import { sortable, updateRow } from '../platform/rows.ts';
import { currentKey } from '../resources/current.ts';

/**
 * A Group's edits wait in a queue in the table, a row each, so that they apply in the order in which they were accepted
 * and none works on a version that another is about to replace. An edit's _turn_ is the sort key of its row: `NUMBER/ID`.
 */

/** An edit that has no job stays in the queue this long: twice what a request may take. */
const REQUEST_MS = 60_000;
const KEPT_MS = SCRATCH_DAYS * 24 * 60 * 60 * 1000;

interface QueueRow {
  /** The edit's id, which is also that of its job if it has one. */
  id: string;
  /** When it joined the queue. */
  taken: number;
  /** The Group's version when work on the edit began. */
  begunAt?: number;
}

export interface QueuedEdit {
  group: string;
  /** Absent for an edit that is not in the queue and waits for no other, such as a `$filter`. */
  turn?: string;
}

function queueOf(group: string): string {
  return ROWS.edits + group;
}

function rowKey(group: string, turn: string): RowKey {
  return { pk: queueOf(group), sk: turn };
}

function numberOf(turn: string): number {
  return Number.parseInt(turn, 10);
}

/** Gives the edit's turn. */
export async function joinQueue({ table, now }: Platform, group: string, id: string): Promise<string> {
  const [last] = await table.query({ pk: queueOf(group), descending: true, limit: 1 });
  // Two that come at the same time may get one number. Either order is then right.
  const number = last ? numberOf(last.sk) + 1 : 1;
  const turn = `${sortable(number)}/${id}`;
  const data: QueueRow = { id, taken: now() };
  await table.put({ ...rowKey(group, turn), data, expires: now() + KEPT_MS });
  return turn;
}

export async function leaveQueue({ table }: Platform, { group, turn }: QueuedEdit): Promise<void> {
  if (turn !== undefined) await table.remove(rowKey(group, turn));
}

/** The first in the queue, once those that have failed, been cancelled or lost their request are out of the way. */
export async function firstInQueue(
  { table, now }: Platform,
  group: string,
): Promise<{ turn: string; job?: Job } | undefined> {
  for (;;) {
    const [row] = await table.query<QueueRow>({ pk: queueOf(group), limit: 1 });
    if (!row) return undefined;
    const job = await readJob(table, row.data.id);
    // A job with no order was never accepted, and nothing will run it. Its edit counts as one that has no job.
    if (job?.order) {
      if (job.status === 'running' && !job.cancelled) return { turn: row.sk, job };
    } else if (now() - row.data.taken < REQUEST_MS) {
      return { turn: row.sk };
    }
    await table.remove(row);
    // The edit may still be at work. Rewriting the Group's row fails its conditional write, and it then finds its turn gone.
    await updateRow(table, currentKey(groupKey(group)), (data) => data);
  }
}

/** About how many edits are before this one. */
export async function editsAhead(platform: Platform, { group, turn }: QueuedEdit): Promise<number> {
  if (turn === undefined) return 0;
  const first = await firstInQueue(platform, group);
  if (!first || first.turn >= turn) return 0;
  // An edit that has lost its turn only has to end. Numbers start again when the queue is empty, so a later edit may seem
  // to be before it, and that one may be waiting for an import that waits for this one.
  const hasLostItsTurn = !(await platform.table.get(rowKey(group, turn)));
  if (hasLostItsTurn) return 0;
  return Math.max(numberOf(turn) - numberOf(first.turn), 1);
}

/** The version at which work on the edit began, which is this one the first time. Undefined once its turn is over. */
export async function beginTurn(
  { table }: Platform,
  group: string,
  turn: string,
  version: number,
): Promise<number | undefined> {
  for (;;) {
    const row = await table.get<QueueRow>(rowKey(group, turn));
    if (!row) return undefined;
    if (row.data.begunAt !== undefined) return row.data.begunAt;
    await table.put({
      ...row,
      data: { ...row.data, begunAt: version },
      ifRevision: row.revision,
      expires: row.data.taken + KEPT_MS,
    });
  }
}
