import { isAllowed } from '../../fhir/rules.ts';
import { type JobContext, JobFailure } from '../../jobs/job.ts';
import type { Day } from '../../rosters/calendar/day.ts';
import { addRoster, rosterIdOf } from '../attributions/roster.ts';
import { refuseKnownSsns } from '../formats/x12/known-ssns.ts';
import { yearOfJob } from '../inputs/file-day.ts';
import type { Label } from '../plan/layout.ts';
import type { SheetReport } from '../reports/report.ts';
import type { Copies } from '../unpack/copies.ts';
import type { Notice } from '../unpack/notices.ts';
import { actionsWith } from './actions.ts';
import type { CellRules } from './attribution.ts';
import { ColumnCheck } from './check-columns.ts';
import { RowChecker } from './check-rows.ts';
import {
  type Choices,
  type Columns,
  flaggedChoices,
  overrideChoices,
  type Remembered,
  rememberedChoices,
} from './choices.ts';
import { joinedColumns } from './columns.ts';
import { copyRows } from './copy-rows.ts';
import { findDateRules, type SheetDates } from './date-orders.ts';
import { isCmsSexHeader, isTaxIdHeader } from './headers.ts';
import { goneKeptNotices, heldBackNotices, unusedMonthNotice, withoutNewPractice } from './held-back.ts';
import { findKeptColumns, type KeptColumn } from './kept-columns.ts';
import { findLayout, withLayout } from './layouts.ts';
import { headerOf, type RosterSheet, type SheetHead } from './member-rows.ts';
import { readSheet } from './read-sheet.ts';
import { accountForRows } from './rows/account.ts';
import { rowChoicesOf } from './rows/row-choices.ts';
import { numberedHeaders, settle, usedColumns } from './settle.ts';
import { findSnapshots, type SheetDays } from './sheet-days.ts';
import { statusesUnder } from './status.ts';
import type { Workbook } from './workbook.ts';

const MAX_UNUSED_HEADERS = 100;

export interface PreparedSheet {
  report: SheetReport;
  /** For the roster's next file, once this one is stored. */
  choices: Remembered;
  /** The days that it speaks for, the newest first. Empty or absent if nothing says. */
  days?: Day[];
}

/** A sheet whose dates and days have been found. */
interface DatedSheet extends SheetDays {
  sheet: RosterSheet;
  dates: SheetDates;
  rules: CellRules;
}

/** What is chosen for the job's roster, by its flags or from before. */
export async function choicesOf(context: JobContext): Promise<Remembered> {
  const earlier = await rememberedChoices(context, rosterIdOf(context.job));
  return overrideChoices(earlier, flaggedChoices(context.job.options));
}

