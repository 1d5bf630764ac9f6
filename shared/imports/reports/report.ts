import type { Severity } from '../../fhir/finding.ts';
import type { IssueCode } from '../../fhir/rules.ts';
import type { Job, JobStatus } from '../../jobs/job.ts';
import { BlobMissingError } from '../../platform/errors.ts';
import type { Blobs } from '../../platform/ports.ts';
import type { Day, DaySource } from '../../rosters/calendar/day.ts';
import type { ChangeCounts } from '../../rosters/diff/member-diff.ts';
import type { Reconciliation } from '../../rosters/diff/reconcile.ts';
import type { X12Report } from '../formats/x12/report.ts';
import { type Counts, sumCounts, total } from './counts.ts';

export const REPORTED_ISSUES = 1000;
export const REPORTED_KINDS = 50;

export interface Issue {
  file: string;
  line: number;
  offset: number;
  /** Which entry of its Bundle it is about, from 0. */
  entry?: number;
  severity: Severity;
  rule: string;
  code: IssueCode;
  path?: string;
  message: string;
}

/** Issues with the same headline, taken together. */
export interface IssueKind {
  severity: Severity;
  message: string;
  lines: number;
  first: Issue;
}

/** The flags that would load rejected lines, and how many lines those are. */
export interface Remedy {
  lines: number;
  flags: string[];
}

export function joinRemedies(remedies: (Remedy | undefined)[]): Remedy | undefined {
  const some = remedies.filter((remedy) => remedy !== undefined);
  if (some.length === 0) return undefined;
  const flags = [...new Set(some.flatMap((remedy) => remedy.flags))].sort();
  return { lines: total(some.map(({ lines }) => lines)), flags };
}

/** The day that was taken for a roster, and from where. An undated roster has neither. */
export interface DayReport {
  id: string;
  asOf?: Day;
  asOfSource?: DaySource;
}

/** A version that the job has made. */
export interface VersionReport extends DayReport, ChangeCounts {
  version: string;
  backfill?: false;
  /** The listed entries that mean nobody in the store or in the Group. */
  unresolved?: number;
}

/** A snapshot that has entered the calendar, and is older than the current version. */
export interface BackfillReport extends DayReport {
  backfill: true;
  /** How many people are active in it. */
  size: number;
  unresolved: number;
}

export type GroupReport = VersionReport | BackfillReport;

export function isVersion(group: GroupReport): group is VersionReport {
  return !group.backfill;
}

/** Where a full file disagrees with the files of changes before it. */
export interface ReconciliationReport extends Reconciliation {
  id: string;
  asOf?: Day;
  /** The version that the changes had led to, and the one that the full file has made, if any. */
  since: string;
  until?: string;
}

export interface Skipped {
  file: string;
  reason: string;
  /** It looks like data, or should have been there. */
  unread?: true;
}

export interface OutcomeFile {
  /** Beside the report. */
  name: string;
  count: number;
}

export interface PassedOverRow {
  row: number;
  text: string;
  /** `skipped` is by `--skip-row`, now or before. */
  reason: 'title' | 'header' | 'total' | 'subtotal' | 'trailer' | 'footer' | 'skipped';
}

export interface UnreadSheet {
  name: string;
  hidden?: true;
}

/** How a spreadsheet was read. */
export interface SheetReport {
  file: string;
  roster: string;
  sheet?: string;
  headerRow: number;
  /** How many rows name a member, repeated ones too. */
  rows: number;
  /** How many of `rows` are the same as an earlier one in every column that is read. Older stored reports have none of these five. */
  repeated?: number;
  /** The first and the last of the rows that are no member's, the header aside. */
  passedOver?: PassedOverRow[];
  passedOverCount?: number;
  /** Empty rows above the last that has anything. */
  blank?: number;
  /** The workbook's other sheets that have data. */
  unreadSheets?: UnreadSheet[];
  /** Headers by field, and the headers that were taken for none. */
  columns: Record<string, string>;
  unused: string[];
  dateOrder?: string;
  idSystem?: string;
  /** Set for an 834, whose rows are its INS loops, and whose one column is where the id is. */
  x12?: X12Report;
  /** Set if it has only changes. */
  contents?: 'changes';
}

/** The job report, as docs/reports.md describes it. */
export interface Report {
  job: string;
  status: JobStatus;
  source?: string;
  error?: string;
  dryRun?: true;
  counts: Counts;
  /** Valid lines that a job which did not complete left unwritten. */
  notLoaded?: number;
  issues: Issue[];
  groups: GroupReport[];
  /** The dated rosters that came with the members that they had. Their day is in the calendar, with no new version. */
  sameMembers?: DayReport[];
  /** Set where a full file has followed files of changes. With several such rosters, it is that of the first. */
  reconciliation?: ReconciliationReport;
  spreadsheet?: SheetReport;
  /** Each of them, if the job has several. The first is `spreadsheet`. */
  spreadsheets?: SheetReport[];
  summary: IssueKind[];
  /** Its flags include the `--allow` flags that the job had. */
  remedy?: Remedy;
  /** How many rules and profiles could not be checked, up to 200. Each has one issue, of the rule `not-checked`. */
  unchecked?: number;
  /** Issues past the job's limit, which are counted and not kept. */
  omittedIssues?: number;
  inputs: { name: string; valid: number }[];
  skipped: Skipped[];
  outcomes: OutcomeFile[];
  /** The name of the file of rejected lines, beside the report. */
  rejectedFile?: string;
}

export function reportKey(job: Job): string {
  return `${job.folder}/report.json`;
}

/** The report of a job that has ended. A job that could not write one gets an empty report with its error. */
export async function readReport(blobs: Blobs, job: Job): Promise<Report> {
  try {
    return JSON.parse((await blobs.read(reportKey(job))).toString());
  } catch (error) {
    if (!(error instanceof BlobMissingError) || job.status === 'completed') throw error;
    return emptyReport(job);
  }
}

function emptyReport({ id, status, error }: Job): Report {
  return {
    job: id,
    status,
    error,
    counts: sumCounts([]),
    issues: [],
    groups: [],
    summary: [],
    inputs: [],
    skipped: [],
    outcomes: [],
  };
}
