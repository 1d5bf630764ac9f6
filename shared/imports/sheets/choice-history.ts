import type { JobContext } from '../../jobs/job.ts';
import type { RowKey, Table } from '../../platform/ports.ts';
import { queryAll, sortable } from '../../platform/rows.ts';
import { standingFilings } from '../../rosters/calendar/calendar.ts';
import { type Filing, readFilings, standingVersions } from '../../rosters/calendar/filing.ts';
import { readCurrentGroup, readVersion } from '../../rosters/versions/versions.ts';
import { choicesKey, type Remembered } from './choices.ts';

/** A roster keeps the choices of each of its files, so that a revert can go back to them. */

const HISTORY_PREFIX = 'history/';

/** The row of a roster's present choices. */
interface PresentChoices extends Remembered {
  /** No job up to this one may replace them. */
  order: number;
  /** Absent where they were stored with no history. */
  hasHistory?: true;
}

interface PastChoices {
  choices: Remembered;
  /** The job's order, and the version that it made or found. */
  order: number;
  version: number;
  /** Set if the choices of earlier files were not kept. */
  isOldestKept?: true;
}

function historyKey(roster: string, order: number): RowKey {
  return { pk: choicesKey(roster).pk, sk: HISTORY_PREFIX + sortable(order) };
}

/** Stores a roster's choices for its next file. The job that was admitted last wins, as with the roster itself. */
export async function rememberChoices(
  { platform: { table }, job: { order } }: JobContext,
  roster: string,
  choices: Remembered,
  madeVersion: number | undefined,
): Promise<void> {
  await startHistory(table, roster);
  const past: PastChoices = { choices, order, version: madeVersion ?? (await versionAfterJob(table, roster, order)) };
  await table.put({ ...historyKey(roster, order), data: past, ifRevision: 0 });
  await replaceChoices(table, roster, { ...choices, order }, (stored) => stored.order < order);
}

/**
 * Gives a roster the choices of its last file that stands. No job up to `order` can replace them. False if they were
 * not kept, and the roster then forgets all but those that decide its members' ids.
 */
export async function restoreChoices(table: Table, roster: string, order: number): Promise<boolean> {
  await startHistory(table, roster);
  const rows = queryAll<PastChoices>(table, { pk: choicesKey(roster).pk, prefix: HISTORY_PREFIX });
  const history = await Array.fromAsync(rows, ({ data }) => data);
  const standing = await lastStanding(table, roster, history);
  const oldest = history.find(({ isOldestKept }) => isOldestKept);
  const choices = standing?.choices ?? choicesOfIds(oldest?.choices);
  await replaceChoices(table, roster, { ...choices, order }, (stored) => stored.order <= order);
  return standing !== undefined || oldest === undefined;
}

/** The roster's next file is read as its first. No job up to `order` can bring the choices back. */
export async function forgetChoices(table: Table, roster: string, order: number): Promise<void> {
  await startHistory(table, roster);
  await replaceChoices(table, roster, { columns: {}, order }, (stored) => stored.order <= order);
}

async function lastStanding(table: Table, roster: string, history: PastChoices[]): Promise<PastChoices | undefined> {
  const current = await readCurrentGroup(table, roster);
  const filings = await readFilings(table, roster, current);
  const versions = standingVersions(filings, current?.version ?? 0);
  const ordersOf = (some: Filing[]): Set<number> => new Set(some.filter(({ edit }) => !edit).map(({ order }) => order));
  const dated = filings.filter(({ day }) => day !== undefined);
  const undoneJobs = ordersOf(dated).difference(ordersOf(standingFilings(filings)));
  const standing = history.filter(({ version, order }) => versions.has(version) && !undoneJobs.has(order));
  return standing.sort((a, b) => a.version - b.version || a.order - b.order).at(-1);
}

function choicesOfIds(choices: Remembered | undefined): Remembered {
  const member = choices?.columns.member;
  return { columns: member === undefined ? {} : { member }, idSystem: choices?.idSystem };
}

/** Choices that were stored with no history become its first row. */
async function startHistory(table: Table, roster: string): Promise<void> {
  const row = await table.get<PresentChoices>(choicesKey(roster));
  if (!row || row.data.hasHistory) return;
  const { order, ...choices } = row.data;
  const version = await versionAfterJob(table, roster, order);
  const past: PastChoices = { choices, order, version, isOldestKept: true };
  await table.put({ ...historyKey(roster, order), data: past, ifRevision: 0 });
}

/** The version that was current once this job had written the roster. */
async function versionAfterJob(table: Table, roster: string, order: number): Promise<number> {
  const current = await readCurrentGroup(table, roster);
  for (let number = current?.version ?? 0; number > 0; number--) {
    const version = await readVersion(table, roster, number);
    if (!version || version.order < order) return number;
    // An edit has the order of the job before it.
    if (version.order === order && !version.edit) return number;
  }
  return 0;
}

async function replaceChoices(
  table: Table,
  roster: string,
  choices: PresentChoices,
  mayReplace: (stored: PresentChoices) => boolean,
): Promise<void> {
  const key = choicesKey(roster);
  for (;;) {
    const row = await table.get<PresentChoices>(key);
    if (row && !mayReplace(row.data)) return;
    const isWritten = await table.put({
      ...key,
      data: { ...choices, hasHistory: true },
      ifRevision: row?.revision ?? 0,
    });
    if (isWritten) return;
  }
}
