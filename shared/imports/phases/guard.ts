import { errorFinding, isError } from '../../fhir/finding.ts';
import { type Job, type JobContext, type LateFiles, type Phase, roundOf, taskCount } from '../../jobs/job.ts';
import { firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import { type StoredVerdict, upgradeVerdict } from '../../migrations/format-2/guards.ts';
import { dropBeyond, dropText } from '../../rosters/diff/guard.ts';
import type { GroupResult } from '../../rosters/versions/attempt.ts';
import { importGroups } from '../../rosters/versions/import-groups.ts';
import { checkChanges, commitChanges } from '../changes/commit.ts';
import { writerOf } from '../plan/batch.ts';
import { dayFindings, type LineFinding } from '../plan/day-checks.ts';
import { type GroupLines, readGroupLines, toChange } from '../plan/group-lines.ts';
import { joinLateFiles, lateFilesOf, lateFilesOfRoster } from '../plan/late-files.ts';
import { limitsOf } from '../plan/limits.ts';
import { directoryOf } from '../plan/preview.ts';
import type { Notice } from '../unpack/notices.ts';

const verdictName = (job: Job, task: number): JsonName<StoredVerdict<Verdict>> =>
  jsonName(`drops${roundOf(job)}/${task}`);

/** The job's error gives so many reasons in full. Its issues have them all. */
const REASONS_IN_ERROR = 20;

/** What a task has found of its Groups. */
export interface Verdict {
  /** Why the job must stop, a sentence for each Group. */
  reasons: string[];
  notices: Notice[];
  lateFiles?: LateFiles;
}

/** One task for each batch of Groups, before anything is written: see that each has a day if it needs one, and keeps its people. */
export const guard: Phase = {
  async run(context, task) {
    const { job, scratch } = context;
    const groups = task < taskCount(job, 'roster') ? await readGroupLines(context, task) : [];
    const ofDays = await judgeDays(context, groups);
    const changed = groups.find(({ id }) => id === job.changesTo);
    if (changed && ofDays.reasons.length === 0) await checkChanges(context, changed, directoryOf(context, true));
    const ofDrops = ofDays.reasons.length === 0 ? await judgeDrops(context, groups) : undefined;
    await scratch.putJson(verdictName(job, task), {
      reasons: [...ofDays.reasons, ...(ofDrops?.reasons ?? [])],
      notices: [...ofDays.notices, ...(ofDrops?.notices ?? [])],
      lateFiles: groups.length > 0 ? joinLateFiles(groups.map(lateFilesOf)) : await lateFilesOfRoster(context),
    });
  },

  async close(context) {
    const verdicts = await readVerdicts(context);
    const reasons = verdicts.flatMap((verdict) => verdict.reasons);
    if (reasons.length === 0) return { lateFiles: joinLateFiles(verdicts.map(({ lateFiles }) => lateFiles)) };
    const sentences = reasons.slice(0, REASONS_IN_ERROR);
    const more = reasons.length - sentences.length;
    if (more > 0) sentences.push(`The job's issues name ${more} more.`);
    return { error: [...sentences, nothingStored(context.job)].join(' ') };
  },
};

export async function readVerdicts({ scratch, job }: JobContext): Promise<Verdict[]> {
  const stored = await scratch.allJson(firstNames(taskCount(job, 'guard'), (task) => verdictName(job, task)));
  return stored.map((verdict) => upgradeVerdict(verdict, job.options.maxDrop));
}

async function judgeDays(context: JobContext, groups: GroupLines[]): Promise<Verdict> {
  const verdict: Verdict = { reasons: [], notices: [] };
  const findings: LineFinding[] = [];
  for (const group of groups) findings.push(...(await dayFindings(context, group)));
  for (const { line, finding } of findings) {
    if (isError(finding)) verdict.reasons.push(finding.detail);
    if (line.item.position) verdict.notices.push({ ...line.item.position, finding });
  }
  return verdict;
}

/** Sees what committing the Groups would do. Only a Group's newest line can become a version. */
async function judgeDrops(context: JobContext, allGroups: GroupLines[]): Promise<Verdict> {
  const verdict: Verdict = { reasons: [], notices: [] };
  const limits = await limitsOf(context, allGroups);
  const groups = allGroups.filter(({ id }) => limits.has(id));
  if (groups.length === 0) return verdict;
  for (const result of await previewGroups(context, groups)) {
    const limit = limits.get(result.id);
    const drop = limit && dropBeyond(limit.percent, result);
    if (!drop) continue;
    const reason = dropText(drop, limit, '--max-drop');
    verdict.reasons.push(reason);
    const position = groups.find(({ id }) => id === result.id)?.lines[0]?.item.position;
    const finding = errorFinding('max-drop', undefined, 'A roster would lose too many people', reason);
    if (position) verdict.notices.push({ ...position, finding });
  }
  return verdict;
}

async function previewGroups(context: JobContext, groups: GroupLines[]): Promise<GroupResult[]> {
  const { platform, job } = context;
  const preview = { ...writerOf(job), dryRun: true };
  const directory = directoryOf(context, true);
  const whole = groups.filter(({ id }) => id !== job.changesTo);
  const changes = whole.map((group) => toChange(context, { ...group, lines: group.lines.slice(0, 1) }));
  const ofWhole = await importGroups(platform, preview, changes, directory);
  const changed = groups.find(({ id }) => id === job.changesTo);
  const ofChanges = changed ? await commitChanges(context, changed, preview, directory) : [];
  return [...ofWhole.flat(), ...ofChanges.map(({ result }) => result)];
}

/** A job that was resumed may have stored a part before it stopped. */
export function nothingStored({ rechecks }: Job): string {
  return rechecks ? 'Nothing more was stored.' : 'Nothing was stored.';
}
