import { warningFinding } from '../../fhir/finding.ts';
import type { JobContext, Phase } from '../../jobs/job.ts';
import type { Outcome } from '../../resources/current.ts';
import { largeDropWarning } from '../../rosters/diff/guard.ts';
import { countChanges } from '../../rosters/diff/member-diff.ts';
import { readRoster } from '../../rosters/reading/roster.ts';
import type { GroupResult } from '../../rosters/versions/attempt.ts';
import { importGroups } from '../../rosters/versions/import-groups.ts';
import { commitChanges } from '../changes/commit.ts';
import { lateFileWarnings, versionsToReconcile } from '../changes/reconciling.ts';
import { type BatchItem, saveTally, type Tally, writerOf } from '../plan/batch.ts';
import { type DatedLine, readGroupLines, toChange, toLine } from '../plan/group-lines.ts';
import { limitsOf } from '../plan/limits.ts';
import { directoryOf } from '../plan/preview.ts';
import { namesakeWarnings } from '../reports/namesakes.ts';
import type { Notice } from '../unpack/notices.ts';
import { storedPatientNotices } from './people.ts';

type Found = Required<Omit<Tally, 'counts'>>;

/** One task for each batch of Groups, once everything else can be read: make their versions, diffs and events. */
export const roster: Phase = {
  async run(context, task) {
    // An edit that was accepted earlier may still be waiting, and must find that this job has been here.
    const writer = { ...writerOf(context.job), stamp: true };
    const groups = await readGroupLines(context, task);
    const directory = directoryOf(context, writer.dryRun);
    const whole = groups.filter(({ id }) => id !== context.job.changesTo);
    const reconciled = await versionsToReconcile(context, task, whole);
    const changes = whole.map((group) => ({ ...toChange(context, group), reconciles: reconciled.get(group.id) }));
    const resultsOfEach = whole.length > 0 ? await importGroups(context.platform, writer, changes, directory) : [];

    const limits = await limitsOf(context, groups);
    const found: Found = { groups: [], sameMembers: [], reconciliations: [], notices: [] };
    const outcomes: Outcome[] = [];
    for (const [groupIndex, group] of whole.entries()) {
      const { id, lines } = group;
      const results = resultsOfEach[groupIndex] ?? [];
      // The job has counted all but one of a Group's lines as superseded.
      outcomes.push(results[0]?.outcome ?? 'superseded');
      for (const [lineIndex, line] of lines.entries()) {
        const result = results[lineIndex];
        if (!result) continue;
        const { reconciliation, made, backfill, warnings = [] } = result;
        if (backfill && reconciliation?.agrees === false && line.asOf !== undefined) {
          result.warnings = [...warnings, ...(await lateFileWarnings(context.platform.table, group, line.asOf))];
        }
        await addResult(context, found, line, result, limits.has(id));
        const versions = { since: String(reconciled.get(id)), until: made && String(made.version) };
        if (reconciliation) found.reconciliations.push({ id, asOf: line.asOf, ...versions, ...reconciliation });
      }
    }
    const changed = groups.find(({ id }) => id === context.job.changesTo);
    if (changed) {
      const days = await commitChanges(context, changed, writer, directory);
      // One line stands for all the days.
      outcomes.push(days.findLast(({ result }) => result.made)?.result.outcome ?? 'unchanged');
      for (const { result, notices, ...day } of days) {
        found.notices.push(...notices);
        await addResult(context, found, { ...day, item: changed.winner, rivals: [] }, result, limits.has(changed.id));
      }
    }
    for (const { id } of groups) found.notices.push(...(await storedPatientNotices(context, id)));
    await saveTally(context, 'roster', task, outcomes, found);
  },
};

async function addResult(
  context: JobContext,
  found: Found,
  line: DatedLine,
  result: GroupResult,
  isGuarded: boolean,
): Promise<void> {
  const { id, outcome, made, backfill, warnings = [] } = result;
  const { item, asOf, source: asOfSource } = line;
  if (made) {
    const { version, size: _size, ...counts } = made;
    const day = asOf === undefined ? {} : { asOf, asOfSource, backfill: false as const };
    found.groups.push({ id, version: String(version), ...counts, ...day });
  } else if (backfill) {
    found.groups.push({ id, asOf, asOfSource, backfill: true, ...backfill });
  } else if (outcome === 'unchanged' && asOf !== undefined && item.action !== 'delete') {
    found.sameMembers.push({ id, asOf, asOfSource });
  }

  const { position } = item;
  const namesakes = await namesakeWarnings(context, line, result);
  const findings = [...warnings, ...largeDropWarning(result, isGuarded), ...namesakes];
  if (position) found.notices.push(...findings.map((finding) => ({ ...position, finding })));
  const split = await splitRosterNotice(context, line);
  if (split) found.notices.push(split);
}

/**
 * Some senders cut a long roster into lines with one id, of which only one counts. This names the first line that lost
 * and has other members than the winner.
 */
async function splitRosterNotice(context: JobContext, { item, rivals }: DatedLine): Promise<Notice | undefined> {
  if (rivals.length === 0 || item.action) return undefined;
  const kept = await readIndexRows(context, item);
  for (const rival of rivals) {
    const lost = await readIndexRows(context, rival);
    if (!kept || !lost || !rival.position) continue;
    const { added, removed } = countChanges(lost, kept);
    if (added + removed === 0) continue;
    const problem = 'Two lines hold one Group, with different members';
    const detail = `Only one line of ${item.key} counts, and it lacks ${removed} of this one's entries. If they are parts of one roster, join them.`;
    return { ...rival.position, finding: warningFinding('split-roster', undefined, problem, detail) };
  }
  return undefined;
}

async function readIndexRows(context: JobContext, item: BatchItem): Promise<Buffer | undefined> {
  const { text } = toLine(context, item);
  if (!text) return undefined;
  const { index } = await readRoster(text);
  return index.rows;
}
