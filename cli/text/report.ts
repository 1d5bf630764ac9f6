import { MAX_NOTES } from '../../shared/fhir/validation/trail.ts';
import type { DayReport, GroupReport, IssueKind, Report, SheetReport } from '../../shared/imports/reports/report.ts';
import type { DaySource } from '../../shared/rosters/calendar/day.ts';
import { number, plural, textLine } from './output.ts';
import { reconciliationLines } from './reconciliation.ts';
import { countsLines } from './roster.ts';
import { x12Lines } from './x12.ts';

const KINDS_SHOWN = 15;
const GROUPS_SHOWN = 20;
const SKIPPED_FILES_SHOWN = 10;
const ROWS_SHOWN_AT_EACH_END = 5;

/** Where a job's outcome files are, and its rejected lines. */
export interface ReportPaths {
  folder?: string;
  rejected?: string;
}

/** A report for people. */
export function reportText(report: Report, { folder, rejected }: ReportPaths = {}): string {
  const lines = [statusLine(report), totalsLine(report)];
  if (report.spreadsheet) lines.push(...(report.spreadsheets ?? [report.spreadsheet]).flatMap(sheetLines));
  const groups = [...(report.sameMembers ?? []).map(sameMembersLines), ...report.groups.map(groupLines)];
  lines.push(...firstOf(groups, GROUPS_SHOWN, 'Group'));
  if (report.reconciliation) lines.push(...reconciliationLines(report.reconciliation, report.dryRun));
  const skipped = report.skipped.map(({ file, reason }) => [`Skipped ${file}. ${reason}`]);
  lines.push(...firstOf(skipped, SKIPPED_FILES_SHOWN, 'skipped file'));
  lines.push(...issueLines(report, folder));
  if (rejected) lines.push(`The rejected lines are in ${rejected}`);
  lines.push(...remedyLines(report));
  return lines.map(textLine).join('');
}

function statusLine({ status, error, dryRun }: Report): string {
  if (error) return `Job ${status}: ${error}`;
  return dryRun ? 'Checked, and nothing stored.' : `Job ${status}.`;
}

function totalsLine({ counts, notLoaded = 0 }: Report): string {
  const { lines, ...outcomes } = counts;
  const parts = Object.entries({ ...outcomes, 'not loaded': notLoaded })
    .filter(([, count]) => count > 0)
    .map(([name, count]) => `${number(count)} ${name}`);
  const total = plural(lines, 'line');
  return parts.length > 0 ? `${total}: ${parts.join(', ')}` : total;
}

const DAY_SOURCES: Record<DaySource, string> = {
  option: '--as-of',
  file: 'the file',
  folder: 'its folder',
  name: "the file's name",
};

function dayText({ asOf, asOfSource }: Omit<DayReport, 'id'>): string {
  if (asOf === undefined) return '';
  return asOfSource ? `, as of ${asOf} (from ${DAY_SOURCES[asOfSource]})` : `, as of ${asOf}`;
}

function groupLines(group: GroupReport): string[] {
  if (!group.backfill) return countsLines(group, `Group/${group.id} version ${group.version}${dayText(group)}`);
  const people = group.size === 1 ? '1 person' : `${number(group.size)} people`;
  return [`Group/${group.id}${dayText(group)}: a backfill of ${people}. The current version stays.`];
}

function sameMembersLines(group: DayReport): string[] {
  return [`Group/${group.id}${dayText(group)}: the same members, so no new version.`];
}

function sheetLines(report: SheetReport): string[] {
  if (report.x12) return x12Lines(report, report.x12, dayText(report.x12));
  const { file, sheet, rows, columns, unused, dateOrder, idSystem } = report;
  const quoted = (header: string): string => JSON.stringify(header);
  let heading = `Read ${plural(rows, 'row')} of ${file}`;
  if (report.contents) heading += ' as changes';
  if (sheet) heading += `, sheet ${quoted(sheet)}`;
  if (dateOrder) heading += `, with dates as ${dateOrder}`;
  const used = Object.entries(columns).map(([field, header]) => `${field}: ${quoted(header)}`);
  const lines = [heading, `  ${used.join(', ')}`];
  if (unused.length > 0) lines.push(`  not used: ${unused.map(quoted).join(', ')}`);
  if (idSystem) lines.push(`  members are the Patients with identifiers of ${idSystem}`);
  return [...lines, ...leftOutLines(report)];
}

