import { ROWS } from '../platform/keys.ts';
import type { Platform, RowKey, RowQuery, Table } from '../platform/ports.ts';
import { lastNumber, sortable } from '../platform/rows.ts';
import { LONGEST_TASK_MS } from '../platform/time-limits.ts';
import { isResumable, type Job, jobKey, taskCount } from './job.ts';

/**
 * The ledger lists jobs as they were admitted. The number of a job's row in it is the job's order. A job that was
 * admitted twice at once has two rows, and keeps the order of one.
 */

interface LedgerRow {
  /** The job's id. */
  job: string;
}

/** An order that the ledger has given out. */
export interface LedgerSlot {
  order: number;
  /** Undefined if the job has kept another order. Its own `order` is still 0 while it is being admitted. */
  job: Job | undefined;
}

/** Each mark holds an order. No job up to `settled` can write any more, and none up to `cleared` has left anything behind. */
type Mark = 'settled' | 'cleared';

const MARK_KEYS: Record<Mark, RowKey> = {
  settled: { pk: ROWS.ledgerMarks, sk: 'place' },
  cleared: { pk: ROWS.ledgerMarks, sk: 'cleared' },
};

/** There are seldom many jobs past a mark, and most readers stop early. */
const FIRST_PAGE_ROWS = 10;
const PAGE_ROWS = 200;

/** The order of the newest job, or 0. */
export function lastOrder(table: Table): Promise<number> {
  return lastNumber(table, ROWS.ledger);
}

/** Adds a job to the ledger, and gives the number of its row. */
export async function takeOrder(table: Table, { id, owner }: Job): Promise<number> {
  const data: LedgerRow = { job: id };
  for (;;) {
    const order = (await lastOrder(table)) + 1;
    const sk = sortable(order);
    const isTaken = await table.put({ pk: ROWS.ledger, sk, data, ifRevision: 0 });
    if (!isTaken) continue;
    if (owner !== undefined) await table.put({ pk: ledgerOf(owner), sk, data });
    return order;
  }
}

/** Each client has a copy of its own rows. */
function ledgerOf(owner: string | undefined): string {
  return owner === undefined ? ROWS.ledger : ROWS.ledgerOfClient + owner;
}

async function readSlots(table: Table, query: RowQuery): Promise<LedgerSlot[]> {
  const ledgerRows = await table.query<LedgerRow>(query);
  const jobRows = await table.getMany<Job>(ledgerRows.map(({ data }) => jobKey(data.job)));
  return ledgerRows.map(({ sk }, index) => {
    const order = Number(sk);
    const job = jobRows[index]?.data;
    const belongsHere = job?.order === order || job?.order === 0;
    return { order, job: belongsHere ? job : undefined };
  });
}

/** A client's jobs or everyone's, newest first. If there may be more, `last` is the next page's `before`. */
export async function latestJobs(
  table: Table,
  owner: string | undefined,
  before: number | undefined,
  limit: number,
): Promise<{ jobs: Job[]; last?: number }> {
  const after = before === undefined ? undefined : sortable(before);
  const slots = await readSlots(table, { pk: ledgerOf(owner), descending: true, after, limit });
  const jobs: Job[] = [];
  for (const { order, job } of slots) {
    if (job?.order === order) jobs.push(job);
  }
  return { jobs, last: slots.length === limit ? slots.at(-1)?.order : undefined };
}

/** The jobs past a mark, oldest first. */
export async function* unsettledJobs(table: Table, mark: Mark = 'settled'): AsyncGenerator<LedgerSlot> {
  const markRow = await table.get<number>(MARK_KEYS[mark]);
  let after = markRow?.data ?? 0;
  let limit = FIRST_PAGE_ROWS;
  for (;;) {
    const slots = await readSlots(table, { pk: ROWS.ledger, after: sortable(after), limit });
    for (const slot of slots) {
      yield slot;
      after = slot.order;
    }
    if (slots.length < limit) return;
    limit = PAGE_ROWS;
  }
}

export async function moveMark(table: Table, mark: Mark, order: number): Promise<void> {
  await table.put({ ...MARK_KEYS[mark], data: order });
}

/** Tasks that were under way when their job failed may go on writing. */
export function mayStillWrite(job: Job, now: number): boolean {
  if (job.status === 'running') return true;
  if (isResumable(job, now - LONGEST_TASK_MS)) return true;
  if (job.status === 'completed') return false;
  const hadWritingTasks = taskCount(job, 'load') + taskCount(job, 'roster') > 0;
  return hadWritingTasks && now - job.updated < LONGEST_TASK_MS;
}

export async function earlierJobMayWrite({ table, now }: Platform, ownOrder: number): Promise<boolean> {
  for await (const { order, job } of unsettledJobs(table)) {
    if (order >= ownOrder) break;
    if (job?.kind === 'import' && !job.options.dryRun && mayStillWrite(job, now())) return true;
  }
  return false;
}
