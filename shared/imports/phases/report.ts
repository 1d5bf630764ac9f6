import { type JobContext, type Phase, taskCount } from '../../jobs/job.ts';
import { firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { endingOf } from '../../jobs/tasks/transitions.ts';
import { readInputs, removeUploads } from '../inputs/input.ts';
import { readTallies } from '../plan/batch.ts';
import type { JobFile } from '../plan/layout.ts';
import { shortfalls } from '../reports/completeness.ts';
import { sumCounts, total } from '../reports/counts.ts';
import { ISSUES_PER_FILE, type IssueDigest, IssueLog, joinDigests, saveOutcomes } from '../reports/issue-log.ts';
import { REJECTED_FILE, writeRejected } from '../reports/rejected.ts';
import {
  type Issue,
  joinRemedies,
  type OutcomeFile,
  REPORTED_ISSUES,
  REPORTED_KINDS,
  type Report,
  reportKey,
} from '../reports/report.ts';
import { remember } from '../sheets/choices.ts';
import type { Notice } from '../unpack/notices.ts';
import { issuesName, readDispatched } from './dispatch.ts';
import { readReplacements } from './identity.ts';
import { readPrepared } from './prepare.ts';
import { readSummaries } from './sort.ts';

const reportName = (resumes: number): JsonName<Report> => jsonName(`report/${resumes}`);

/** One task: gather what the other phases found, as far as they got. */
export const report: Phase = {
  async run(context) {
    const { scratch, platform, job } = context;
    // A late twin of this task would find the working data half cleared, so the first report made is the one filed.
    const name = reportName(job.resumes ?? 0);
    await scratch.putJson(name, await buildReport(context));
    const made = await scratch.json(name);
    if (made.rejectedFile) await writeRejected(context);
    if (made.spreadsheet && made.status === 'completed' && !made.dryRun && job.tasks.roster)
      for (const { report, choices } of (await readPrepared(context)).sheets)
        await remember(context, report.roster, choices);
    await platform.blobs.write(reportKey(job), Buffer.from(`${JSON.stringify(made, undefined, 2)}\n`));
    await removeUploads(context);
    platform.log.measure('Lines', made.counts.lines);
    platform.log.measure('RejectedLines', made.counts.rejected);
  },
};

async function buildReport(context: JobContext): Promise<Report> {
  const { job } = context;
  const [inputs, summaries, dispatched, loads, coverages, rosters, ofLines, prepared] = await Promise.all([
    readInputs(context),
    readSummaries(context),
    readDispatched(context),
    readTallies(context, 'load'),
    readTallies(context, 'coverages'),
    readTallies(context, 'roster'),
    readIssues(context),
    readPrepared(context),
  ]);
  const shares = summaries.flatMap(({ shares }) => shares);
  // Only a job that has added up all its lines knows what is lacking.
  const isCounted = summaries.length === job.tasks.sort;
  const notices = [
    ...prepared.notices,
    ...(isCounted ? shortfalls(prepared.files, shares) : []),
    ...(await readReplacements(context)).notices,
    ...rosters.flatMap(({ notices = [] }) => notices),
  ];
  const ofFiles = await fileNotices(context, notices);
  const digest = joinDigests(ofFiles.digest, ofLines);
  const superseded = total(dispatched.map((section) => section.counts.superseded));
  const counts = sumCounts([
    ...shares.map(({ blank, rejected, valid }) => ({ lines: blank + rejected + valid, blank, rejected })),
    ...[...dispatched, ...loads, ...coverages, ...rosters].map((tally) => tally.counts),
  ]);
  const { lines, ...accounted } = counts;
  const unchecked = total(dispatched.map(({ notes }) => notes));
  const found =
    superseded + notices.length + unchecked + total(summaries.map(({ found }) => found.error + found.warning));
  const remedy = joinRemedies(summaries.map((summary) => summary.remedy));
  const sharesByInput = Map.groupBy(shares, ({ input }) => input);
  return {
    job: job.id,
    status: endingOf(job),
    source: job.source,
    error: job.error,
    dryRun: job.options.dryRun || undefined,
    counts,
    notLoaded: lines - total(Object.values(accounted)) || undefined,
    issues: [
      ...digest.first.error,
      ...inLineOrder(prepared.files, [...ofFiles.digest.first.warning, ...ofLines.first.warning]),
    ].slice(0, REPORTED_ISSUES),
    groups: rosters.flatMap(({ groups }) => groups),
    spreadsheet: prepared.sheets[0]?.report,
    summary: digest.kinds
      .sort((a, b) => a.severity.localeCompare(b.severity) || b.lines - a.lines)
      .slice(0, REPORTED_KINDS),
    remedy:
      remedy && joinRemedies([remedy, { lines: 0, flags: (job.options.allow ?? []).map((rule) => `--allow ${rule}`) }]),
    unchecked: unchecked || undefined,
    omittedIssues: found - digest.kept || undefined,
    inputs: inputs.map(({ name }, input) => ({
      name,
      valid: total((sharesByInput.get(input) ?? []).map(({ valid }) => valid)),
    })),
    skipped: prepared.skipped,
    outcomes: [...ofFiles.outcomes, ...dispatched.flatMap(({ outcomes }) => outcomes)],
    rejectedFile: job.options.keepRejected && counts.rejected > 0 ? REJECTED_FILE : undefined,
  };
}

/** Those about files that were not read come first. */
function inLineOrder(files: JobFile[], issues: Issue[]): Issue[] {
  const places = new Map(files.flatMap((file) => file.parts ?? file).map(({ name }, place) => [name, place]));
  const placeOf = ({ file }: Issue): number => places.get(file) ?? -1;
  return issues.sort((a, b) => placeOf(a) - placeOf(b) || a.line - b.line);
}

async function fileNotices(
  context: JobContext,
  notices: Notice[],
): Promise<{ digest: IssueDigest; outcomes: OutcomeFile[] }> {
  const room = Math.min(context.job.options.maxIssues, ISSUES_PER_FILE);
  const log = new IssueLog({ error: room, warning: room });
  const outcomes: OutcomeFile[] = [];
  await saveOutcomes(
    context,
    -1,
    notices.flatMap(({ finding, ...position }) => log.add(position, finding) ?? []),
    outcomes,
  );
  return { digest: log.digest(), outcomes };
}

async function readIssues({ scratch, job }: JobContext): Promise<IssueDigest> {
  let digest = new IssueLog({ error: 0, warning: 0 }).digest();
  for (const read of await scratch.findJson(firstNames(taskCount(job, 'dispatch'), issuesName))) {
    if (read) digest = joinDigests(digest, await read());
  }
  return digest;
}
