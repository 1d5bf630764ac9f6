import { groupKey } from '../fhir/values/identity.ts';
import { type Job, readJob } from '../jobs/job.ts';
import { SCRATCH_DAYS } from '../jobs/scratch.ts';
import { ROWS } from '../platform/keys.ts';
import type { Platform, RowKey } from '../platform/ports.ts';
import { sortable, updateRow } from '../platform/rows.ts';
import { currentKey } from '../resources/current.ts';

/**
 * A Group's edits stand in line, a row each, so that they apply in the order in which they were accepted and none works
 * on a version that another is about to replace.
 */
const lineOf = (group: string): string => ROWS.edits + group;
/** An edit that has no job keeps its place this long: twice what a request may take. */
const REQUEST_MS = 60_000;
const KEPT_MS = SCRATCH_DAYS * 24 * 60 * 60 * 1000;

interface Turn {
  /** The edit's id, which is also that of its job if it has one. */
  id: string;
  taken: number;
  /** The Group's version when work on the edit began. */
  begunAt?: number;
}

export interface InLine {
  group: string;
  /** The sort key of its row. Absent for an edit that changes nothing, and for one of format 1. */
  turn?: string;
}

const keyOf = ({ group, turn = '' }: InLine): RowKey => ({ pk: lineOf(group), sk: turn });
const numberOf = (turn: string): number => Number.parseInt(turn, 10);

export async function takeTurn({ table, now }: Platform, group: string, id: string): Promise<string> {
  const [last] = await table.query({ pk: lineOf(group), descending: true, limit: 1 });
  // Two that come at the same time may get one number. Either order is then right.
  const turn = `${sortable(last ? numberOf(last.sk) + 1 : 1)}/${id}`;
  await table.put({ ...keyOf({ group, turn }), data: { id, taken: now() } satisfies Turn, expires: now() + KEPT_MS });
  return turn;
}

/** The first in line, once those that have failed, been cancelled or lost their request are out of the way. */
export async function firstInLine(platform: Platform, group: string): Promise<{ turn: string; job?: Job } | undefined> {
  const { table, now } = platform;
  for (;;) {
    const [row] = await table.query<Turn>({ pk: lineOf(group), limit: 1 });
    if (!row) return undefined;
    const job = await readJob(table, row.data.id);
    // A job with no place in the ledger was never accepted, and nothing will run it.
    if (job?.order ? job.status === 'running' && !job.cancelled : now() - row.data.taken < REQUEST_MS)
      return { turn: row.sk, job: job?.order ? job : undefined };
    await table.remove(row);
    // Should it still be at work, its conditional write now fails, and it finds its turn gone.
    await updateRow(table, currentKey(groupKey(group)), (data) => data);
  }
}

/** About how many edits are before this one. */
export async function editsAhead(platform: Platform, { group, turn }: InLine): Promise<number> {
  const first = turn === undefined ? undefined : (await firstInLine(platform, group))?.turn;
  return turn !== undefined && first !== undefined && first < turn ? Math.max(numberOf(turn) - numberOf(first), 1) : 0;
}

/** The version at which work on the edit began, which is this one the first time. Undefined once its turn is over. */
export async function holdTurn({ table }: Platform, edit: InLine, version: number): Promise<number | undefined> {
  for (;;) {
    const row = await table.get<Turn>(keyOf(edit));
    if (!row || row.data.begunAt !== undefined) return row?.data.begunAt;
    await table.put({
      ...row,
      data: { ...row.data, begunAt: version },
      ifRevision: row.revision,
      expires: row.data.taken + KEPT_MS,
    });
  }
}

export async function endTurn({ table }: Platform, edit: InLine): Promise<void> {
  if (edit.turn !== undefined) await table.remove(keyOf(edit));
}