function leftOutLines({
  repeated = 0,
  passedOver = [],
  passedOverCount = 0,
  unreadSheets = [],
}: SheetReport): string[] {
  const lines: string[] = [];
  if (repeated > 0) lines.push(`  ${plural(repeated, 'repeated row')}, counted once`);
  // Titles come first, and totals and footers last.
  const isShown = (at: number): boolean =>
    at < ROWS_SHOWN_AT_EACH_END || at >= passedOver.length - ROWS_SHOWN_AT_EACH_END;
  const shown = passedOver.filter((_, at) => isShown(at));
  for (const { row, text, reason } of shown)
    lines.push(`  passed over row ${row} (${reason}): ${JSON.stringify(text)}`);
  if (passedOverCount > shown.length) lines.push(`  passed over ${plural(passedOverCount - shown.length, 'more row')}`);
  const sheets = unreadSheets.map(({ name, hidden }) => `${JSON.stringify(name)}${hidden ? ' (hidden)' : ''}`);
  if (sheets.length > 0) lines.push(`  sheets not read: ${sheets.join(', ')}`);
  return lines;
}

function issueLines({ summary, inputs, unchecked, omittedIssues }: Report, folder: string | undefined): string[] {
  if (summary.length === 0) return [];
  const lines = [''];
  for (const kind of summary.slice(0, KINDS_SHOWN)) {
    const namesFile = inputs.length > 1 || kind.first.file !== inputs[0]?.name;
    lines.push(...kindLines(kind, namesFile));
  }
  if (summary.length > KINDS_SHOWN) lines.push('… and other kinds of issue.');
  if (unchecked) {
    const orMore = unchecked < MAX_NOTES ? '' : ' or more';
    const where = folder ? 'in the folder below' : 'with --json';
    lines.push(`${plural(unchecked, 'rule')}${orMore} went unchecked: see the not-checked issues ${where}.`);
  }
  if (omittedIssues) lines.push(`${plural(omittedIssues, 'more issue')} not kept: see --max-issues.`);
  if (folder) lines.push('', `Every issue is in ${folder}`);
  return lines;
}

function kindLines({ severity, message, lines, first }: IssueKind, namesFile: boolean): string[] {
  let where = `${lines > 1 ? 'first at' : 'at'} line ${first.line}`;
  if (namesFile) where += ` of ${first.file}`;
  if (first.rule) where += ` [${first.rule}]`;
  const heading = `${severity.padEnd(7)} ${plural(lines, 'line')}: ${message}; ${where}`;
  // The first issue's message mostly starts with that of its kind, which the heading has already.
  const detail = first.message.startsWith(message) ? first.message.slice(message.length + ': '.length) : first.message;
  return detail ? [heading, `        ${detail}`] : [heading];
}

function remedyLines({ remedy, counts }: Report): string[] {
  if (!remedy) return [];
  const isForAll = remedy.lines === counts.rejected;
  const which = isForAll
    ? `the ${plural(remedy.lines, 'rejected line')}`
    : `${number(remedy.lines)} of the rejected lines`;
  return ['', `To load ${which} as written, add:`, `  ${remedy.flags.join(' ')}`];
}

/** The lines of the first `limit` items, and then how many more items there are. */
function firstOf(items: string[][], limit: number, noun: string): string[] {
  const lines = items.slice(0, limit).flat();
  if (items.length > limit) lines.push(`… and ${plural(items.length - limit, `more ${noun}`)}`);
  return lines;
}
