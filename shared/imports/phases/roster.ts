import { groupIdOf } from '../../fhir/identity.ts';
import { commitGroups, type GroupChange } from '../../rosters/commit.ts';
import { type BatchItem, readBatch, saveTally, writerOf } from '../batch.ts';
import type { JobContext, Phase } from '../job.ts';
import { contentName } from '../piece.ts';

/** One task for each batch of Groups, once everything else can be read: make their versions, diffs and events. */
export const roster: Phase = {
  async run(context, task) {
    const changes = (await readBatch(context, 'roster', task)).map((item) => toChange(context, item));
    const results = await commitGroups(context.platform, writerOf(context.job), changes);
    const groups = results.flatMap(({ id, made }) => (made ? [{ id, ...made, version: String(made.version) }] : []));
    const outcomes = results.map(({ outcome }) => outcome);
    await saveTally(context, 'roster', task, outcomes, groups);
  },
};

function toChange({ scratch }: JobContext, [key, piece, start, end, action]: BatchItem): GroupChange {
  const id = groupIdOf(key) ?? key;
  if (action === 'delete') return { id };
  return {
    id,
    async *text(range = { start: 0, end: end - start }) {
      const content = await scratch.open(contentName(piece));
      yield* content.stream({ start: start + range.start, end: start + range.end });
    },
  };
}
