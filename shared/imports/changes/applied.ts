import type { Table } from '../../platform/ports.ts';
import { standingFilings } from '../../rosters/calendar/calendar.ts';
import { type Filing, readFilings, standingVersions } from '../../rosters/calendar/filing.ts';
import { type CurrentGroup, latestDay, readVersions } from '../../rosters/versions/versions.ts';

/** Each file of changes leaves its digest in a filing, which is committed together with its version. */

/** The filings of changes that no revert has undone, and no deletion of the Group has followed. */
export async function standingChanges(table: Table, id: string, current: CurrentGroup | undefined): Promise<Filing[]> {
  const filings = await readFilings(table, id, current);
  if (!current || !filings.some(({ changes }) => changes)) return [];
  const dated = standingFilings(filings).filter(({ changes }) => changes);
  const versions = standingVersions(filings, current.version);
  let undated = filings.filter(({ changes, day, version }) => changes && day === undefined && versions.has(version));
  const since = undated[0]?.version ?? current.version;
  for await (const { version, deleted } of readVersions(table, id, since, current.version)) {
    if (deleted && versions.has(version)) undated = undated.filter((filing) => filing.version > version);
  }
  return [...undated, ...dated];
}

/** Whether the last file to reach the current version held changes. */
export async function followsChanges(table: Table, id: string, current: CurrentGroup | undefined): Promise<boolean> {
  if (!current?.blob) return false;
  const filings = await readFilings(table, id, current);
  const latest = latestDay(current);
  if (latest !== undefined) {
    const last = standingFilings(filings).findLast(({ day, edit }) => day === latest && !edit);
    return last?.changes !== undefined;
  }
  const versions = standingVersions(filings, current.version);
  return filings.some(({ changes, order, version }) => changes && order === current.order && versions.has(version));
}
