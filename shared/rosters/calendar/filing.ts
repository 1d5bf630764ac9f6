import { groupKey } from '../../fhir/values/identity.ts';
import type { RowKey, Table } from '../../platform/ports.ts';
import { queryAll, sortable } from '../../platform/rows.ts';
import type { Snapshot } from '../members/snapshot.ts';
import type { Day } from './day.ts';

const FILING_PREFIX = 'filing/';

/**
 * One change to a roster's calendar. Filings are numbered from 1, and never change. The conditional write of the Group's
 * row commits one, so the calendar and the current version always agree. It gets a row of its own before the next is made.
 */
export interface Filing {
  number: number;
  /** The Group's version once this was filed. */
  version: number;
  /** The order of the job that filed it. An edit has the order that the Group's row had. */
  order: number;
  /** The id of the edit that filed it, if an import did not. */
  edit?: string;
  /** The day that it gives a snapshot. Absent if it only takes others out or puts them back. */
  day?: Day;
  /** A backfill's own snapshot. Without one, the day's snapshot is `version`. */
  snapshot?: Snapshot;
  /** Whether it came with a new version. */
  madeVersion?: true;
  /** The numbers of the filings that it takes out of the calendar, and of those that it puts back in. */
  out?: number[];
  back?: number[];
  /** The digests of the files of changes that filed it. Those file one for an undated roster too. */
  changes?: string[];
  /** Set if a revert filed it. A revert files one for an undated roster too. */
  revert?: FiledRevert;
}

export interface FiledRevert {
  /** What was asked for: the version to go back to, or the day whose file to take back. */
  to?: number;
  day?: Day;
  /** The versions that it undoes, and the undone ones that it lets stand again. */
  versionsOut: number[];
  versionsBack: number[];
}

/** The part of a Group's row that says how far its filings go. */
export interface LastFiling {
  filing?: Filing;
}

export function filingKey(id: string, number: number): RowKey {
  return { pk: groupKey(id), sk: FILING_PREFIX + sortable(number) };
}

export function nextFilingNumber(current: LastFiling | undefined): number {
  return (current?.filing?.number ?? 0) + 1;
}

/** All of a roster's filings up to the one that `current` has, in order. */
export async function readFilings(table: Table, id: string, current: LastFiling | undefined): Promise<Filing[]> {
  const last = current?.filing;
  if (!last) return [];
  const filings: Filing[] = [];
  for await (const { data } of queryAll<Filing>(table, { pk: groupKey(id), prefix: FILING_PREFIX })) {
    if (data.number >= last.number) break;
    filings.push(data);
  }
  filings.push(last);
  return filings;
}

/** Gives the last filing its own row. Whoever is about to file the next must do this first. */
export async function copyFiling(table: Table, id: string, current: LastFiling | undefined): Promise<void> {
  const filing = current?.filing;
  if (filing) await table.put({ ...filingKey(id, filing.number), data: filing, ifRevision: 0 });
}

/** The versions up to `last` that these filings leave standing, which means that no revert has undone them. */
export function standingVersions(filings: Filing[], last: number): Set<number> {
  const versions = new Set<number>();
  for (let version = 1; version <= last; version++) versions.add(version);
  for (const { revert } of filings) {
    for (const version of revert?.versionsOut ?? []) versions.delete(version);
    for (const version of revert?.versionsBack ?? []) versions.add(version);
  }
  return versions;
}
