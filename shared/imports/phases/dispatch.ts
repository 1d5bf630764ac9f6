import { type Finding, warningFinding } from '../../fhir/finding.ts';
import { type Job, type JobChange, type JobContext, type Phase, taskCount } from '../../jobs/job.ts';
import { earlierJobMayWrite } from '../../jobs/ledger.ts';
import { firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import {
  ANYTHING,
  addToFootprint,
  type Footprint,
  footprintOf,
  joinFootprints,
  overlaps,
} from '../../jobs/turns/footprint.ts';
import { jobsAhead, storeRule } from '../../jobs/turns/turn.ts';
import { upgradeDispatched } from '../../migrations/format-2/imports.ts';
import { isMade } from '../../resources/current.ts';
import { claimVersion } from '../../resources/store-settings.ts';
import { ROSTERLINE } from '../../subscriptions/backport.ts';
import { isKnownNewer, type Rank } from '../check/rank.ts';
import { previewsGroups } from '../check/traits.ts';
import {
  type BatchItem,
  type BatchKind,
  BatchWriter,
  kindOf,
  rivalsName,
  saveBatchCounts,
  writerOf,
} from '../plan/batch.ts';
import { labelOf } from '../plan/layout.ts';
import { type Entry, type Piece, readPieces, type Within } from '../plan/piece.ts';
import { stagePeople } from '../plan/preview.ts';
import { listSupersededPatients } from '../plan/superseded-patients.ts';
import { type Counts, total } from '../reports/counts.ts';
import { ISSUES_PER_FILE, type IssueDigest, IssueLog, type Position, saveOutcomes } from '../reports/issue-log.ts';
import type { Issue, OutcomeFile } from '../reports/report.ts';
import { readSuperseded, readWinners, startName } from './dedupe.ts';
import { comparedLines } from './identity.ts';
import { readPrepared } from './prepare.ts';
import { readSummaries } from './sort.ts';

const dispatchedName = (section: number): JsonName<Dispatched> => jsonName(`dispatched/${section}`);
export const issuesName = (section: number): JsonName<IssueDigest> => jsonName(`issues/${section}`);

export interface Dispatched {
  batches: Record<BatchKind, number>;
  footprint: Footprint;
  repeatsPatients: boolean;
  /** Of the lines that are in no batch. */
  counts: Pick<Counts, 'superseded' | 'created' | 'unchanged'>;
  notes: number;
  outcomes: OutcomeFile[];
}

type Placed = Within & { line: number; offset: number; finding: Finding };

/** One task for each section: give its issues their line numbers, and put its winning lines into batches. */
export const dispatch: Phase = {
  async run(context, section) {
    const { scratch, job } = context;
    const start = await scratch.json(startName(section));
    const isSuperseded = await readSuperseded(context, section);
    let winnerOf: ((key: string) => Rank | undefined) | undefined;
    const { maxIssues } = job.options;
    const log = new IssueLog({ error: maxIssues - start.found.error, warning: maxIssues - start.found.warning });
    const load = new BatchWriter(context, 'load', section, start.validInJob);
    const roster = new BatchWriter(context, 'roster', section, start.validInJob);
    const identity = new BatchWriter(context, 'identity', section, start.validInJob);
    const coverages = new BatchWriter(context, 'coverages', section, start.validInJob);
    const footprint = footprintOf([]);
    const isCompared = await comparedLines(context);
    let repeatsPatients = false;
    const outcomes: OutcomeFile[] = [];
    const notes = new Set(start.notes);
    const issues: Issue[] = [];
    const rivals: BatchItem[] = [];
    let { file: lastFile, lines } = start;
    let place = 0;
    const counts = { superseded: 0, created: 0, unchanged: 0 };

    for await (const { number, file, piece } of readPieces(context, section)) {
      if (file.number !== lastFile) [lastFile, lines] = [file.number, 0];
      const items: Record<BatchKind, BatchItem[]> = { identity: [], load: [], coverages: [], roster: [] };
      const [winners, losers]: [Entry[], Entry[]] = [[], []];
      const positionOf = ({ line, offset, part, entry }: Omit<Placed, 'finding'>): Position => ({
        file: labelOf(file, part).name,
        line: (file.hasOrigins ? 0 : lines) + line + 1,
        offset,
        entry,
      });
      const placedItem = ([key, line, offset, from, to, action, more]: Entry): BatchItem => [
        key,
        number,
        from,
        to,
        action,
        positionOf({ ...more, line, offset }),
      ];
      for (const entry of piece.entries) (isSuperseded(place++) ? losers : winners).push(entry);
      for (const entry of winners) {
        const { 0: key, 3: from, 4: to, 5: action, 7: patient } = entry;
        addToFootprint(footprint, key);
        if (isCompared(entry)) items.identity.push(placedItem(entry));
        if (kindOf(key) === 'roster') items.roster.push(placedItem(entry));
        else if (job.storeless) counts[action === 'delete' ? 'unchanged' : 'created']++;
        else if (!patient && !action && isMadeCoverage(job, key)) items.coverages.push([key, number, from, to]);
        else if (patient) items.load.push([key, number, from, to, null, null, patient]);
        else items.load.push(action ? [key, number, from, to, action] : [key, number, from, to]);
      }
      for (const entry of losers) if (kindOf(entry[0]) === 'roster' && !entry[5]) rivals.push(placedItem(entry));
      const rejectedPatients = piece.rejectedPatients?.filter(isCompared) ?? [];
      for (const entry of rejectedPatients) {
        addToFootprint(footprint, entry[0]);
        items.identity.push(placedItem(entry));
      }
      const lostPatients = [...losers.filter(isCompared), ...rejectedPatients];
      repeatsPatients ||= lostPatients.length > 0;
      await listSupersededPatients(context, lostPatients.map(placedItem));
      if (start.hasGroups && previewsGroups(job.options)) await stagePeople(context, winners);
      await identity.add(items.identity);
      await load.add(items.load);
      await coverages.add(items.coverages);
      await roster.add(items.roster);
      counts.superseded += losers.length;

      if (losers.length > 0) winnerOf ??= await readWinners(context, section);
      const warning = ([key, , , , , , rank]: Entry): Finding =>
        supersededWarning(job, key, rank ?? undefined, winnerOf?.(key));
      for (const { finding, ...where } of issuesOf(piece, losers, warning)) {
        if (finding.once && !notes.delete(finding.detail)) continue;
        const issue = log.add(positionOf(where), finding);
        if (issue && issues.push(issue) === ISSUES_PER_FILE) await saveOutcomes(context, section, issues, outcomes);
      }
      lines += piece.length;
    }

    await Promise.all([
      identity.flush(),
      load.flush(),
      coverages.flush(),
      roster.flush(),
      saveOutcomes(context, section, issues, outcomes),
    ]);
    const dispatched: Dispatched = {
      batches: { identity: identity.count, load: load.count, coverages: coverages.count, roster: roster.count },
      footprint,
      repeatsPatients,
      counts,
      notes: start.notes.length,
      outcomes,
    };
    if (rivals.length > 0) await scratch.putJson(rivalsName(section), rivals);
    await scratch.putJson(issuesName(section), log.digest());
    await scratch.putJson(dispatchedName(section), dispatched);
  },

  async close(context) {
    const { maxErrors } = context.job.options;
    const rejected = total(
      (await readSummaries(context)).flatMap(({ shares }) => shares.map((share) => share.rejected)),
    );
    if (maxErrors !== undefined && rejected > maxErrors) {
      return {
        error: `${rejected} of the lines ${rejected === 1 ? 'was' : 'were'} rejected, and --max-errors allows ${maxErrors}. Nothing was stored.`,
      };
    }
    const { dryRun, fhirVersion } = context.job.options;
    const conflict = dryRun ? undefined : await claimVersion(context.platform.table, fhirVersion);
    if (conflict !== undefined) return { error: conflict };
    return planTasks(context, await readDispatched(context));
  },
};

function isMadeCoverage(job: Job, key: string): boolean {
  return key.startsWith('Coverage/') && !job.options.dryRun && isMade(key, writerOf(job));
}

async function planTasks(context: JobContext, sections: Dispatched[]): Promise<JobChange> {
  const { platform, job } = context;
  async function tasksOf(kind: BatchKind): Promise<number> {
    const counts = sections.map(({ batches }) => batches[kind]);
    await saveBatchCounts(context, kind, counts);
    return total(counts);
  }
  const [identity, load, coverages, roster] = await Promise.all([
    tasksOf('identity'),
    tasksOf('load'),
    tasksOf('coverages'),
    tasksOf('roster'),
  ]);
  const written = sections.map((section) => section.footprint).reduce(joinFootprints, footprintOf([]));
  const footprint = { ...written, sheet: await onlySheet(context) };
  const isFree = job.storeless || !overlaps(footprint, ANYTHING);
  const turn = isFree ? 0 : await jobsAhead(platform.table, storeRule(job, footprint));
  return {
    footprint,
    repeatsPatients: sections.some((section) => section.repeatsPatients),
    stamp: await earlierJobMayWrite(platform, job.order),
    tasks: { turn, identity, guard: job.options.maxDrop === undefined ? 0 : roster, load, coverages, roster },
  };
}

/** The roster of a job that has nothing but its spreadsheet, and does not look for another spreadsheet's Patients. */
async function onlySheet(context: JobContext): Promise<string | undefined> {
  if (context.job.options.roster === undefined) return undefined;
  const { files, sheets } = await readPrepared(context);
  const report = sheets[0]?.report;
  if (files.flatMap((file) => file.parts ?? file).length > 1 || report?.idSystem?.startsWith(ROSTERLINE))
    return undefined;
  return report?.roster;
}

export async function readDispatched({ scratch, job }: JobContext): Promise<Dispatched[]> {
  const stored = await scratch.allJson(firstNames(taskCount(job, 'dispatch'), dispatchedName));
  return stored.map(upgradeDispatched);
}

/** A piece's own issues and the warnings for its superseded lines, in line order. */
function issuesOf(piece: Piece, losers: Entry[], warning: (loser: Entry) => Finding): Placed[] {
  const found = piece.issues.flatMap(([line, offset, index, within]) => {
    const finding = piece.findings[index];
    return finding ? [{ line, offset, ...within, finding }] : [];
  });
  const superseded = losers.map((loser) => ({
    line: loser[1],
    offset: loser[2],
    ...loser[6],
    finding: warning(loser),
  }));
  return [...found, ...superseded].sort(
    (a, b) => (a.part ?? 0) - (b.part ?? 0) || a.offset - b.offset || (a.entry ?? 0) - (b.entry ?? 0),
  );
}

function supersededWarning({ options }: Job, key: string, rank: Rank | undefined, winner: Rank | undefined): Finding {
  if (options.preferNewest) {
    const detail = `The newest ${key} of the job is the one that counts, or else the last.`;
    return warningFinding('superseded', undefined, 'Another line has the same type and id', detail);
  }
  const detail = `The last ${key} of the job is the one that counts.`;
  if (!rank || !winner || !isKnownNewer(rank, winner))
    return warningFinding('superseded', undefined, 'A later line has the same type and id', detail);
  const problem = 'A later line has an older version of the same resource, and won';
  return warningFinding('older-version-won', undefined, problem, `${detail} With --prefer-newest, the newest is.`);
}