/** Finds the roster in a workbook, checks its rows, and adds them to the job as attributions. */
export async function prepareSheet(
  context: JobContext,
  copies: Copies,
  label: Label,
  opened: Workbook,
): Promise<PreparedSheet & { notices: Notice[] }> {
  const { job } = context;
  const file = label.name;
  const stored = await rememberedChoices(context, rosterIdOf(job));
  const { workbook, earlier, notices: layoutNotices } = await findLayout(file, opened, stored, job.options);
  const flagged = flaggedChoices(job.options);
  const choices = overrideChoices(earlier, flagged);
  const contents = choices.contents === 'changes' ? 'changes' : undefined;
  const toRead = contents && stored.columns.practice ? choices : withoutNewPractice(choices, stored);
  const rowChoices = rowChoicesOf(job.options, choices.rows);
  const reading = readSheet(file, workbook, toRead, flagged, rowChoices);
  const { sheet: copied, summary } = await copyRows(context, copies, file, reading);
  const accounted = accountForRows(file, summary, rowChoices, job.options.allow);

  async function readDays(sheet: RosterSheet): Promise<DatedSheet> {
    const isFromFormat2 = choices.isFromFormat2 === true;
    const chosenOrders = { flagged: flagged.dateOrder, chosen: choices.dateOrder, isFromFormat2 };
    const tallies = summary.tallies.dates.filter(({ field }) => headerOf(sheet.head, field) !== undefined);
    const dates = findDateRules(sheet, tallies, chosenOrders, yearOfJob(job));
    const rules = cellRulesOf(sheet.head, dates.rules, choices, job.options.allow);
    return { sheet, dates, rules, ...(await findSnapshots(context, copies, sheet, label.day, rules)) };
  }
  const { sheet, dates, rules, snapshots, notices: dayNotices } = await withUsableMonth(copied, choices, readDays);
  const { head } = sheet;
  const settledChoices = settle(choices, flagged, head.headers);
  const columnCheck = new ColumnCheck(sheet, settledChoices, rules.statuses);
  const checker = new RowChecker(sheet, rules, columnCheck);
  const kept = findKeptColumns(file, head.headers, choices, flagged);
  // An empty one takes back the system that the roster had.
  const idSystem = choices.idSystem || undefined;
  await addRoster(context, copies, label, {
    contents,
    groupLine: Math.max(head.row, 1),
    idSystem,
    hasTaxIds: rules.hasTaxIds,
    snapshots: snapshots.map((snapshot) => ({
      day: snapshot.day,
      read: () =>
        stored.x12?.hasSsnIds ? refuseKnownSsns(context, file, checker.read(snapshot)) : checker.read(snapshot),
    })),
  });
  const notices = checker.finish();
  const columnNotices = [
    ...columnCheck.finish(),
    ...heldBackNotices(sheet, settledChoices),
    ...goneKeptNotices(sheet, kept),
  ];

  const columns = usedColumns(head.headers, head.columnIndexes, settledChoices);
  // Any action would have made the job ask what the file holds.
  if (!choices.contents && !choices.columns.action) delete columns.action;
  const dateOrder = dates.commonOrder;
  const used: Choices = {
    ...settledChoices,
    kept: kept.map(({ header }) => header),
    numberedHeaders: numberedHeaders(head.headers, columns),
    columns: { ...choices.columns, ...columns },
    dateOrder: dateOrder ?? choices.dateOrder,
    rows: accounted.remembered,
  };
  return {
    notices: [...layoutNotices, ...accounted.notices, ...dayNotices, ...columnNotices, ...notices],
    days: snapshots.flatMap(({ day }) => day?.asOf ?? []),
    report: {
      file,
      roster: rosterIdOf(job),
      sheet: head.sheet,
      headerRow: head.row,
      ...accounted.report,
      columns,
      unused: unusedHeaders(head, columns, kept),
      dateOrder,
      idSystem,
      contents,
    },
    choices: withLayout(stored, used, head.headers),
  };
}

/** Format 2 read no month column, so its rosters do without one that nobody chose and that would fail the job. */
async function withUsableMonth(
  sheet: RosterSheet,
  choices: Choices,
  readDays: (sheet: RosterSheet) => Promise<DatedSheet>,
): Promise<DatedSheet> {
  const { month, ...columnIndexes } = sheet.head.columnIndexes;
  if (month === undefined || !choices.isFromFormat2 || choices.columns.month) return readDays(sheet);
  try {
    return await readDays(sheet);
  } catch (error) {
    if (!(error instanceof JobFailure)) throw error;
    // A failure that has another cause comes again.
    const dated = await readDays({ ...sheet, head: { ...sheet.head, columnIndexes } });
    return { ...dated, notices: [...dated.notices, unusedMonthNotice(sheet, month)] };
  }
}

function cellRulesOf(
  head: SheetHead,
  dates: CellRules['dates'],
  choices: Choices,
  allow: string[] | undefined,
): CellRules {
  const statusHeader = headerOf(head, 'status');
  // A roster from format 2 goes on as it was, so that the scripts around it keep working.
  const isFromFormat2 = choices.isFromFormat2 === true;
  return {
    dates,
    allowsUnreadEnds: isFromFormat2 || isAllowed('sheet-end', allow),
    keepsEarlyMarks: isFromFormat2,
    hasTaxIds: isTaxIdHeader(headerOf(head, 'practice') ?? '', head.headers),
    hasCmsSexCodes: isCmsSexHeader(headerOf(head, 'gender') ?? ''),
    actions: choices.contents && actionsWith(choices.actions),
    hasChanges: choices.contents === 'changes',
    statuses: statusHeader === undefined ? undefined : statusesUnder(statusHeader, choices.statuses),
  };
}

function unusedHeaders({ headers, columnIndexes }: SheetHead, columns: Columns, kept: KeptColumn[]): string[] {
  const joined = [columns.member, columns.status].flatMap((name) => joinedColumns(name, headers) ?? []);
  const used = [...Object.values(columnIndexes), ...joined, ...kept.map(({ index }) => index)];
  return headers.filter((header, index) => header && !used.includes(index)).slice(0, MAX_UNUSED_HEADERS);
}
