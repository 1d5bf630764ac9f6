import { concurrently } from '../../platform/concurrently.ts';
import { type Change, writeResources } from '../../resources/write.ts';
import { type BatchItem, readBatch, saveTally, writerOf } from '../batch.ts';
import type { JobContext, Phase } from '../job.ts';
import { contentName } from '../piece.ts';

/** One task for each batch of resources other than Groups: write those that have changed. */
export const load: Phase = {
  async run(context, task) {
    const byPiece = Map.groupBy(await readBatch(context, 'load', task), ([, piece]) => piece);
    const changes = await concurrently([...byPiece], 4, ([piece, items]) => readChanges(context, piece, items));
    await saveTally(
      context,
      'load',
      task,
      await writeResources(context.platform, writerOf(context.job), changes.flat()),
    );
  },
};

/** One read serves all of a batch's lines in a piece. */
async function readChanges({ scratch }: JobContext, piece: number, items: BatchItem[]): Promise<Change[]> {
  const range = { start: items[0]?.[2] ?? 0, end: items.at(-1)?.[3] ?? 0 };
  const content = await (await scratch.open(contentName(piece))).read(range);
  const bodies = items.map(([, , start, end]) => content.subarray(start - range.start, end - range.start));
  // Where most of the range lost or was rejected, a copy lets the rest go.
  const sparse = bodies.reduce((bytes, body) => bytes + body.length, 0) < content.length / 2;
  return items.map(([key], index) => ({ key, body: sparse ? Buffer.from(bodies[index] ?? '') : bodies[index] }));
}
