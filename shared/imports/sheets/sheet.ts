import type { JobContext } from '../../jobs/job.ts';
import { SHEET_FIELDS } from '../../jobs/options.ts';
import type { Attribution } from '../attributions/attribution.ts';
import { addRoster, rosterIdOf } from '../attributions/roster.ts';
import type { Label } from '../plan/layout.ts';
import type { SheetReport } from '../reports/report.ts';
import type { Copies } from '../unpack/copies.ts';
import type { Notice } from '../unpack/notices.ts';
import { attributionOf, type DateRulesByField } from './attribution.ts';
import { checkRows } from './check-rows.ts';
import { flaggedChoices, overrideChoices, type Remembered, rememberedChoices } from './choices.ts';
import type { Columns } from './columns.ts';
import { copyRows } from './copy-rows.ts';
import type { DateField, DateOrder, DateRules } from './dates.ts';
import { headerOf, type RosterSheet, readMemberRows, type SheetHead } from './member-rows.ts';
import { type DateOrders, survey } from './survey.ts';
import type { Workbook } from './workbook.ts';

const MAX_UNUSED_HEADERS = 100;

export interface PreparedSheet {
  report: SheetReport;
  /** For the roster's next file, once this one is stored. */
  choices: Remembered;
}

/** What is chosen for the job's roster, by its flags or from before. */
export async function choicesOf(context: JobContext): Promise<Remembered> {
  const earlier = await rememberedChoices(context, rosterIdOf(context.job));
  return { ...overrideChoices(earlier, flaggedChoices(context.job.options)), zeroLed: earlier.zeroLed };
}

/** Finds the roster in a workbook, checks its rows, and adds them to the job as attributions. */
export async function prepareSheet(
  context: JobContext,
  copies: Copies,
  label: Label,
  workbook: Workbook,
): Promise<PreparedSheet & { notices: Notice[] }> {
  const { job } = context;
  const file = label.name;
  const choices = await choicesOf(context);
  const flagged = flaggedChoices(job.options);
  const sheet = await copyRows(context, copies, file, readMemberRows(file, workbook, choices, flagged));
  const { head } = sheet;

  const dateOrders = await survey(sheet, choices, flagged);
  const dateRules = dateRulesOf(head, dateOrders, new Date(job.admitted).getUTCFullYear());
  const { rows, notices, zeroLed } = await checkRows(sheet, dateRules, choices.zeroLed ?? []);
  // An empty one takes back the system that the roster had.
  const idSystem = choices.idSystem || undefined;
  const read = (): AsyncIterable<Attribution[]> => attributionsOf(sheet, dateRules);
  await addRoster(context, copies, label, { groupLine: head.row, idSystem, read });

  const columns = usedHeaders(head);
  const dateOrder = commonOrder(dateOrders);
  return {
    notices,
    report: {
      file,
      roster: rosterIdOf(job),
      sheet: head.sheet,
      headerRow: head.row,
      rows,
      columns,
      unused: unusedHeaders(head),
      dateOrder,
      idSystem,
    },
    choices: {
      ...choices,
      columns: { ...choices.columns, ...columns },
      dateOrder: dateOrder ?? choices.dateOrder,
      zeroLed,
    },
  };
}

async function* attributionsOf(sheet: RosterSheet, dateRules: DateRulesByField): AsyncGenerator<Attribution[]> {
  for await (const rows of sheet.rows()) yield rows.map((row) => attributionOf(row, dateRules));
}

function dateRulesOf({ is1904 }: SheetHead, orders: DateOrders, thisYear: number): DateRulesByField {
  function rulesOf(field: DateField): DateRules {
    return { order: orders[field], is1904, thisYear, isBirth: field === 'birthDate' };
  }
  return { birthDate: rulesOf('birthDate'), start: rulesOf('start'), end: rulesOf('end') };
}

/** Undefined unless all the columns that need an order have the same. */
function commonOrder(orders: DateOrders): DateOrder | undefined {
  const distinct = [...new Set(Object.values(orders))];
  return distinct.length === 1 ? distinct[0] : undefined;
}

function usedHeaders(head: SheetHead): Columns {
  const columns: Columns = {};
  for (const field of SHEET_FIELDS) {
    const header = headerOf(head, field);
    if (header !== undefined) columns[field] = header;
  }
  return columns;
}

function unusedHeaders({ headers, columnIndexes }: SheetHead): string[] {
  const used = Object.values(columnIndexes);
  return headers.filter((header, index) => header && !used.includes(index)).slice(0, MAX_UNUSED_HEADERS);
}
