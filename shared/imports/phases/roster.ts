import { warningFinding } from '../../fhir/finding.ts';
import { groupIdOf } from '../../fhir/values/identity.ts';
import { type JobContext, type Phase, taskCount } from '../../jobs/job.ts';
import { firstNames } from '../../jobs/scratch-names.ts';
import { countChanges } from '../../rosters/diff/member-diff.ts';
import { readRoster } from '../../rosters/reading/roster.ts';
import { commitGroups, type GroupChange } from '../../rosters/versions/commit.ts';
import { type BatchItem, readBatch, rivalsName, saveTally, writerOf } from '../plan/batch.ts';
import { contentName } from '../plan/piece.ts';
import { directoryOf } from '../plan/preview.ts';
import { readAhead } from '../plan/shared-group.ts';
import type { Notice } from '../unpack/notices.ts';

/** One task for each batch of Groups, once everything else can be read: make their versions, diffs and events. */
export const roster: Phase = {
  async run(context, task) {
    // An edit that was accepted earlier may still be waiting, and must find that this job has been here.
    const writer = { ...writerOf(context.job), stamp: true };
    const items = await readBatch(context, 'roster', task);
    const changes = items.map((item) => toChange(context, item));
    const results = await commitGroups(context.platform, writer, changes, directoryOf(context, writer.dryRun));
    const groups = results.flatMap(({ id, made }) => (made ? [{ id, ...made, version: String(made.version) }] : []));
    const notices = results.flatMap(({ warnings = [] }, at) => {
      const position = items[at]?.[5];
      return position ? warnings.map((finding) => ({ ...position, finding })) : [];
    });
    const outcomes = results.map(({ outcome }) => outcome);
    await saveTally(context, 'roster', task, outcomes, {
      groups,
      notices: [...notices, ...(await splitRosters(context, items))],
    });
  },
};

export function toChange(context: JobContext, [key, piece, start, end, action]: BatchItem): GroupChange {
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

/** Some senders cut a long roster into lines with one id. Names the first line that lost with other members, for each. */
async function splitRosters(context: JobContext, winners: BatchItem[]): Promise<Notice[]> {
  const all = await context.scratch.allJson(firstNames(taskCount(context.job, 'dispatch'), rivalsName));
  const rivalsOf = Map.groupBy(all.flat(), ([key]) => key);
  const rowsOf = async (item: BatchItem): Promise<Buffer | undefined> => {
    const { text } = toChange(context, item);
    return text && (await readRoster(text)).index.rows;
  };
  const notices: Notice[] = [];
  for (const winner of winners.filter(([key, , , , action]) => rivalsOf.has(key) && !action)) {
    const kept = await rowsOf(winner);
    for (const rival of rivalsOf.get(winner[0]) ?? []) {
      const [lost, position] = [await rowsOf(rival), rival[5]];
      const { added = 0, removed = 0 } = lost && kept ? countChanges(lost, kept) : {};
      if (!position || added + removed === 0) continue;
      const detail = `Only one line of ${winner[0]} counts, and it lacks ${removed} of this one's entries. If they are parts of one roster, join them.`;
      notices.push({
        ...position,
        finding: warningFinding('split-roster', undefined, 'Two lines hold one Group, with different members', detail),
      });
      break;
    }
  }
  return notices;
}
