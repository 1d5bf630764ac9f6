import { warningFinding } from '../../fhir/finding.ts';
import { groupIdOf } from '../../fhir/values/identity.ts';
import type { JobContext, Phase } from '../../jobs/job.ts';
import { countChanges } from '../../rosters/diff/member-diff.ts';
import { readRoster } from '../../rosters/reading/roster.ts';
import { commitGroups, type GroupChange } from '../../rosters/versions/commit.ts';
import { type BatchItem, readBatch, readRivals, saveTally, writerOf } from '../plan/batch.ts';
import { contentName } from '../plan/piece.ts';
import { directoryOf } from '../plan/preview.ts';
import { readAhead } from '../plan/shared-group.ts';
import type { GroupReport } from '../reports/report.ts';
import type { Notice } from '../unpack/notices.ts';

/** One task for each batch of Groups, once everything else can be read: make their versions, diffs and events. */
export const roster: Phase = {
  async run(context, task) {
    // An edit that was accepted earlier may still be waiting, and must find that this job has been here.
    const writer = { ...writerOf(context.job), stamp: true };
    const items = await readBatch(context, 'roster', task);
    const changes = items.map((item) => toChange(context, item));
    const results = await commitGroups(context.platform, writer, changes, directoryOf(context, writer.dryRun));
    const groups: GroupReport[] = [];
    const notices: Notice[] = [];
    for (const [index, { id, made, warnings = [] }] of results.entries()) {
      if (made) groups.push({ id, ...made, version: String(made.version) });
      const position = items[index]?.position;
      if (position) notices.push(...warnings.map((finding) => ({ ...position, finding })));
    }
    notices.push(...(await splitRosterNotices(context, items)));
    const outcomes = results.map(({ outcome }) => outcome);
    await saveTally(context, 'roster', task, outcomes, { groups, notices });
  },
};

export function toChange(context: JobContext, { key, piece, start, end, action }: BatchItem): GroupChange {
  const id = groupIdOf(key) ?? key;
  if (action === 'delete') return { id };
  return {
    id,
    async *text(range = { start: 0, end: end - start }) {
      const content = await context.scratch.open(contentName(piece));
      if (range.end > range.start) yield* content.stream({ start: start + range.start, end: start + range.end });
    },
    readAhead: () => readAhead(context, piece, end - start),
  };
}

/** Some senders cut a long roster into lines with one id, of which only one counts. Each such Group gets a warning. */
async function splitRosterNotices(context: JobContext, winners: BatchItem[]): Promise<Notice[]> {
  const rivalsByKey = Map.groupBy(await readRivals(context), ({ key }) => key);
  const notices: Notice[] = [];
  for (const winner of winners) {
    const rivals = rivalsByKey.get(winner.key);
    if (!rivals || winner.action) continue;
    const notice = await splitRosterNotice(context, winner, rivals);
    if (notice) notices.push(notice);
  }
  return notices;
}

/** Names the first line that lost and has other members than the winner. */
async function splitRosterNotice(
  context: JobContext,
  winner: BatchItem,
  rivals: BatchItem[],
): Promise<Notice | undefined> {
  const kept = await readIndexRows(context, winner);
  for (const rival of rivals) {
    const lost = await readIndexRows(context, rival);
    if (!kept || !lost || !rival.position) continue;
    const { added, removed } = countChanges(lost, kept);
    if (added + removed === 0) continue;
    const problem = 'Two lines hold one Group, with different members';
    const detail = `Only one line of ${winner.key} counts, and it lacks ${removed} of this one's entries. If they are parts of one roster, join them.`;
    return { ...rival.position, finding: warningFinding('split-roster', undefined, problem, detail) };
  }
  return undefined;
}

async function readIndexRows(context: JobContext, item: BatchItem): Promise<Buffer | undefined> {
  const { text } = toChange(context, item);
  if (!text) return undefined;
  const { index } = await readRoster(text);
  return index.rows;
}
