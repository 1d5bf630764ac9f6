import { type Job, type JobChange, type JobContext, type Phase, taskCount } from '../../jobs/job.ts';
import { earlierJobMayWrite } from '../../jobs/ledger.ts';
import { firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { ANYTHING, type Footprint, footprintOf, joinFootprints, overlaps } from '../../jobs/turns/footprint.ts';
import { jobsAhead, storeRule } from '../../jobs/turns/turn.ts';
import { upgradeDispatched } from '../../migrations/format-2/imports.ts';
import { claimVersion } from '../../resources/store-settings.ts';
import { ROSTERLINE } from '../../subscriptions/backport.ts';
import { BATCH_KINDS, type BatchKind, saveBatchCounts, saveRivals } from '../plan/batch.ts';
import { type LaidFile, labelOf, labelsOf } from '../plan/layout.ts';
import { readPieces } from '../plan/piece.ts';
import type { PieceLine } from '../plan/piece-format.ts';
import { SectionBatches } from '../plan/section-batches.ts';
import { type PositionOf, SectionIssues } from '../plan/section-issues.ts';
import { type Counts, total } from '../reports/counts.ts';
import type { IssueDigest } from '../reports/issue-log.ts';
import type { OutcomeFile } from '../reports/report.ts';
import { readSuperseded, startName } from './dedupe.ts';
import { comparedLines } from './identity.ts';
import { readPrepared } from './prepare.ts';
import { readSummaries } from './sort.ts';

const dispatchedName = (section: number): JsonName<Dispatched> => jsonName(`dispatched/${section}`);
export const issuesName = (section: number): JsonName<IssueDigest> => jsonName(`issues/${section}`);

/** What a task has made of its section. */
export interface Dispatched {
  /** How many of each kind. */
  batches: Record<BatchKind, number>;
  footprint: Footprint;
  repeatsPatients: boolean;
  /** Of the lines that are in no batch. */
  counts: Pick<Counts, 'superseded' | 'created' | 'unchanged'>;
  notes: number;
  outcomes: OutcomeFile[];
}

/** One task for each section: give its issues their line numbers, and put its winning lines into batches. */
export const dispatch: Phase = {
  async run(context, section) {
    const { scratch } = context;
    const start = await scratch.json(startName(section));
    const isSuperseded = await readSuperseded(context, section);
    const batches = new SectionBatches(context, section, start, await comparedLines(context));
    const issues = new SectionIssues(context, section, start);
    let currentFile = start.file;
    let linesBefore = start.lines;
    let lineIndex = 0;

    for await (const { number, file, piece } of readPieces(context, section)) {
      if (file.number !== currentFile) {
        currentFile = file.number;
        linesBefore = 0;
      }
      const winners: PieceLine[] = [];
      const losers: PieceLine[] = [];
      for (const line of piece.validLines) {
        if (isSuperseded(lineIndex)) losers.push(line);
        else winners.push(line);
        lineIndex++;
      }
      const positionOf = positionsIn(file, linesBefore);
      await batches.add({ number, file, winners, losers, rejectedPatients: piece.rejectedPatients, positionOf });
      await issues.add({ file, piece, losers, positionOf });
      linesBefore += piece.length;
    }

    const [counts, { digest, outcomes }] = await Promise.all([batches.finish(), issues.finish()]);
    await saveRivals(context, section, batches.rivals);
    await scratch.putJson(issuesName(section), digest);
    await scratch.putJson(dispatchedName(section), {
      batches: counts,
      footprint: batches.footprint,
      repeatsPatients: batches.repeatsPatients,
      counts: batches.counts,
      notes: start.notes.length,
      outcomes,
    });
  },

  async close(context) {
    const { maxErrors, dryRun, fhirVersion } = context.job.options;
    const summaries = await readSummaries(context);
    const rejected = total(summaries.flatMap(({ shares }) => shares.map((share) => share.rejected)));
    if (maxErrors !== undefined && rejected > maxErrors) {
      const were = rejected === 1 ? 'was' : 'were';
      return {
        error: `${rejected} of the lines ${were} rejected, and --max-errors allows ${maxErrors}. Nothing was stored.`,
      };
    }
    if (!dryRun) {
      const conflict = await claimVersion(context.platform.table, fhirVersion);
      if (conflict !== undefined) return { error: conflict };
    }
    return planTasks(context, await readDispatched(context));
  },
};

/** For a piece that has so many of its file's lines before it. */
function positionsIn(file: LaidFile, linesBefore: number): PositionOf {
  // A line that carries its origin is numbered through its file already.
  const firstLine = file.hasOrigins ? 1 : linesBefore + 1;
  return ({ line, offset, part, bundleEntry }) => ({
    file: labelOf(file, part).name,
    line: firstLine + line,
    offset,
    entry: bundleEntry,
  });
}

async function planTasks(context: JobContext, sections: Dispatched[]): Promise<JobChange> {
  const { platform, job } = context;
  await Promise.all(BATCH_KINDS.map((kind) => saveBatchCounts(context, kind, batchCounts(sections, kind))));
  const tasksOf = (kind: BatchKind): number => total(batchCounts(sections, kind));
  const written = sections.map((section) => section.footprint).reduce(joinFootprints, footprintOf([]));
  const footprint = { ...written, sheet: await onlySheet(context) };
  const tasks = {
    turn: (await mustWait(context, footprint)) ? 1 : 0,
    identity: tasksOf('identity'),
    guard: guardTasks(job, tasksOf('roster')),
    load: tasksOf('load'),
    coverages: tasksOf('coverages'),
    roster: tasksOf('roster'),
  };
  return {
    footprint,
    repeatsPatients: sections.some((section) => section.repeatsPatients),
    stamp: await earlierJobMayWrite(platform, job.order),
    tasks,
  };
}

/** A job that names a roster is held against its days, even if it has no Group. */
function guardTasks({ storeless, options }: Job, rosterTasks: number): number {
  if (storeless) return 0;
  return options.roster === undefined ? rosterTasks : Math.max(rosterTasks, 1);
}

function batchCounts(sections: Dispatched[], kind: BatchKind): number[] {
  return sections.map(({ batches }) => batches[kind]);
}

async function mustWait({ platform, job }: JobContext, footprint: Footprint): Promise<boolean> {
  if (job.storeless || !overlaps(footprint, ANYTHING)) return false;
  return (await jobsAhead(platform.table, storeRule(job, footprint))) > 0;
}

/** The roster of a job that has nothing but its spreadsheet, and does not look for another spreadsheet's Patients. */
async function onlySheet(context: JobContext): Promise<string | undefined> {
  if (context.job.options.roster === undefined) return undefined;
  const { files, sheets } = await readPrepared(context);
  const report = sheets[0]?.report;
  if (sheets.length > 1 || !labelsOf(files).every(({ hasStoredIds }) => hasStoredIds)) return undefined;
  if (report?.idSystem?.startsWith(ROSTERLINE)) return undefined;
  return report?.roster;
}

export async function readDispatched({ scratch, job }: JobContext): Promise<Dispatched[]> {
  const stored = await scratch.allJson(firstNames(taskCount(job, 'dispatch'), dispatchedName));
  return stored.map(upgradeDispatched);
}
