import { ROWS } from '../platform/keys.ts';
import type { Platform, RowKey, Table } from '../platform/ports.ts';
import { lastNumber, sortable } from '../platform/rows.ts';
import { LONGEST_TASK_MS } from '../platform/time-limits.ts';
import { isResumable, type Job, jobKey, taskCount } from './job.ts';

/** The ledger lists jobs in the order of their admission. Taking a place in it is what gives a job its order. */

/** Each holds a place: that up to which no job can write any more, and that up to which none has left anything behind. */
type Mark = 'settled' | 'cleared';
const markKey = (mark: Mark): RowKey => ({ pk: ROWS.ledgerMarks, sk: mark === 'settled' ? 'place' : mark });

export function lastPlace(table: Table): Promise<number> {
  return lastNumber(table, ROWS.ledger);
}

export async function takePlace(table: Table, { id: job, owner }: Job): Promise<number> {
  for (;;) {
    const place = (await lastPlace(table)) + 1;
    const entry = { sk: sortable(place), data: { job } };
    if (!(await table.put({ ...entry, pk: ROWS.ledger, ifRevision: 0 }))) continue;
    if (owner !== undefined) await table.put({ ...entry, pk: ledgerOf(owner) });
    return place;
  }
}

/** Each client has a copy of its own entries. */
function ledgerOf(owner: string | undefined): string {
  return owner === undefined ? ROWS.ledger : ROWS.ledgerOfClient + owner;
}

/** A client's jobs or everyone's, newest first, and the place to go on before if there may be more. */
export async function latestJobs(
  table: Table,
  owner: string | undefined,
  before: number | undefined,
  limit: number,
): Promise<{ jobs: Job[]; last?: number }> {
  const after = before === undefined ? undefined : sortable(before);
  const entries = await table.query<{ job: string }>({ pk: ledgerOf(owner), descending: true, after, limit });
  const rows = await table.getMany<Job>(entries.map(({ data }) => jobKey(data.job)));
  const jobs = rows.flatMap((row, index) => (row?.data.order === Number(entries[index]?.sk) ? row.data : []));
  return { jobs, last: entries.length === limit ? Number(entries.at(-1)?.sk) : undefined };
}

/** The jobs past a mark. A job that was admitted twice at once has two places, and keeps one. */
export async function* unsettledJobs(
  table: Table,
  mark: Mark = 'settled',
): AsyncGenerator<{ place: number; job: Job | undefined }> {
  const settled = (await table.get<number>(markKey(mark)))?.data ?? 0;
  for (let after = sortable(settled), limit = 10; ; limit = 200) {
    const entries = await table.query<{ job: string }>({ pk: ROWS.ledger, after, limit });
    const rows = await table.getMany<Job>(entries.map(({ data }) => jobKey(data.job)));
    for (const [at, { sk }] of entries.entries()) {
      const [place, job] = [Number(sk), rows[at]?.data];
      yield { place, job: job?.order === 0 || job?.order === place ? job : undefined };
      after = sk;
    }
    if (entries.length < limit) return;
  }
}

export async function moveMark(table: Table, mark: Mark, place: number): Promise<void> {
  await table.put({ ...markKey(mark), data: place });
}

/** Tasks that were under way when their job failed may go on writing. */
export function mayStillWrite(job: Job, now: number): boolean {
  if (job.status === 'running' || isResumable(job, now - LONGEST_TASK_MS)) return true;
  const planned = taskCount(job, 'load') + taskCount(job, 'roster') > 0;
  return job.status !== 'completed' && planned && now - job.updated < LONGEST_TASK_MS;
}

export async function earlierJobMayWrite({ table, now }: Platform, order: number): Promise<boolean> {
  for await (const { place, job } of unsettledJobs(table)) {
    if (place >= order) break;
    if (job?.kind === 'import' && !job.options.dryRun && mayStillWrite(job, now())) return true;
  }
  return false;
}
