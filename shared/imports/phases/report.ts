import { type Job, type JobContext, type Phase, taskCount } from '../../jobs/job.ts';
import { firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { endingOf } from '../../jobs/tasks/transitions.ts';
import { storeKnownPeople } from '../attributions/people/store.ts';
import { rosterIdOf } from '../attributions/roster.ts';
import { type Input, readInputs, removeUploads } from '../inputs/input.ts';
import { readTallies, type Tally } from '../plan/batch.ts';
import { lateNotices } from '../plan/late-lines.ts';
import { type JobFile, labelsOf } from '../plan/layout.ts';
import { shortfalls } from '../reports/completeness.ts';
import { type Counts, sumCounts, total } from '../reports/counts.ts';
import {
  ISSUES_PER_FILE,
  type IssueDigest,
  IssueLog,
  joinDigests,
  NO_SECTION,
  OutcomeWriter,
} from '../reports/issue-log.ts';
import { REJECTED_FILE, writeRejected } from '../reports/rejected.ts';
import {
  type Issue,
  type IssueKind,
  joinRemedies,
  type OutcomeFile,
  REPORTED_ISSUES,
  REPORTED_KINDS,
  type Remedy,
  type Report,
  reportKey,
} from '../reports/report.ts';
import { rememberChoices } from '../sheets/choice-history.ts';
import { choicesOfNewest } from '../sheets/part-choices.ts';
import type { Notice } from '../unpack/notices.ts';
import { type Dispatched, issuesName, readDispatched } from './dispatch.ts';
import { readVerdicts } from './guard.ts';
import { readReplacements } from './identity.ts';
import { type AllPrepared, readPrepared } from './prepare.ts';
import { type FileShare, readSummaries, type SectionSummary } from './sort.ts';

const reportName = (resumes: number): JsonName<Report> => jsonName(`report/${resumes}`);

/** One task: gather what the other phases found, as far as they got. */
export const report: Phase = {
  async run(context) {
    const { scratch, platform, job } = context;
    // A second run of this task would find the working data half cleared, so the first report made is the one filed.
    const name = reportName(job.resumes ?? 0);
    await scratch.putJson(name, await buildReport(context));
    const made = await scratch.json(name);
    if (made.rejectedFile) await writeRejected(context);
    const hasStored = made.status === 'completed' && !made.dryRun && job.tasks.roster;
    if (hasStored && made.spreadsheet && !isOnlyBackfill(made)) await rememberSheetChoices(context, made);
    if (hasStored && job.tasks.people) await storeKnownPeople(context, rosterIdOf(job));
    await platform.blobs.write(reportKey(job), Buffer.from(`${JSON.stringify(made, undefined, 2)}\n`));
    await removeUploads(context);
    platform.log.measure('Lines', made.counts.lines);
    platform.log.measure('RejectedLines', made.counts.rejected);
  },
};

/** An old month may have an old layout, which says nothing of the next file's. */
function isOnlyBackfill({ groups, sameMembers = [], spreadsheet }: Report): boolean {
  const isOfSheet = ({ id }: { id: string }): boolean => id === spreadsheet?.roster;
  const own = groups.filter(isOfSheet);
  return own.length > 0 && own.every(({ backfill }) => backfill) && !sameMembers.some(isOfSheet);
}

/** The roster's next spreadsheet is then read in the same way. */
async function rememberSheetChoices(context: JobContext, { groups }: Report): Promise<void> {
  const { sheets } = await readPrepared(context);
  const [newest] = sheets;
  if (!newest) return;
  const { roster } = newest.report;
  const made = groups.find(({ id, backfill }) => id === roster && !backfill);
  const version = made && !made.backfill ? Number(made.version) : undefined;
  await rememberChoices(context, roster, choicesOfNewest(newest, sheets), version);
}

async function buildReport(context: JobContext): Promise<Report> {
  const { job } = context;
  const { inputs, prepared, summaries, dispatched, ofLines, tallies } = await readWorkingData(context);
  const shares = summaries.flatMap((summary) => summary.shares);
  const counts = countLines(shares, dispatched, tallies);
  const { lines, ...accounted } = counts;
  const notLoaded = lines - total(Object.values(accounted));

  // Only a job that has added up all its lines knows what is lacking.
  const isCounted = summaries.length === job.tasks.sort;
  const lacking = isCounted ? shortfalls(prepared.files, shares) : [];
  const replacements = await readReplacements(context);
  const ofGroups = tallies.flatMap((tally) => tally.notices ?? []);
  const ofGuard = (await readVerdicts(context)).flatMap((verdict) => verdict.notices);
  const sameMembers = tallies.flatMap((tally) => tally.sameMembers ?? []);
  const ofLateLines = await lateNotices(context, prepared.files);
  const notices = [...prepared.notices, ...lacking, ...replacements.notices, ...ofGuard, ...ofLateLines, ...ofGroups];
  const ofNotices = await writeNotices(context, notices);
  const digest = joinDigests(ofNotices.digest, ofLines);
  const warnings = inLineOrder(prepared.files, [...ofNotices.digest.first.warning, ...ofLines.first.warning]);
  const unchecked = total(dispatched.map(({ notes }) => notes));
  const omittedIssues = notices.length + unchecked + countIssuesOfLines(summaries, dispatched) - digest.kept;

  return {
    job: job.id,
    status: endingOf(job),
    source: job.source,
    error: job.error,
    dryRun: job.options.dryRun || undefined,
    counts,
    notLoaded: notLoaded || undefined,
    issues: [...digest.first.error, ...warnings].slice(0, REPORTED_ISSUES),
    groups: tallies.flatMap(({ groups }) => groups),
    sameMembers: sameMembers.length > 0 ? sameMembers : undefined,
    reconciliation: tallies.flatMap((tally) => tally.reconciliations ?? [])[0],
    spreadsheet: prepared.sheets[0]?.report,
    spreadsheets: prepared.sheets.length > 1 ? prepared.sheets.map((sheet) => sheet.report) : undefined,
    summary: digest.kinds.toSorted(worstFirst).slice(0, REPORTED_KINDS),
    remedy: remedyOf(job, summaries),
    unchecked: unchecked || undefined,
    omittedIssues: omittedIssues || undefined,
    inputs: describeInputs(inputs, shares),
    skipped: prepared.skipped,
    outcomes: [...ofNotices.outcomes, ...dispatched.flatMap(({ outcomes }) => outcomes)],
    rejectedFile: job.options.keepRejected && counts.rejected > 0 ? REJECTED_FILE : undefined,
  };
}

/** What the other phases have left. */
interface WorkingData {
  inputs: Input[];
  prepared: AllPrepared;
  summaries: SectionSummary[];
  dispatched: Dispatched[];
  ofLines: IssueDigest;
  tallies: Tally[];
}

async function readWorkingData(context: JobContext): Promise<WorkingData> {
  const [inputs, prepared, summaries, dispatched, ofLines, tallies] = await Promise.all([
    readInputs(context),
    readPrepared(context),
    readSummaries(context),
    readDispatched(context),
    readIssues(context),
    readAllTallies(context),
  ]);
  return { inputs, prepared, summaries, dispatched, ofLines, tallies };
}

async function readAllTallies(context: JobContext): Promise<Tally[]> {
  const ofPhases = await Promise.all([
    readTallies(context, 'load'),
    readTallies(context, 'coverages'),
    readTallies(context, 'roster'),
  ]);
  return ofPhases.flat();
}

function countLines(shares: FileShare[], dispatched: Dispatched[], tallies: Tally[]): Counts {
  return sumCounts([
    ...shares.map(({ blank, rejected, valid }) => ({ lines: blank + rejected + valid, blank, rejected })),
    ...dispatched.map(({ counts }) => counts),
    ...tallies.map(({ counts }) => counts),
  ]);
}

/** All that the checks found, kept or not, and the warning that each superseded line has. */
function countIssuesOfLines(summaries: SectionSummary[], dispatched: Dispatched[]): number {
  const ofChecks = total(summaries.map(({ found }) => found.error + found.warning));
  const superseded = total(dispatched.map(({ counts }) => counts.superseded));
  return ofChecks + superseded;
}

/** Errors come before warnings, and then the kinds with more lines. */
function worstFirst(a: IssueKind, b: IssueKind): number {
  return a.severity.localeCompare(b.severity) || b.lines - a.lines;
}

function remedyOf({ options }: Job, summaries: SectionSummary[]): Remedy | undefined {
  const remedy = joinRemedies(summaries.map((summary) => summary.remedy));
  if (!remedy) return undefined;
  const givenFlags = (options.allow ?? []).map((rule) => `--allow ${rule}`);
  return joinRemedies([remedy, { lines: 0, flags: givenFlags }]);
}

function describeInputs(inputs: Input[], shares: FileShare[]): Report['inputs'] {
  const sharesByInput = Map.groupBy(shares, ({ input }) => input);
  return inputs.map(({ name }, number) => {
    const own = sharesByInput.get(number) ?? [];
    return { name, valid: total(own.map(({ valid }) => valid)) };
  });
}

/** Issues about files that were not read come first. */
function inLineOrder(files: JobFile[], issues: Issue[]): Issue[] {
  const fileIndexes = new Map(labelsOf(files).map(({ name }, index) => [name, index]));
  const fileIndexOf = ({ file }: Issue): number => fileIndexes.get(file) ?? -1;
  return issues.sort((a, b) => fileIndexOf(a) - fileIndexOf(b) || a.line - b.line);
}

/** Writes the issues that belong to no section to an outcome file of their own. */
async function writeNotices(
  context: JobContext,
  notices: Notice[],
): Promise<{ digest: IssueDigest; outcomes: OutcomeFile[] }> {
  const room = Math.min(context.job.options.maxIssues, ISSUES_PER_FILE);
  const log = new IssueLog({ error: room, warning: room });
  const outcomes = new OutcomeWriter(context, NO_SECTION);
  for (const { finding, ...position } of notices) {
    const kept = log.add(position, finding);
    if (kept) outcomes.add(kept);
  }
  await outcomes.flush();
  return { digest: log.digest(), outcomes: outcomes.files };
}

async function readIssues({ scratch, job }: JobContext): Promise<IssueDigest> {
  let digest = new IssueLog({ error: 0, warning: 0 }).digest();
  const readers = await scratch.findJson(firstNames(taskCount(job, 'dispatch'), issuesName));
  for (const read of readers) {
    if (read) digest = joinDigests(digest, await read());
  }
  return digest;
}
