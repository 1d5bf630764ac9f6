import { warningFinding } from '../../fhir/finding.ts';
import { type Job, type JobContext, JobFailure } from '../../jobs/job.ts';
import { quote } from '../../json/value.ts';
import type { Day, FileDay } from '../../rosters/calendar/day.ts';
import { readCurrentGroup } from '../../rosters/versions/versions.ts';
import { rosterIdOf } from '../attributions/roster.ts';
import { inOrderOfDiff } from '../inputs/file-day.ts';
import { dayFor } from '../plan/group-lines.ts';
import type { Copies } from '../unpack/copies.ts';
import type { Notice } from '../unpack/notices.ts';
import type { CellRules } from './attribution.ts';
import { copyByMonth } from './copy-rows.ts';
import { headerOf, type MemberRow, type RosterSheet } from './member-rows.ts';
import { checkWholeMonths, MonthColumn } from './months.ts';

/** The rows that are the roster on one day. */
export interface SheetSnapshot {
  day: FileDay | undefined;
  rows(): AsyncIterable<MemberRow[]>;
}

export interface SheetDays {
  /** The newest first. */
  snapshots: SheetSnapshot[];
  notices: Notice[];
}

/** Finds which days a sheet speaks for. `given` is what the job's options and the file's place say. */
export async function findSnapshots(
  context: JobContext,
  copies: Copies,
  sheet: RosterSheet,
  given: FileDay | undefined,
  { dates, hasChanges }: CellRules,
): Promise<SheetDays> {
  const { asOf: option, sideOfDiff } = context.job.options;
  const { file, head, rows } = sheet;
  refuseNameWithoutDay(context.job, file, given);
  const header = headerOf(head, 'month');
  if (header === undefined)
    return { snapshots: [{ day: await withRememberedName(context, given), rows }], notices: [] };

  const column = new MonthColumn(sheet, dates.month);
  const days = await column.findDays();
  const [newest] = days;
  // Only a file of changes can have no rows.
  if (newest === undefined)
    return { snapshots: [{ day: await withRememberedName(context, given), rows }], notices: [] };
  if (option !== undefined) {
    if (days.length > 1) {
      throw new JobFailure(
        `${file} has ${days.length} days under ${quote(header)}, from ${days.at(-1)} to ${newest}, and --as-of gives it one. Leave --as-of out to import each, or give --column month= if all the rows are one roster.`,
      );
    }
    const detail = `--as-of gives ${given?.asOf}, which counts. The column ${quote(header)} has ${newest}.`;
    const notices = given?.asOf === newest ? [] : [dayNotice(sheet, 'The file has another day than --as-of', detail)];
    return { snapshots: [{ day: given, rows }], notices };
  }

  const notices: Notice[] = [];
  if (given?.source === 'folder' && given.asOf !== newest) {
    const detail = `The column ${quote(header)} has ${newest}, which counts. The folder has ${given.asOf}.`;
    notices.push(dayNotice(sheet, 'The file has another day than its folder', detail));
  }
  const inFile = (day: Day): FileDay =>
    inOrderOfDiff(context.job, { asOf: day, source: 'file', inName: given?.inName });
  if (days.length === 1) return { snapshots: [{ day: inFile(newest), rows }], notices };

  const months = await copyByMonth(context, copies, sheet, (row) => column.dayOf(row));
  if (!hasChanges) await checkWholeMonths(sheet, months);
  const snapshots = months.map((month) => ({ day: inFile(month.day), rows: month.rows }));
  if (!sideOfDiff || hasChanges) return { snapshots, notices };
  const detail = `Of its ${days.length} days under ${quote(header)}, that is ${newest}.`;
  return {
    snapshots: snapshots.slice(0, 1),
    notices: [dayNotice(sheet, 'Only the newest month of the file is compared', detail)],
  };
}

export function refuseNameWithoutDay({ options }: Job, file: string, given: FileDay | undefined): void {
  if (options.asOf === 'name' && given?.asOf === undefined) {
    throw new JobFailure(
      `--as-of name finds no day in the name of ${file}, or more than one. Put one in it, such as 2026-03 or 2026-03-15, or give the day with --as-of.`,
    );
  }
}

/** A roster that remembers `--as-of name` takes several spreadsheets in one job without it, so this is settled here. */
async function withRememberedName(
  { platform, job }: JobContext,
  given: FileDay | undefined,
): Promise<FileDay | undefined> {
  if (given?.inName === undefined || given.asOf !== undefined) return given;
  const current = await readCurrentGroup(platform.table, rosterIdOf(job));
  return { ...given, ...dayFor(given, current?.naming) };
}

function dayNotice({ file, head }: RosterSheet, problem: string, detail: string): Notice {
  return { file, line: head.row, offset: 0, finding: warningFinding('sheet-day', undefined, problem, detail) };
}
